"""Merton's series: given the count of each source, a firm's assets are lognormal."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import gammaln, xlogy

from crosshold.models.arrays import Array, Indices
from crosshold.models.errors import InputError
from crosshold.models.jumps.arrivals import most_jumps
from crosshold.models.jumps.sources import Terms

# A closed form of `standalone`: of the forward, the deviation and a level.
Formula: TypeAlias = Callable[[Array, Array, Array], Array]
# Terms are left out below the first of these weights that leaves few enough.
CUTOFFS = (1e-30, 1e-24, 1e-20, 1e-17)
FEW_TERMS, MAX_TERMS = 2000, 200_000
VALUES_AT_ONCE = 2**17


class Series:
    """Turns a closed form for lognormal assets into that for assets with jumps."""

    def __init__(self, terms: Terms) -> None:
        # Each firm's own sources come first, so that those of other firms add no terms.
        order = np.argsort(-terms.expected, axis=0, kind="stable")
        order = order[: (terms.expected > 0).sum(axis=0).max()]
        count, mean, variance = (np.take_along_axis(x, order, axis=0) for x in terms)
        self._terms = Terms(count, mean * (count > 0), variance * (count > 0))
        self._drift = self._terms.log_moment(1)
        self._counts = _likely_counts(self._terms)

    def mean(
        self,
        formula: Formula,
        forward: Array,
        deviation: Array,
        level: Array,
        firms: Indices | None = None,
    ) -> Array:
        """The formula averaged over counts. The last axis runs over `firms`, by default all."""
        if not self._counts.size:
            return formula(forward, deviation, level)
        chosen = slice(None) if firms is None else firms
        expected, mean, variance = (x[:, chosen] for x in self._terms)
        drift, none = self._drift[chosen], expected.sum(axis=0)
        log_expected = np.log(np.where(expected > 0, expected, 1))
        total = np.zeros(np.broadcast_shapes(*map(np.shape, (forward, deviation, level, drift))))
        step = max(VALUES_AT_ONCE // max(total.size, 1), 1)
        for start in range(0, len(self._counts), step):
            counts = self._counts[start : start + step]
            counts = np.expand_dims(counts, tuple(range(1, total.ndim)))
            orderings = gammaln(counts + 1).sum(axis=-1, keepdims=True)
            weight = np.exp(counts @ log_expected - none - orderings)
            weight *= counts @ (expected == 0) == 0
            added = counts @ variance
            growth = np.exp(np.clip(counts @ mean + added / 2 - drift, -600, 400))
            found = formula(forward * growth, np.sqrt(deviation**2 + added), level)
            total += (weight * found).sum(axis=0)
        return total


def _likely_counts(terms: Terms) -> Array:
    """Every combination of counts that matters to some firm: shape (terms, sources)."""
    # Weighted by the assets that they leave, counts are Poisson too, with another mean.
    tilted = terms.expected * np.exp(terms.mean + terms.variance / 2)
    chances = [_largest_chances(np.unique(row)) for row in np.hstack([terms.expected, tilted])]
    for cutoff in CUTOFFS:
        counts = _combined(chances, cutoff, MAX_TERMS if cutoff == CUTOFFS[-1] else FEW_TERMS)
        if counts is not None:
            return counts
    raise InputError(
        f"With {len(chances)} sources of jumps on one firm, Merton's series needs more than "
        f"{MAX_TERMS:,} terms. Merge sources that are alike by adding their intensities, or put "
        "small, frequent jumps into the volatility."
    )


def _largest_chances(expected: Array) -> Array:
    """The chance of each count, at whichever of these means makes it largest."""
    counts = np.arange(most_jumps(expected[-1]) + 1)[:, None]
    return np.asarray(np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1)).max(axis=1))


def _combined(chances: list[Array], cutoff: float, most: int) -> Array | None:
    counts, weights = np.zeros((1, 0)), np.ones(1)
    for chance in chances:
        kept = [np.flatnonzero(weights * each > cutoff) for each in chance]
        if sum(map(len, kept)) > most:
            return None
        rows, added = np.concatenate(kept), np.repeat(np.arange(len(kept)), list(map(len, kept)))
        counts, weights = np.column_stack([counts[rows], added]), weights[rows] * chance[added]
    return counts
