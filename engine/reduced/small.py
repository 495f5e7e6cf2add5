"""The reduced problem of a small network, by Gauss-Seidel on 32 scenarios at once.

With few firms, picking out one scenario's unknowns costs more than treating every firm as one.
The base may then lie between claims, a share θ of the way from equity to debt. With p_c the
payment to class c and M_s the holdings of equity,

    v = B a + sum_c B (M_c - M_s) (p_c - θ_c v),    B = (I - M_s - sum_c θ_c (M_c - M_s))^-1.

Scenarios are sorted by how many firms look like defaulting, and each group takes the nearest θ.
"""

from typing import NamedTuple, Self

import numpy as np

from crosshold.engine.bounds import NEAR
from crosshold.engine.kernels import lanes
from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    WIDE,
    distance,
    item,
    less_bits,
    load_wide,
    maximum,
    minimum,
    multiply_add,
    splat_wide,
    store,
)
from crosshold.engine.reduced.route import BLOCK_VALUES, MAX_CANCELLATION
from crosshold.engine.reduced.settling import ROUNDING
from crosshold.engine.solver import FALLBACK, ITERATIONS, Solution
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices

# Beyond so many firms times classes, or so slow a contraction, the general route is faster.
MAX_UNKNOWNS, MAX_CONTRACTION = 32, 0.7
# Errors may be this many times the last step, or terms this many times a value, and still leave
# digits enough to flag a firm that is near a floor.
MAX_GROWTH = 100
SHARES = np.linspace(0, 1, 5)
MAX_SWEEPS = 100
# So few scenarios cost next to nothing, and people read them: they are swept on to rounding.
FEW_SCENARIOS = 4 * WIDE
TO_ROUNDING = 1e-3
# Rows of `Blends.by_firm`. A value beyond the largest would cancel too many digits.
DEBT, HELD, NEARNESS, LARGEST = range(4)


class Blends(NamedTuple):
    """The first six are by base, and then by firm."""

    inverse: Array
    effects: Array
    """[base, i, j * classes + c]: the change of firm i's value for a unit of p_c of firm j."""
    slopes: Array
    """θ by firm and class."""
    steps: Array
    """A sweep in which no departure moves further proves the target."""
    first: Array
    """The departures if all firms are worth just their debts."""
    start: Array
    """What those add to each value."""
    base_of: Indices
    """By the number of firms that look like defaulting."""
    floor: Array
    face: Array
    by_firm: Array
    unheld: float
    """All debt that is owed to outsiders."""


class SmallRoute:
    def __init__(self, blends: Blends) -> None:
        self._blends = blends
        self.block = BLOCK_VALUES // lanes.padded(len(blends.face))

    @classmethod
    def build(cls, waterfall: Waterfall, target: float) -> Self | None:
        """None unless the network is small, and sweeps contract quickly for some base."""
        terms, (classes, n) = waterfall.terms, waterfall.network.class_debt.shape
        if classes * n > MAX_UNKNOWNS or waterfall.network.closed_group:
            return None
        held, scale = np.array([m.toarray() for m in waterfall.network.claims]), terms.scale
        gaps, one = held[:-1] - held[-1], np.eye(n)
        slopes = np.multiply.outer(SHARES, terms.face[:-1] / scale)
        base = held[-1] + (gaps * slopes[:, :, None]).sum(axis=1)
        try:
            inverse = np.linalg.inv(one - base)
            effects = (inverse[:, None] @ gaps).transpose(0, 2, 3, 1).reshape(len(base), n, -1)
            # Whatever the tranches, a sweep passes on no more of an error than this matrix does.
            passed_on = np.abs(inverse[:, None] @ (held - base[:, None])).max(axis=1)
            # This is positive if, and only if, the spectral radius is below the divisor.
            contracts = (np.linalg.inv(one - passed_on / MAX_CONTRACTION) @ scale > 0).all(axis=1)
            pushed = np.abs(effects) @ np.repeat(scale, classes)
            growth = (np.linalg.solve(one - passed_on, pushed[..., None])[..., 0] / scale).max(1)
        except np.linalg.LinAlgError:
            return None
        size = (np.abs(inverse) @ (scale + held.sum(axis=0) @ scale) / scale).max(axis=1)
        if not (usable := contracts & (np.maximum(growth, size) < MAX_GROWTH)).any():
            return None
        slopes = slopes.transpose(0, 2, 1)
        floor, face = (np.ascontiguousarray(x[:-1].T) for x in (terms.floor, terms.face))
        first = face - slopes * terms.floor[-1][:, None]
        start = (effects @ first.reshape(len(base), -1, 1))[..., 0]
        steps = np.outer(target / np.maximum(growth, 0.1), scale)
        by_base = inverse, effects, slopes, steps, first, start
        base_of = np.abs(np.linspace(0, 1, n + 1)[:, None] - SHARES[usable]).argmin(axis=1)
        largest = MAX_CANCELLATION / size[usable].max() * scale
        # One table, since every further array costs time to compile.
        by_firm = np.array([terms.floor[-1], terms.debt_held, NEAR * scale, largest])
        unheld = max(float((terms.floor[-1] - terms.debt_held).sum()), 1e-300)
        tables = (np.ascontiguousarray(x[usable]) for x in by_base)
        return cls(Blends._make((*tables, base_of, floor, face, by_firm, unheld)))

    def solve(self, assets: Array, out: Solution) -> None:
        n, classes = self._blends.face.shape
        if "small" not in out.scratch:
            out.scratch["small"] = lanes.zeros(3 + classes, n, WIDE)
        space, order = out.scratch["small"], np.empty(2 * len(assets) + n + 2, dtype=np.int64)
        fineness = TO_ROUNDING if len(assets) <= FEW_SCENARIOS else 1.0
        out.counts[:] = 0
        _solve(assets, self._blends, fineness, space, order, out.value, out.counts)


