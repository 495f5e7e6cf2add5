"""Gauss-Seidel iteration from above, on eight scenarios at once.

The work is proportional to the number of holdings, which suits sparse and very small networks.
Iterates only fall, so they reach the greatest equilibrium even where default costs make
payments jump. Scenarios that converge too slowly are marked for the fallback.
"""

import numpy as np

from crosshold.engine import lanes
from crosshold.engine.bounds import NEAR, equity_ceiling
from crosshold.engine.compiled import inlined, kernel_without_allocation
from crosshold.engine.lanes import (
    LANES,
    distance,
    less_bits,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
    where_less,
)
from crosshold.engine.solver import BORDERLINE, FALLBACK, ITERATIONS, Solution
from crosshold.engine.waterfall import Compressed, Terms, Waterfall, compressed
from crosshold.models.arrays import Array, Indices


class SweepRoute:
    def __init__(self, waterfall: Waterfall, tolerance: float) -> None:
        n = waterfall.network.size
        self._terms = waterfall.terms
        self._tolerance = tolerance
        self._ceiling = equity_ceiling(waterfall)
        self._has_costs = waterfall.network.has_costs
        self._rows = compressed(waterfall.holdings)
        # A firm's claims lie side by side, since they are written together.
        claim, firm = np.divmod(self._rows.places, n)
        self._rows.places[:] = (firm * len(self._terms.floor) + claim) * LANES
        self._patience = min(100 + 20 * n, 3000)
        self.block = lanes.padded(max(1, min(16384 // n, 2**23 // (waterfall.holdings.nnz + 1))))

    def solve(self, assets: Array, out: Solution) -> None:
        if "paid" not in out.scratch:
            claims, n = self._terms.floor.shape
            out.scratch["paid"] = lanes.zeros(n, claims, LANES)
            out.scratch["outside"], out.scratch["inside"] = lanes.zeros(2, n, LANES)
        _solve(
            *(assets, self._terms, self._rows, self._ceiling, self._tolerance, self._has_costs),
            *(self._patience, out.scratch["outside"], out.scratch["inside"], out.scratch["paid"]),
            *(out.value, out.counts),
        )


@kernel_without_allocation
def _solve(
    assets: Array,
    terms: Terms,
    rows: Compressed,
    ceiling: Array,
    tolerance: float,
    has_costs: bool,
    patience: int,
    outside: Array,
    worth: Array,
    paid: Array,
    value: Array,
    counts: Indices,
) -> None:
    scenarios, n = assets.shape
    for first in range(0, scenarios, LANES):
        used = min(LANES, scenarios - first)
        for i in range(n):
            for lane in range(LANES):
                outside[i, lane] = assets[first + min(lane, used - 1), i]
        _start(terms, ceiling, outside, paid)
        step, sweeps, moving = tolerance, 0, 1
        while moving and sweeps < patience:
            moving = _sweep(terms, rows, step, has_costs, outside, worth, paid)
            sweeps += 1
            if not moving and step > 0:
                step, moving = 0.0, _near_a_floor(terms, worth)
        for lane in range(used):
            for i in range(n):
                value[first + lane, i] = worth[i, lane]
            for column in range(counts.shape[1]):
                counts[first + lane, column] = 0
            counts[first + lane, ITERATIONS] = sweeps
            counts[first + lane, FALLBACK] = 1 if moving else 0


@inlined
def _start(terms: Terms, ceiling: Array, outside: Array, paid: Array) -> None:
    """All debt paid, and more equity than any equilibrium has."""
    n, claims, _ = paid.shape
    surplus = splat(0.0)
    for i in range(n):
        own = load(outside, i * LANES) + splat(terms.debt_held[i] - terms.floor[claims - 1, i])
        surplus = maximum(surplus, own * splat(1 / terms.scale[i]))
    for i in range(n):
        for c in range(claims - 1):
            store(paid, (i * claims + c) * LANES, splat(terms.face[c, i]))
        store(paid, (i * claims + claims - 1) * LANES, surplus * splat(1.001 * ceiling[i]))


@inlined
def _sweep(
    terms: Terms,
    rows: Compressed,
    step: float,
    has_costs: bool,
    outside: Array,
    worth: Array,
    paid: Array,
) -> int:
    """Update every firm once. Return the lanes in which a payment fell by more than `step`."""
    n, claims, _ = paid.shape
    starts, places, shares = rows
    zero, moving = splat(0.0), 0
    for i in range(n):
        # Two sums, so that each addition need not wait for the one before.
        even, odd = zero, zero
        k, end = np.uint64(starts[i]), np.uint64(starts[i + 1])
        one = np.uint64(1)
        while k + one < end:
            even = multiply_add(splat(shares[k]), load(paid, places[k]), even)
            odd = multiply_add(splat(shares[k + one]), load(paid, places[k + one]), odd)
            k += one + one
        if k < end:
            even = multiply_add(splat(shares[k]), load(paid, places[k]), even)
        own, income = load(outside, i * LANES), even + odd
        payout = own + income
        store(worth, i * LANES, payout)
        if has_costs:
            left = splat(terms.outside_recovery[i]) * own + splat(terms.inside_recovery[i]) * income
            solvent_from = splat(terms.floor[claims - 1, i] * (1 - BORDERLINE))
            payout = where_less(payout, solvent_from, left, payout)
        fall = zero
        for c in range(claims):
            before = load(paid, (i * claims + c) * LANES)
            after = minimum(maximum(payout - splat(terms.floor[c, i]), zero), before)
            store(paid, (i * claims + c) * LANES, after)
            fall = fall + (before - after)
        moving |= less_bits(splat(step * terms.scale[i]), fall)
    return moving


@inlined
def _near_a_floor(terms: Terms, worth: Array) -> int:
    near = 0
    for c in range(1, len(terms.floor)):
        for i in range(len(worth)):
            gap = distance(load(worth, i * LANES), splat(terms.floor[c, i]))
            near |= less_bits(gap, splat(NEAR * terms.scale[i]))
    return near
