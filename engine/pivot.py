"""The method that always ends: lower all values together, one change of tranche at a time.

While no firm changes tranche the clearing equations are linear. Starting above every equilibrium,
values move straight towards the solution of those equations until a firm reaches the floor of its
tranche; that firm drops a tranche and the inverse is updated. Values only fall, so there are at
most n times classes pivots, and the end is the greatest equilibrium. See docs/algorithm.md.
"""

import numpy as np

from crosshold.engine.kernels.compiled import kernel
from crosshold.engine.solver import BORDERLINE, ITERATIONS, LINEAR_SOLVES, Solution
from crosshold.engine.waterfall import Compressed, Terms, Waterfall, compressed
from crosshold.models.arrays import Array, Indices
from crosshold.models.errors import ConvergenceError

# Updating the inverse through a smaller pivot would lose too many digits, so it is rebuilt.
DELICATE = 1e-5
# A closed group makes a pivot 0. This stand-in sends the solution far out along the null vector,
# which is the direction in which the group's values slide.
SINGULAR = 1e-14
LOST = 1e-11
# A firm with default costs first rests in this state, solvent but without equity, and defaults
# only if it must fall further. Otherwise a tie between two firms could tip both over.
RESTING = -1


class PivotSolver:
    def __init__(self, waterfall: Waterfall) -> None:
        network = waterfall.network
        self._names = network.names
        self._terms = waterfall.terms
        self._rows = compressed(waterfall.holdings)
        self._columns = compressed(waterfall.holdings.tocsc())
        solvent = np.eye(network.size) - network.claims[-1].toarray()
        self._inverse = np.ascontiguousarray(np.linalg.inv(solvent).T)
        # A closed group slides a long way once a member crosses, so rounding must not cause it.
        self._slack = BORDERLINE if network.closed_group else 1e-14
        self.block = max(1, min(1024, 10**8 // network.size**3))

    def solve(self, assets: Array, out: Solution) -> None:
        out.counts[:] = 0
        lost = _descend(
            *(assets, self._terms, self._rows, self._columns, self._inverse, self._slack),
            *(out.value, out.counts),
        )
        if lost >= 0:
            raise ConvergenceError(
                f"The value of firm {self._names[lost]!r} cannot be resolved in double precision: "
                "it belongs to a group whose claims are held almost, but not quite, wholly inside "
                "it. Round those holdings to exactly 100%, or lower them."
            )


@kernel
def _descend(
    assets: Array,
    terms: Terms,
    rows: Compressed,
    columns: Compressed,
    solvent_inverse: Array,
    slack: float,
    value: Array,
    counts: Indices,
) -> int:
    """Fill `value`; return -1, or a firm whose equation could not be met."""
    n, equity = assets.shape[1], len(terms.floor) - 1
    inverse = np.empty((n, n))
    tranche = np.empty(n, dtype=np.int64)
    upper, work, paid = np.empty(n), np.empty(n), np.empty((equity + 1) * n)
    for s in range(len(assets)):
        outside, target = assets[s], value[s]
        for i in range(n):
            tranche[i], upper[i], target[i] = equity, terms.floor[equity, i], 0.0
        for i in range(n):
            surplus = outside[i] + terms.debt_held[i] - terms.floor[equity, i]
            _add_row(upper, solvent_inverse, i, max(surplus, 0.0))
        current, smallest, pivots = solvent_inverse, 1.0, 0
        while True:
            # A singular system would blow rounding up into a slide.
            noise = 10 * SINGULAR if smallest < 100 * SINGULAR else 0.0
            worst = _solve_linear(outside, terms, rows, current, tranche, noise, target, paid, work)
            firm, fraction = _first_crossing(outside, terms, tranche, upper, target, slack, noise)
            if firm < 0:
                break
            for i in range(n):
                upper[i] += fraction * (target[i] - upper[i])
            if pivots == 0:
                for i in range(n):
                    for k in range(n):
                        inverse[i, k] = solvent_inverse[i, k]
                current = inverse
            pivots += tranche[firm] != RESTING
            work[:] = 0.0
            _add_column(work, inverse, columns, terms, firm, tranche[firm], -1.0)
            _drop(outside, terms, tranche, upper, firm, slack)
            _add_column(work, inverse, columns, terms, firm, tranche[firm], 1.0)
            if min(smallest, 1 - work[firm]) > DELICATE:
                _update(inverse, work, firm)
            else:
                smallest = _rebuild(inverse, columns, terms, tranche, work)
                for i in range(n):
                    target[i] = upper[i]
        if worst >= 0:
            return worst
        for i in range(n):
            target[i] = max(target[i], outside[i])
        counts[s, ITERATIONS], counts[s, LINEAR_SOLVES] = pivots, pivots + 1
    return -1


@kernel
def _payout(outside: Array, terms: Terms, tranche: Indices, value: Array, i: int) -> float:
    alpha, beta = terms.outside_recovery[i], terms.inside_recovery[i]
    if tranche[i] == len(terms.floor) - 1 or tranche[i] == RESTING:
        return float(value[i])
    return float(beta * value[i] + (alpha - beta) * outside[i])


@kernel
def _solve_linear(
    outside: Array,
    terms: Terms,
    rows: Compressed,
    inverse: Array,
    tranche: Indices,
    noise: float,
    value: Array,
    paid: Array,
    gap: Array,
) -> int:
    """Refine `value` to the solution for fixed tranches. Return a firm that is off, or -1."""
    n, worst = len(value), -1
    for _ in range(6):
        for j in range(n):
            last = tranche[j]
            for c in range(len(terms.floor)):
                is_full = c < last or (last == RESTING and c < len(terms.floor) - 1)
                paid[c * n + j] = terms.face[c, j] if is_full else 0.0
            if last != RESTING:
                payout = _payout(outside, terms, tranche, value, j)
                paid[last * n + j] = payout - terms.floor[last, j]
        largest = 0.0
        for i in range(n):
            total, size = outside[i], terms.scale[i] + abs(value[i])
            for k in range(rows.starts[i], rows.starts[i + 1]):
                total += rows.shares[k] * paid[rows.places[k]]
            gap[i] = total - value[i] if abs(total - value[i]) > noise * size else 0.0
            if abs(gap[i]) > largest * size:
                largest, worst = abs(gap[i]) / size, i
        for i in range(n):
            _add_row(value, inverse, i, gap[i])
        if largest < 1e-14:
            break
    return worst if largest > LOST else -1


@kernel
def _first_crossing(
    outside: Array,
    terms: Terms,
    tranche: Indices,
    upper: Array,
    target: Array,
    slack: float,
    noise: float,
) -> tuple[int, float]:
    """The firm that first reaches its floor on the way to `target`, and how far along."""
    first, least = -1, 2.0
    for i in range(len(upper)):
        floor, margin = terms.floor[tranche[i], i], slack
        if tranche[i] == RESTING:
            floor, margin = terms.floor[-1, i] * (1 - BORDERLINE), 0.0
        end = _payout(outside, terms, tranche, target, i)
        if floor > 0 and end < floor * (1 - margin):
            start = _payout(outside, terms, tranche, upper, i)
            has_room = start > floor + noise * terms.scale[i]
            fraction = (start - floor) / (start - end) if has_room else 0.0
            if fraction < least:
                first, least = i, fraction
    return first, least


@kernel
def _drop(
    outside: Array, terms: Terms, tranche: Indices, upper: Array, firm: int, slack: float
) -> None:
    """Move a firm down past empty classes, and past those that default costs wipe out."""
    equity = len(terms.floor) - 1
    has_costs = min(terms.outside_recovery[firm], terms.inside_recovery[firm]) < 1
    if tranche[firm] == equity and has_costs:
        tranche[firm] = RESTING
        return
    tranche[firm] = (equity if tranche[firm] == RESTING else tranche[firm]) - 1
    left = _payout(outside, terms, tranche, upper, firm)
    while tranche[firm] > 0 and (
        terms.face[tranche[firm], firm] == 0
        or left < terms.floor[tranche[firm], firm] * (1 - slack)
    ):
        tranche[firm] -= 1


@kernel
def _add_row(total: Array, matrix: Array, row: int, factor: float) -> None:
    if factor != 0:
        for k in range(len(total)):
            total[k] += factor * matrix[row, k]


@kernel
def _add_column(
    total: Array,
    inverse: Array,
    columns: Compressed,
    terms: Terms,
    firm: int,
    claim: int,
    sign: float,
) -> None:
    """Add the effect on all values of a unit of income that `firm` passes on through `claim`."""
    if claim == RESTING:
        return
    slope = sign if claim == len(terms.floor) - 1 else sign * terms.inside_recovery[firm]
    column = claim * len(total) + firm
    for k in range(columns.starts[column], columns.starts[column + 1]):
        _add_row(total, inverse, columns.places[k], slope * columns.shares[k])


@kernel
def _update(inverse: Array, effect: Array, firm: int) -> float:
    """Sherman and Morrison's formula on the transposed inverse. Return the pivot."""
    pivot = max(1 - effect[firm], SINGULAR)
    for i in range(len(effect)):
        factor = inverse[i, firm] / pivot
        if factor != 0:
            for k in range(len(effect)):
                inverse[i, k] += factor * effect[k]
    return float(pivot)


@kernel
def _rebuild(
    inverse: Array, columns: Compressed, terms: Terms, tranche: Indices, work: Array
) -> float:
    """Build the inverse from the identity by additions alone. Return the smallest pivot."""
    inverse[:] = 0.0
    for i in range(len(work)):
        inverse[i, i] = 1.0
    smallest = 1.0
    for firm in range(len(work)):
        work[:] = 0.0
        _add_column(work, inverse, columns, terms, firm, tranche[firm], 1.0)
        smallest = min(smallest, _update(inverse, work, firm))
    return smallest
