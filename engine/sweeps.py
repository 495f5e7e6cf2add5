"""Gauss-Seidel iteration from above, on eight scenarios at once.

The work is proportional to the number of holdings, which suits sparse networks. Iterates only
fall, so they reach the greatest equilibrium even where default costs make payments jump. Scenarios
that converge too slowly are marked for the fallback.

In a large network the time goes into fetching payments, so they are kept compact. Each class has
one *cover*: what reaches it, over its face value. It pays `min(cover, 1)` of that face value, and
whatever the last class has beyond 1 is the equity.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crosshold.engine.bounds import NEAR, equity_ceiling
from crosshold.engine.kernels import lanes
from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    LANES,
    distance,
    item,
    less_bits,
    load,
    maximum,
    minimum,
    multiply_add,
    prefetch,
    splat,
    store,
    where_less,
)
from crosshold.engine.solver import BORDERLINE, FALLBACK, ITERATIONS, Solution
from crosshold.engine.waterfall import Terms, Waterfall
from crosshold.models.arrays import Array, Indices

# Covers are fetched this many holdings before they are needed.
AHEAD = 48
# Values are not stored while steps are this many times the tolerance.
FAR = 30.0


class Ledger(NamedTuple):
    rank: Indices
    """Each firm's place in the sweep, by which all else here is ordered."""
    starts: NDArray[np.int32]
    """Firm i's debt holdings start at `starts[2 i]`, and its equity holdings at the next."""
    places: NDArray[np.uint32]
    """Where each holding finds its cover."""
    amounts: Array
    """What each holding pays for a unit of cover."""
    unit: Array
    """Shape (n, classes): the face value, or the firm's scale for a class that is empty."""
    ceiling: Array
    has_costs: bool


