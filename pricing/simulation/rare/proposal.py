"""Importance sampling from a mixture that is wide enough to take every route to default.

A path is of one of four kinds.

- A *ray* gives one firm a shock between -2 and -8.5. Rays are spread evenly over the firms and
  over that range, so that no default that one shock can cause is missed.
- A *plain* path leaves the own shocks alone.
- An *adapted* path shifts each own shock with a chance that the pilot rounds have fitted.
- A *neighbourhood* path shifts several debtors of one firm at once.

All but rays also shift the common factors, to one rung of a ladder. A path's weight is its true
density over that of the whole mixture, so a poor share wastes paths and biases nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    LANES,
    load,
    maximum,
    minimum,
    splat,
    total,
    where_less,
)
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.rare.factors import Split
from crosshold.pricing.simulation.rare.figures import padded
from crosshold.pricing.simulation.samplers import SamplerName, Stream
from crosshold.pricing.simulation.variates.normals import Normals
from crosshold.pricing.simulation.variates.vector_math import exp

RAY, PLAIN, ADAPTED, NEIGHBOURHOOD = range(4)
NEAREST, FARTHEST = 2.0, 8.5
# A shifted own shock is drawn from its true law within one of these bands. The last has no end.
BANDS, BAND = 15, 0.5
GOLDEN = (math.sqrt(5) - 1) / 2


class Mixture(NamedTuple):
    """Shares that add up to 1, but for `chances`. Own shocks include the law's extra ones."""

    kinds: Array
    rays: Array
    """By own shock."""
    rungs: Array
    directions: Array
    """Shape (rungs, factors). The first rung has depth 0."""
    depths: Array
    chances: Array
    """That an adapted path shifts each own shock."""
    starts: Array
    """How far below 0 each own shock's first band starts."""
    bands: Array
    """Shape (bands, own shocks)."""
    holders: Array
    members: Indices
    """Shape (holders, neighbours): the own shocks of each neighbourhood."""
    member_chances: Array

    def tails(self) -> Array:
        """Shape (bands + 1, own shocks): the true probability beyond the start of each band."""
        beyond = ndtr(-self.starts - BAND * np.arange(BANDS)[:, None])
        return np.vstack([beyond, np.zeros(len(self.starts))])


