"""The reduced problem of a small network, by Gauss-Seidel on 32 scenarios at once.

With few firms, picking out one scenario's unknowns costs more than treating every firm as one.
The base may then lie between claims, a share θ of the way from equity to debt. With p_c the
payment to class c and M_s the holdings of equity,

    v = B a + sum_c B (M_c - M_s) (p_c - θ_c v),    B = (I - M_s - sum_c θ_c (M_c - M_s))^-1.

Scenarios are sorted by how many firms look like defaulting, and each group takes the nearest θ.
"""

from typing import NamedTuple, Self

import numpy as np

from crosshold.engine.bounds import NEAR, series_bound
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
MAX_UNKNOWNS, MAX_CONTRACTION = 40, 0.7
# Errors may be this many times the last step, or terms this many times a value, and still leave
# digits enough to flag a firm that is near a floor.
MAX_GROWTH = 100
SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
MAX_SWEEPS = 100
# So few scenarios cost next to nothing, and people read them: they are swept on to rounding.
FEW_SCENARIOS = 4 * WIDE
TO_ROUNDING = 1e-3


class Blends(NamedTuple):
    """The first five are by base, and then by firm."""

    inverse: Array
    effects: Array
    """[base, i, j * classes + c]: the change of firm i's value for a unit of p_c of firm j."""
    slopes: Array
    """θ by firm and class."""
    steps: Array
    """A sweep in which no value moves further proves the target."""
    start: Array
    """What departures add to each value if all firms are worth just their debts."""
    base_of: Indices
    """By the number of firms whose assets are below `critical`."""
    critical: Array
    floor: Array
    face: Array
    near: Array
    largest: Array
    """A larger value would cancel too many digits."""


class SmallRoute:
    def __init__(self, blends: Blends) -> None:
        self._blends = blends
        self.block = BLOCK_VALUES // lanes.padded(len(blends.near))

    @classmethod
    def build(cls, waterfall: Waterfall, target: float) -> Self | None:
        """None unless the network is small, and sweeps contract quickly for some base."""
        terms, (classes, n) = waterfall.terms, waterfall.network.class_debt.shape
        if classes * n > MAX_UNKNOWNS or waterfall.network.closed_group:
            return None
        held, scale = np.array([m.toarray() for m in waterfall.network.claims]), terms.scale
        gaps, handled = held[:-1] - held[-1], scale + held.sum(axis=0) @ scale
        shares, tables, cancellation = [], [], 1.0
        for share in SHARES:
            slopes = share * terms.face[:-1] / scale
            base = held[-1] + (gaps * slopes[:, None]).sum(axis=0)
            inverse = np.linalg.inv(np.eye(n) - base)
            # Whatever the tranches, a sweep passes on no more of an error than this matrix does.
            passed_on = np.abs(inverse @ (held - base)).max(axis=0)
            reach, size = series_bound(passed_on, scale), (np.abs(inverse) @ handled / scale).max()
            growth = np.inf if reach is None else (reach / scale).max() - 1
            if max(growth, size) < MAX_GROWTH and _radius(passed_on) < MAX_CONTRACTION:
                effects = (inverse @ gaps).transpose(1, 2, 0).reshape(n, -1)
                start = effects @ (terms.face[:-1] - slopes * terms.floor[-1]).T.ravel()
                steps = target / max(growth, 0.1) * scale
                tables.append((inverse, effects, slopes.T, steps, start))
                shares.append(share)
                cancellation = max(cancellation, size)
        if not tables:
            return None
        by_base = (np.ascontiguousarray(x) for x in zip(*tables, strict=True))
        base_of = np.abs(np.linspace(0, 1, n + 1)[:, None] - shares).argmin(axis=1)
        floor, face = (np.ascontiguousarray(x[:-1].T) for x in (terms.floor, terms.face))
        critical, largest = terms.floor[-1] - terms.debt_held, MAX_CANCELLATION / cancellation
        by_firm = critical, floor, face, NEAR * scale, largest * scale
        return cls(Blends._make((*by_base, base_of, *by_firm)))

    def solve(self, assets: Array, out: Solution) -> None:
        n, classes = self._blends.face.shape
        if "small" not in out.scratch:
            out.scratch["small"] = lanes.zeros(3 + classes, n, WIDE)
        space, order = out.scratch["small"], np.empty(2 * len(assets) + n + 2, dtype=np.int64)
        fineness = TO_ROUNDING if len(assets) <= FEW_SCENARIOS else 1.0
        out.counts[:] = 0
        _solve(assets, self._blends, fineness, space, order, out.value, out.counts)


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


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
    _sort(assets, blends.critical, order)
    for first in range(0, scenarios, WIDE):
        used = min(WIDE, scenarios - first)
        base = item(blends.base_of, item(order, scenarios + item(order, first + used // 2)))
        for lane in range(WIDE):
            s = item(order, first + min(lane, used - 1))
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
def _sort(assets: Array, critical: Array, order: Indices) -> None:
    """Fill `order` with the sorted scenarios, then each one's key, then the sort's tallies."""
    scenarios, n = assets.shape
    tallies = 2 * scenarios
    for key in range(n + 2):
        store(order, tallies + key, 0)
    for s in range(scenarios):
        key = 0
        for i in range(n):
            key += item(assets, s * n + i) < item(critical, i)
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
    inverse, effects, slopes, steps, start, _, _, floor, face, near, largest = blends
    worth, constant, departures = n * WIDE, 2 * n * WIDE, 3 * n * WIDE
    zero, unknowns = splat_wide(0.0), n * classes
    sweeps, moving = -1, 1
    while moving and sweeps < MAX_SWEEPS:
        moving = int(sweeps < 0)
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
                step = distance(new, load_wide(space, worth + i * WIDE))
                allowed = splat_wide(fineness * item(steps, row))
                moving |= less_bits(multiply_add(splat_wide(ROUNDING), new, allowed), step)
            store(space, worth + i * WIDE, new)
            for k in range(i * classes, (i + 1) * classes):
                paid = maximum(new - splat_wide(item(floor, k)), zero)
                paid = minimum(paid, splat_wide(item(face, k)))
                slope = splat_wide(-item(slopes, base * unknowns + k))
                store(space, departures + k * WIDE, multiply_add(slope, new, paid))
        sweeps += 1
        if not moving and fineness > TO_ROUNDING:
            fineness = TO_ROUNDING
            for k in range(unknowns):
                i, top = k // classes, item(floor, k) + item(face, k)
                gap = distance(load_wide(space, worth + i * WIDE), splat_wide(top))
                moving |= less_bits(gap, splat_wide(item(near, i)))
    for i in range(n):
        new = load_wide(space, worth + i * WIDE)
        store(space, i * WIDE, maximum(new, load_wide(space, i * WIDE)))
        moving |= ~less_bits(new, splat_wide(item(largest, i)))
    return sweeps, moving