class SweepRoute:
    def __init__(self, waterfall: Waterfall, tolerance: float) -> None:
        network, held = waterfall.network, waterfall.holdings.tocoo()
        classes, n = network.class_debt.shape
        claim, issuer = np.divmod(held.col, n)
        is_equity = claim == classes
        # Firms with equally many holdings go together, so that the processor predicts their loops.
        lengths = np.bincount(2 * held.row + is_equity, minlength=2 * n).reshape(n, 2)
        order = np.lexsort(lengths.T)
        rank = np.argsort(order)
        terms = Terms(*(np.ascontiguousarray(term[..., order]) for term in waterfall.terms))
        unit = np.ascontiguousarray(np.where(terms.face[:-1] > 0, terms.face[:-1], terms.scale).T)
        place = rank[issuer] * classes + np.minimum(claim, classes - 1)
        entries = held.data * unit.flat[place], (2 * rank[held.row] + is_equity, place)
        rows = sparse.csr_array(entries, shape=(2 * n, unit.size))
        places = np.append(rows.indices * LANES, np.zeros(AHEAD + 1)).astype(np.uint32)
        starts, ceiling = rows.indptr.astype(np.int32), equity_ceiling(waterfall)[order]
        self._ledger = Ledger(rank, starts, places, rows.data, unit, ceiling, network.has_costs)
        self._terms, self._tolerance = terms, tolerance
        self._patience = min(100 + 20 * n, 3000)
        self.block = lanes.padded(max(1, min(2**16 // n, 2**23 // (held.nnz + 1))))

    def solve(self, assets: Array, out: Solution) -> None:
        scratch, (n, classes) = out.scratch, self._ledger.unit.shape
        if "cover" not in scratch:
            # One allocation is sooner large enough for NumPy to ask for huge pages.
            space = lanes.zeros(2 + classes, n, LANES)
            scratch["outside"], scratch["value"] = space[:2]
            scratch["cover"] = space[2:].reshape(n, classes, LANES)
        _solve(
            *(assets, self._terms, self._ledger, self._tolerance, self._patience),
            *(scratch["outside"], scratch["value"], scratch["cover"], out.value, out.counts),
        )


@kernel_without_allocation
def _solve(
    assets: Array,
    terms: Terms,
    ledger: Ledger,
    tolerance: float,
    patience: int,
    outside: Array,
    worth: Array,
    cover: Array,
    value: Array,
    counts: Indices,
) -> None:
    scenarios, n = assets.shape
    for first in range(0, scenarios, LANES):
        used = min(LANES, scenarios - first)
        for i in range(n):
            for lane in range(LANES):
                outside[ledger.rank[i], lane] = assets[first + min(lane, used - 1), i]
        _start(terms, ledger, outside, cover)
        step, sweeps, moving = FAR * tolerance, 0, 1
        while moving and sweeps < patience:
            moving = _sweep(terms, ledger, step, step <= tolerance, outside, worth, cover)
            sweeps += 1
            if not moving and step > tolerance:
                step, moving = tolerance, 1
            elif not moving and step > 0:
                step, moving = 0.0, _near_a_floor(terms, worth)
        for i in range(n):
            for lane in range(used):
                value[first + lane, i] = worth[ledger.rank[i], lane]
        for lane in range(used):
            for column in range(counts.shape[1]):
                counts[first + lane, column] = 0
            counts[first + lane, ITERATIONS] = sweeps
            counts[first + lane, FALLBACK] = 1 if moving else 0


@inlined
def _start(terms: Terms, ledger: Ledger, outside: Array, cover: Array) -> None:
    """All debt paid, and more equity than any equilibrium has."""
    n, classes, _ = cover.shape
    surplus, one = splat(0.0), splat(1.0)
    for i in range(n):
        own = load(outside, i * LANES) + splat(terms.debt_held[i] - terms.floor[classes, i])
        surplus = maximum(surplus, own * splat(1 / terms.scale[i]))
    for i in range(n):
        for c in range(classes - 1):
            store(cover, (i * classes + c) * LANES, one)
        most = surplus * splat(1.001 * ledger.ceiling[i] / ledger.unit[i, classes - 1])
        store(cover, ((i + 1) * classes - 1) * LANES, one + most)


@inlined
def _sweep(
    terms: Terms,
    ledger: Ledger,
    step: float,
    keep_worth: bool,
    outside: Array,
    worth: Array,
    cover: Array,
) -> int:
    """Update every firm once. Return the lanes in which a payment fell by more than `step`."""
    n, classes, _ = cover.shape
    zero, moving = splat(0.0), 0
    for i in range(n):
        middle = item(ledger.starts, 2 * i + 1)
        debt = _income(ledger, cover, item(ledger.starts, 2 * i), middle, False)
        equity = _income(ledger, cover, middle, item(ledger.starts, 2 * i + 2), True)
        own, income = load(outside, i * LANES), debt + equity
        payout, total = own + income, terms.floor[classes, i]
        if keep_worth:
            store(worth, i * LANES, payout)
        if ledger.has_costs:
            left = splat(terms.outside_recovery[i]) * own + splat(terms.inside_recovery[i]) * income
            payout = where_less(payout, splat(total * (1 - BORDERLINE)), left, payout)
        fall = zero
        for c in range(classes):
            unit, floor = ledger.unit[i, c], terms.floor[c, i]
            before = load(cover, (i * classes + c) * LANES)
            # An empty class is always covered in full.
            base = splat(1.0 if terms.face[c, i] == 0 else 0.0)
            after = minimum(maximum(payout - splat(floor), zero) / splat(unit) + base, before)
            store(cover, (i * classes + c) * LANES, after)
            fall = multiply_add(before - after, splat(unit), fall)
        moving |= less_bits(splat(step * terms.scale[i]), fall)
    return moving


@inlined
def _income(ledger: Ledger, cover: Array, start: int, end: int, is_equity: bool) -> Any:
    a = b = c = d = splat(0.0)
    # In a long row, four sums keep each addition from waiting for the one before.
    short = end if end - start < 16 else start + (end - start) % 4
    for k in range(start, short):
        prefetch(cover, item(ledger.places, k + AHEAD))
        a = _add_holding(ledger, cover, k, is_equity, a)
    for k in range(short, end, 4):
        a = _add_holding(ledger, cover, k, is_equity, a)
        b = _add_holding(ledger, cover, k + 1, is_equity, b)
        c = _add_holding(ledger, cover, k + 2, is_equity, c)
        d = _add_holding(ledger, cover, k + 3, is_equity, d)
    return (a + b) + (c + d)


@inlined
def _add_holding(ledger: Ledger, cover: Array, k: int, is_equity: bool, total: Any) -> Any:
    covered, one = load(cover, item(ledger.places, k)), splat(1.0)
    paid = maximum(covered - one, splat(0.0)) if is_equity else minimum(covered, one)
    return multiply_add(splat(item(ledger.amounts, k)), paid, total)


@inlined
def _near_a_floor(terms: Terms, worth: Array) -> int:
    near = 0
    for c in range(1, len(terms.floor)):
        for i in range(len(worth)):
            gap = distance(load(worth, i * LANES), splat(terms.floor[c, i]))
            near |= less_bits(gap, splat(NEAR * terms.scale[i]))
    return near
