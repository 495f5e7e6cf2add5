"""Kernels of the reduced problem: sweeps over the unknowns, then elimination if cheaper."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.compiled import inlined, kernel, kernel_without_allocation
from crosshold.engine.elimination import eliminate
from crosshold.engine.lanes import (
    LANES,
    distance,
    less_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from crosshold.engine.reduced_tables import Tables, add_effects
from crosshold.engine.solver import FALLBACK, ITERATIONS, LINEAR_SOLVES, WRONG_TRIALS
from crosshold.models.arrays import Array, Indices

ROUNDING = 4e-15
MAX_ELIMINATIONS = 8
FEW_UNKNOWNS = 40
STEPS_AT_ONCE = 32
SETTLED, UNSETTLED, OTHER_BASE = -1, -2, -3


@kernel_without_allocation
def solve_block(
    assets: Array,
    tables: Tables,
    surplus: Array,
    worth: Array,
    departure: Array,
    step: Array,
    system: Array,
    lists: Indices,
    value: Array,
    counts: Indices,
) -> None:
    scenarios, n = assets.shape
    slots, chosen, rows, unknowns = lists[0], lists[1], lists[2], lists[3]
    for s in range(scenarios):
        for column in range(counts.shape[1]):
            counts[s, column] = 0
        slots[s] = _best_base(tables, assets, s, tables.debt_held)
    for attempt in range(3):
        for slot in range(len(tables.bases)):
            count = 0
            for s in range(scenarios):
                if slots[s] == slot:
                    for i in range(n):
                        surplus[count, i] = assets[s, i] + tables.shift[slot, i]
                    chosen[count] = s
                    count += 1
            if count == 0:
                continue
            _multiply(surplus[:count], tables.effects[slot, tables.bases[slot]], worth[:count])
            level = tables.level[slot]
            for row in range(count):
                s = chosen[row]
                may_switch = attempt == 0 and counts[s, ITERATIONS] == 0 and len(tables.bases) > 1
                outcome = _settle(
                    *(tables, slot, may_switch, worth, row, departure, step, rows, unknowns),
                    *(system, counts, s),
                )
                if outcome == OTHER_BASE:
                    outcome = _best_base(tables, worth, row, level)
                elif outcome == UNSETTLED and slot > 0:
                    outcome = 0
                slots[s] = outcome
                for i in range(n):
                    value[s, i] = max(worth[row, i] + level[i], assets[s, i])
    for s in range(scenarios):
        counts[s, FALLBACK] = slots[s] != SETTLED
        counts[s, WRONG_TRIALS] = max(counts[s, LINEAR_SOLVES] - 1, 0)


@kernel
def _multiply(left: Array, right: Array, out: Array) -> None:
    np.dot(left, right, out)


@inlined
def _best_base(tables: Tables, values: Array, row: int, added: Array) -> int:
    """The base with fewest departures, if firms were worth `values[row] + added`."""
    n = len(tables.debt_held)
    best, least, departures = 0, 0, 0
    for claim in range(len(tables.floors) - 1, 0, -1):
        below = 0
        for i in range(n):
            below += values[row, i] + added[i] < tables.floors[claim, i]
        departures += n - 2 * below
        if departures < least:
            for slot in range(len(tables.bases)):
                if tables.bases[slot] == claim - 1:
                    best, least = slot, departures
    return best


@inlined
def _settle(
    tables: Tables,
    slot: int,
    may_switch: bool,
    worth: Array,
    row: int,
    departure: Array,
    step: Array,
    rows: Indices,
    unknowns: Indices,
    system: Array,
    counts: Indices,
    s: int,
) -> int:
    """Solve one scenario in place, starting from `worth[row]` with no departures."""
    _, claims, n, width = tables.effects.shape
    at, tolerance = row * width, tables.tolerance
    for k in range(0, claims * width, LANES):
        store(departure, k, splat(0.0))
    sweeps, eliminations, is_proven = 0, 0, True
    while True:
        moved = _sweep(tables, slot, tolerance, worth, at, departure, step, rows)
        if moved < 0:
            return UNSETTLED
        # Without a tolerance, only a regular linear system shows that the solution is unique.
        if moved == 0 and (is_proven or tolerance > 0):
            if not _is_near_a_floor(tables, slot, worth, at):
                return SETTLED
            if not tables.can_polish:
                return UNSETTLED
            if tolerance == 0:
                return SETTLED
            tolerance = 0.0
        sweeps += 1
        counts[s, ITERATIONS] += 1
        is_proven = False
        if may_switch and sweeps == 2 and 3 * moved > 2 * n:
            return OTHER_BASE
        is_cheap = sweeps == 2 and moved <= FEW_UNKNOWNS
        is_slow = sweeps > 14 + moved * moved // (3 * n) or (sweeps > 2 and tolerance == 0)
        if is_cheap or is_slow or eliminations > 0 or moved == 0:
            eliminations += 1
            counts[s, LINEAR_SOLVES] += 1
            is_proven = eliminations <= MAX_ELIMINATIONS and eliminate(
                tables, slot, worth, at, departure, step, rows, unknowns, system
            )
            if not is_proven:
                return UNSETTLED


@inlined
def _is_near_a_floor(tables: Tables, slot: int, worth: Array, at: int) -> bool:
    claims, width = tables.floors.shape
    near = 0
    for claim in range(1, claims):
        for i in range(0, width, LANES):
            value = load(worth, at + i) + load(tables.level, slot * width + i)
            gap = distance(value, load(tables.floors, claim * width + i))
            near |= less_bits(gap, splat(tables.near) * load(tables.scale, i))
    return near != 0


@inlined
def _sweep(
    tables: Tables,
    slot: int,
    tolerance: float,
    worth: Array,
    at: int,
    departure: Array,
    step: Array,
    rows: Indices,
) -> int:
    """Take every step that exceeds the tolerance. Return how many, or -1 beyond the limit."""
    _, claims, n, width = tables.effects.shape
    least = splat(max(tolerance, ROUNDING))
    moved, waiting, excess = 0, 0, 0
    for claim in range(claims):
        if claim == tables.bases[slot]:
            continue
        table = (slot * claims + claim) * width
        for i in range(0, width, LANES):
            wanted = load(worth, at + i) - load(tables.offset, table + i)
            wanted = maximum(wanted, load(tables.low, table + i))
            wanted = minimum(wanted, load(tables.high, table + i))
            before = load(departure, claim * width + i)
            allowed = maximum(least * load(tables.scale, i), splat(ROUNDING) * wanted)
            due = less_bits(allowed, distance(wanted, before))
            excess |= less_bits(load(tables.limit, table + i), wanted)
            # The unused end of `step` holds this group while its lanes are picked out.
            spare = np.uint64(len(step) - LANES)
            store(step, spare, wanted - before)
            while due:
                lane = np.uint64(trailing_zeros(due))
                due &= due - 1
                change = step[spare + lane]
                departure[np.uint64(claim * width + i) + lane] += change
                step[np.uint64(waiting)] = change
                rows[np.uint64(waiting)] = (
                    (slot * claims + claim) * n + i + np.int64(lane)
                ) * width
                waiting += 1
            if waiting >= STEPS_AT_ONCE:
                add_effects(tables.effects, rows, step, waiting, worth, at)
                moved, waiting = moved + waiting, 0
    if waiting:
        add_effects(tables.effects, rows, step, waiting, worth, at)
    return -1 if excess else moved + waiting