@dataclass(frozen=True, eq=False)
class ImportanceSampler:
    mixture: Mixture
    aim: Split
    """The correlation that the rays follow. Runs that share it share their paths."""
    split: Split
    name: ClassVar[SamplerName] = "importance"
    is_sobol = False

    @property
    def largest_weight(self) -> float:
        return float(1 / (self.mixture.kinds[PLAIN] * self.mixture.rungs[0]))

    @cached_property
    def _tails(self) -> Array:
        return self.mixture.tails()

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """The densities of the rays, and those of a shift: 0 above its bands, and then by band."""
        rays = padded(self.mixture.rays * math.sqrt(2 * math.pi) / (FARTHEST - NEAREST))
        by_band = np.pad(self.mixture.bands / -np.diff(self._tails, axis=0), ((1, 0), (0, 0)))
        return rays, by_band

    def stream(self, seed: np.random.SeedSequence, sizes: tuple[int, ...]) -> Stream:
        # One generator for each use, so that the paths do not depend on the size of a block.
        base, *others = seed.spawn(4)
        strata, adapted, local = (np.random.Generator(np.random.SFC64(part)) for part in others)
        waiting = self._spots(seed, sizes, strata)
        mixture, draw = self.mixture, Normals(base).fill

        def fill(shocks: Array, weights: Array) -> Array:
            nonlocal waiting
            spots, waiting = waiting[: len(shocks)], waiting[len(shocks) :]
            normals = np.empty((len(shocks), self.aim.factors + len(mixture.rays)))
            draw(normals)
            kinds, spots = _chosen(mixture.kinds, spots)
            self._aim_rays(normals, np.flatnonzero(kinds == RAY), spots)
            self._shift_factors(normals, np.flatnonzero(kinds != RAY), spots)
            self._shift_own(normals[:, self.aim.factors :], kinds, adapted, local)
            self.aim.correlate(normals, shocks)
            by_kind, by_rung = self.ratios(normals, shocks)
            by_kind[:, PLAIN:] *= (by_rung @ mixture.rungs)[:, None]
            weights[:] = 1 / (by_kind @ mixture.kinds)
            if self.split is not self.aim:
                self.split.correlate(normals, shocks)
            return normals

        return fill

    def ratios(
        self, normals: Array, shocks: Array, credit: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """Densities over the true one: of each kind apart from its factors, and of each rung.

        `credit` is a weight for each path, and sums by holder of that weight times its ratio.
        """
        mixture, k = self.mixture, self.aim.factors
        by_kind, (weights, by_holder) = np.empty((len(normals), 4)), credit or np.empty((2, 0))
        shares = mixture.starts, mixture.chances, mixture.holders
        members = mixture.members, mixture.member_chances
        buffers = np.zeros((2, len(self._tables[0])))
        _own_ratios(
            *(normals, shocks, *self._tables, *shares, *members),
            *(weights, by_holder, *buffers, by_kind),
        )
        along = normals[:, :k] @ mixture.directions.T
        return by_kind, np.exp(-mixture.depths * (along + mixture.depths / 2))

    def _spots(
        self, seed: np.random.SeedSequence, sizes: tuple[int, ...], random: np.random.Generator
    ) -> Array:
        """One number in each of as many equal strata of (0, 1) as a replicate has paths."""
        batch, first, part = seed.spawn_key
        run = np.random.SeedSequence(seed.entropy, spawn_key=(batch,)).generate_state(1)[0] / 2**32
        spots = []
        for replicate, size in enumerate(sizes, first):
            offsets = random.random(size)
            # A replicate may have less than a ray for each firm, so together they fill the gaps.
            rays = int(self.mixture.kinds[RAY] * size)
            offsets[:rays] = (run + GOLDEN * replicate + math.sqrt(2) * part) % 1
            spots.append((np.arange(size) + offsets) / size)
        return np.concatenate(spots)

    def _aim_rays(self, normals: Array, rows: Indices, spots: Array) -> None:
        targets, spots = _chosen(self.mixture.rays, spots[rows])
        shocks = -NEAREST - (FARTHEST - NEAREST) * spots
        is_firm = targets < len(self.aim.loadings)
        normals[rows[~is_firm], self.aim.factors + targets[~is_firm]] = shocks[~is_firm]
        moved = normals[rows[is_firm]]
        self.aim.move(moved, targets[is_firm], shocks[is_firm])
        normals[rows[is_firm]] = moved

    def _shift_factors(self, normals: Array, rows: Indices, spots: Array) -> None:
        """The place within its rung's share fixes the move along the rung's direction."""
        rungs, spots = _chosen(self.mixture.rungs, spots[rows])
        factors, directions = normals[rows, : self.aim.factors], self.mixture.directions[rungs]
        step = (
            ndtri(spots) - self.mixture.depths[rungs] - np.einsum("ij,ij->i", factors, directions)
        )
        normals[rows, : self.aim.factors] = factors + step[:, None] * directions

    def _shift_own(
        self, own: Array, kinds: Indices, adapted: np.random.Generator, local: np.random.Generator
    ) -> None:
        mixture, rows = self.mixture, np.flatnonzero(kinds == ADAPTED)
        luck = adapted.random((len(rows), len(mixture.chances)))
        hit, shocks = np.nonzero(luck < mixture.chances)
        own[rows[hit], shocks] = self._shifted(shocks, luck[hit, shocks] / mixture.chances[shocks])
        if (rows := np.flatnonzero(kinds == NEIGHBOURHOOD)).size:
            luck = local.random((len(rows), 1 + mixture.members.shape[1]))
            holders = _chosen(mixture.holders, luck[:, -1])[0]
            chances = mixture.member_chances[holders]
            hit, place = np.nonzero(luck[:, :-1] < chances)
            shocks = mixture.members[holders[hit], place]
            own[rows[hit], shocks] = self._shifted(shocks, luck[hit, place] / chances[hit, place])

    def _shifted(self, shocks: Indices, spots: Array) -> Array:
        ends = np.cumsum(self.mixture.bands[:, shocks], axis=0)
        bands = (ends[:-1] < spots).sum(axis=0)
        within = (ends[bands, np.arange(len(spots))] - spots) / self.mixture.bands[bands, shocks]
        near, far = self._tails[bands, shocks], self._tails[bands + 1, shocks]
        return np.asarray(ndtri(far + np.clip(within, 1e-9, 1 - 1e-9) * (near - far)))


def _chosen(shares: Array, spots: Array) -> tuple[Indices, Array]:
    """The share that each spot of (0, 1) falls in, and its place within it."""
    ends = np.cumsum(shares)
    chosen = np.searchsorted(ends, np.minimum(spots, ends[-1] * (1 - 1e-15)), side="right")
    return chosen, np.clip((ends[chosen] - spots) / shares[chosen], 1e-16, 1 - 1e-16)


@kernel_without_allocation
def _own_ratios(
    normals: Array,
    shocks: Array,
    ray_densities: Array,
    shift_ratios: Array,
    starts: Array,
    chances: Array,
    holders: Array,
    members: Indices,
    member_chances: Array,
    credit: Array,
    by_holder: Array,
    whole: Array,
    shifted: Array,
    out: Array,
) -> None:
    factors, n, zero = normals.shape[1] - len(starts), shocks.shape[1], splat(0.0)
    for s in range(len(normals)):
        rays, product = zero, 1.0
        for j in range(len(starts)):
            own = normals[s, factors + j]
            whole[j] = shocks[s, j] if j < n else own
            band = minimum(maximum((-own - starts[j]) * (1 / BAND) + 1, 0.0), BANDS)
            shifted[j] = shift_ratios[np.uint64(band), j] - 1
            product *= 1 + chances[j] * shifted[j]
        for j in range(0, len(whole), LANES):
            shock = load(whole, j)
            ray = load(ray_densities, j) * exp(splat(0.5) * shock * shock)
            ray = where_less(splat(-FARTHEST - 1e-9), shock, ray, zero)
            rays = rays + where_less(shock, splat(1e-9 - NEAREST), ray, zero)
        local = 0.0
        for h in range(len(holders)):
            together = holders[h]
            for m in range(members.shape[1]):
                together *= 1 + member_chances[h, m] * shifted[np.uint64(members[h, m])]
            local += minimum(1e200, together)
            if len(credit):
                by_holder[h] += credit[s] * minimum(1e200, together)
        out[s, RAY], out[s, PLAIN] = total(rays), 1.0
        out[s, ADAPTED], out[s, NEIGHBOURHOOD] = minimum(1e200, product), local
