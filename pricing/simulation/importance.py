"""Importance sampling by conditioning on half-spaces.

Each path is a plain one, or a plain one conditioned on h·y >= t for a direction h and a rung t.
Every rare firm has a ladder of rungs just short of its design point, and one long ladder runs along
the common direction, for many defaults at once. With a share p_k of paths on rung k, the weight is

    1 / (p_plain + sum_k p_k [h_k·y >= t_k] / Phi(-t_k)),

so a poor direction wastes paths but never biases an estimate, and no weight exceeds 1 / p_plain.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from crosshold.engine.kernels.compiled import kernel
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.design_points import DesignPoints
from crosshold.pricing.simulation.samplers import RandomSampler, SamplerName, SobolSampler, Stream

# Lower rungs catch defaults that lie off the design point, where the boundary curves.
RUNGS_BELOW = np.array([0.05, 0.4, 0.9, 1.6])
RUNG_SHARES = np.array([0.45, 0.3, 0.15, 0.1])
COMMON_RUNGS = 16
DEEPEST_COMMON_RUNG = 8.0


class ImportanceSampler:
    name: SamplerName = "importance"

    def __init__(
        self, plain: RandomSampler | SobolSampler, points: DesignPoints, common: Array, depth: float
    ) -> None:
        ladders = COMMON_RUNGS // len(RUNGS_BELOW) if common.any() else 0
        deepest = min(max(depth, 3.0), DEEPEST_COMMON_RUNG)
        common_rungs = np.linspace(0.5, deepest, ladders * len(RUNGS_BELOW))
        self._plain, self.is_sobol = plain, plain.is_sobol
        self._directions = np.vstack([points.directions, np.tile(common, (ladders, 1))])
        self._moves = plain.correlation.times(self._directions)
        self._overlaps = self._moves @ self._directions.T
        # Rungs and shares have shape (rungs, directions).
        self._rungs = np.hstack(
            [points.distances - RUNGS_BELOW[:, None], common_rungs.reshape(len(RUNGS_BELOW), -1)]
        )
        count = len(points.firms)
        by_firm = np.tile(2 * RUNG_SHARES[:, None] / max(count, 1), count)
        shares = np.hstack([by_firm, np.full((len(RUNGS_BELOW), ladders), 1 / COMMON_RUNGS)])
        self.largest_weight = float(1 + shares.sum())
        shares /= self.largest_weight
        self._tails = ndtr(-self._rungs)
        self._densities = shares / self._tails
        self._cumulative = np.cumsum(shares)

    def stream(self, seed: np.random.SeedSequence, sizes: tuple[int, ...]) -> Stream:
        fill_plain = self._plain.stream(seed, sizes)
        # Each replicate spreads its paths evenly over the rungs, from its own random offset.
        apart = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 2**31))
        offsets = np.random.default_rng(apart).random(len(sizes))
        spots = [(np.arange(size) + u) / size for size, u in zip(sizes, offsets, strict=True)]
        waiting = np.searchsorted(self._cumulative, np.concatenate(spots), side="right")

        def fill(shocks: Array, weights: Array) -> None:
            nonlocal waiting
            rungs, waiting = waiting[: len(shocks)], waiting[len(shocks) :]
            fill_plain(shocks, weights)
            along = shocks @ self._directions.T
            rows = np.flatnonzero(rungs < self._rungs.size)
            rungs = rungs[rows]
            directions = rungs % max(len(self._directions), 1)
            # The quantile of h·y is independent of the rest of y, and picks the point in the tail.
            tail = ndtr(-along[rows, directions]) * self._tails.flat[rungs]
            wanted = np.maximum(-ndtri(tail), self._rungs.flat[rungs])
            _move(shocks, along, rows, directions, wanted, self._moves, self._overlaps)
            _weigh(along, self._rungs, self._densities, 1 / self.largest_weight, weights)

        return fill


@kernel
def _move(
    shocks: Array,
    along: Array,
    rows: Indices,
    directions: Indices,
    wanted: Array,
    moves: Array,
    overlaps: Array,
) -> None:
    for k in range(len(rows)):
        path, seen, direction = shocks[rows[k]], along[rows[k]], directions[k]
        move, overlap, step = moves[direction], overlaps[direction], wanted[k] - seen[direction]
        for i in range(len(path)):
            path[i] += step * move[i]
        for i in range(len(seen)):
            seen[i] += step * overlap[i]
        seen[direction] = wanted[k]


@kernel
def _weigh(along: Array, rungs: Array, densities: Array, plain: float, weights: Array) -> None:
    reached = np.empty(along.shape[1])
    for s in range(len(along)):
        reached[:] = 0.0
        for r in range(len(rungs)):
            for k in range(len(reached)):
                reached[k] += densities[r, k] * (along[s, k] >= rungs[r, k])
        weights[s] = 1 / (plain + reached.sum())