@kernel_without_allocation
def _solve(
    assets: Array,
    blends: Blends,
    fineness: float,
    space: Array,
    order: Indices,
    value: Array,
    counts: Indices,
) -> None:
    """`space` holds assets, values, their constant parts and departures, with a lane a scenario."""
    scenarios, n = assets.shape
    _sort(assets, blends.by_firm, blends.unheld, order)
    for first in range(0, scenarios, WIDE):
        used = minimum(WIDE, scenarios - first)
        base = item(blends.base_of, item(order, scenarios + item(order, first + used // 2)))
        for lane in range(WIDE):
            s = item(order, first + minimum(lane, used - 1))
            for i in range(n):
                store(space, i * WIDE + lane, item(assets, s * n + i))
        sweeps, unsettled = _settle(blends, base, fineness, space)
        for lane in range(used):
            s = item(order, first + lane)
            for i in range(n):
                store(value, s * n + i, item(space, i * WIDE + lane))
            store(counts, s * counts.shape[1] + ITERATIONS, sweeps)
            store(counts, s * counts.shape[1] + FALLBACK, unsettled >> lane & 1)


@inlined
def _sort(assets: Array, by_firm: Array, unheld: float, order: Indices) -> None:
    """Fill `order` with the sorted scenarios, then each one's key, then the sort's tallies."""
    scenarios, n = assets.shape
    tallies = 2 * scenarios
    for key in range(n + 2):
        store(order, tallies + key, 0)
    for s in range(scenarios):
        key, total = 0, 0.0
        for i in range(n):
            total += item(assets, s * n + i)
        # If all firms default, creditors get about this share of their claims.
        share = total / unheld if total < unheld else 1.0
        for i in range(n):
            worth = item(assets, s * n + i) + share * item(by_firm, HELD * n + i)
            key += worth < item(by_firm, DEBT * n + i)
        store(order, scenarios + s, key)
        store(order, tallies + key + 1, item(order, tallies + key + 1) + 1)
    for key in range(tallies, tallies + n):
        store(order, key + 1, item(order, key + 1) + item(order, key))
    for s in range(scenarios):
        key = tallies + item(order, scenarios + s)
        store(order, item(order, key), s)
        store(order, key, item(order, key) + 1)


@inlined
def _settle(blends: Blends, base: int, fineness: float, space: Array) -> tuple[int, int]:
    """Replace the assets by values. Return the sweeps, and the lanes that are not proven."""
    n, classes = blends.face.shape
    inverse, effects, slopes, steps, first, start, _, floor, face, by_firm, _ = blends
    worth, constant, departures = n * WIDE, 2 * n * WIDE, 3 * n * WIDE
    zero, unknowns = splat_wide(0.0), n * classes
    sweeps, moving = -1, 1
    for k in range(unknowns):
        store(space, departures + k * WIDE, splat_wide(item(first, base * unknowns + k)))
    while moving and sweeps < MAX_SWEEPS:
        moving = 0
        for i in range(n):
            row = base * n + i
            if sweeps < 0:
                new = zero
                for j in range(n):
                    weight = splat_wide(item(inverse, row * n + j))
                    new = multiply_add(weight, load_wide(space, j * WIDE), new)
                store(space, constant + i * WIDE, new)
                new = new + splat_wide(item(start, row))
            else:
                new = load_wide(space, constant + i * WIDE)
                for k in range(unknowns):
                    weight = splat_wide(item(effects, row * unknowns + k))
                    new = multiply_add(weight, load_wide(space, departures + k * WIDE), new)
            store(space, worth + i * WIDE, new)
            for k in range(i * classes, (i + 1) * classes):
                paid = maximum(new - splat_wide(item(floor, k)), zero)
                paid = minimum(paid, splat_wide(item(face, k)))
                slope = splat_wide(-item(slopes, base * unknowns + k))
                departure, at = multiply_add(slope, new, paid), departures + k * WIDE
                step = distance(departure, load_wide(space, at))
                step = multiply_add(splat_wide(-ROUNDING), new, step)
                moving |= less_bits(splat_wide(fineness * item(steps, row)), step)
                store(space, at, departure)
        sweeps += 1
        if not moving and fineness > TO_ROUNDING:
            fineness = TO_ROUNDING
            for i in range(n):
                near = splat_wide(item(by_firm, NEARNESS * n + i))
                for k in range(i * classes, (i + 1) * classes):
                    top = splat_wide(item(floor, k) + item(face, k))
                    moving |= less_bits(distance(load_wide(space, worth + i * WIDE), top), near)
    for i in range(n):
        new = load_wide(space, worth + i * WIDE)
        store(space, i * WIDE, maximum(new, load_wide(space, i * WIDE)))
        moving |= ~less_bits(new, splat_wide(item(by_firm, LARGEST * n + i)))
    return sweeps, moving
