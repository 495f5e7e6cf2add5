"""Which claim a scenario takes as its base. The choice affects speed only."""

from crosshold.engine.kernels.compiled import inlined
from crosshold.engine.kernels.lanes import LANES, load, maximum, minimum, multiply_add, splat, total
from crosshold.engine.reduced.tables import Tables
from crosshold.models.arrays import Array

ROUNDS = 3


@inlined
def first_base(tables: Tables, assets: Array, row: int) -> int:
    """A guess from outside assets alone."""
    slot = best_base(tables, assets, row, tables.debt_held, 1.0)
    if slot == 0 or tables.bases[slot] == 0 or len(tables.debt_held) < LANES:
        return slot
    # Most firms default even if paid in full, so contagion may push them to a more senior class.
    return best_base(tables, assets, row, tables.debt_held, _share_paid(tables, assets, row))


@inlined
def best_base(tables: Tables, values: Array, row: int, added: Array, share: float) -> int:
    """The base with fewest departures, if firms were worth `values[row] + share * added`."""
    n = len(tables.debt_held)
    best, least, departures = 0, 0, 0
    for claim in range(len(tables.floors) - 1, 0, -1):
        below = 0
        for i in range(n):
            below += values[row, i] + share * added[i] < tables.floors[claim, i]
        departures += n - 2 * below
        if departures < least:
            for slot in range(len(tables.bases)):
                if tables.bases[slot] == claim - 1:
                    best, least = slot, departures
    return best


@inlined
def _share_paid(tables: Tables, assets: Array, row: int) -> float:
    """The share of all debt that would be paid if every creditor recovered that same share."""
    n, (claims, width), share = len(tables.debt_held), tables.floors.shape, 1.0
    for _ in range(ROUNDS):
        paid = owed = splat(0.0)
        for i in range(0, n - LANES + 1, LANES):
            debt = maximum(load(tables.floors, (claims - 1) * width + i), splat(0.0))
            value = multiply_add(splat(share), load(tables.debt_held, i), load(assets, row * n + i))
            paid, owed = paid + minimum(value, debt), owed + debt
        share = total(paid) / total(owed) if total(owed) > 0 else 1.0
    return share
