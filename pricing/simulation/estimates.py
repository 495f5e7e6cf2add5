"""Estimates and their standard errors, by the jackknife over replicates.

A *jackknife* is an array whose row 0 is an estimate from all paths, and whose other rows each
leave one replicate out. Arithmetic on jackknives gives a jackknife, so ratios, sums over firms and
differences between runs on common random numbers all get their errors in the same way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.pricing.simulation.job import Sums

Jackknife: TypeAlias = Array
# Fewer effective paths than this make a standard error itself unreliable.
ENOUGH_PATHS = 30
ONE_SIDED_95 = 1.645
# Fewer replicates say too little about their skewness.
SKEW_REPLICATES = 64


@dataclass(frozen=True, eq=False)
class Estimate:
    """Simulated figures with their errors. Nothing else that is simulated enters a table."""

    sampled: Jackknife
    error: Array
    exact: Array | float = 0.0
    """A known part of the figure, kept apart so that a tiny sampled part keeps its digits."""
    floor: Array | float = 0.0
    """The part of the error that stands for what no path has seen."""
    upper: Array | None = None
    """For a probability, a one-sided 95% upper bound."""

    @classmethod
    def of(cls, sampled: Jackknife, least: Array | float = 0.0, exact: Array | float = 0.0) -> Self:
        """`least` stands for what no path has seen, and is added to the scatter in quadrature."""
        floor = least + np.zeros(sampled.shape[1:])
        return cls(sampled, np.hypot(scatter(sampled), floor), exact, floor)

    @classmethod
    def probability(
        cls, sampled: Jackknife, unseen: Array | float, least: Array | float = 0.0
    ) -> Self:
        """`unseen` is the upper bound for an event that no path hit.

        Half of it is the error wherever the replicates do not differ: no hits, all hits, or equal
        counts of Sobol points.
        """
        value, error = np.clip(sampled[0], 0, 1), scatter(sampled)
        if (value != sampled[0]).any():
            sampled = np.concatenate([value[None], sampled[1:]])
        floor = np.maximum(least, np.where(error <= 1e-12 * value, unseen / 2, 0))
        error = np.hypot(error, floor)
        # The last term allows for the skew of a count of few hits, and vanishes for many.
        upper = value + ONE_SIDED_95 * error + 2.2 * error * np.minimum(ratio(error, value), 1)
        return cls(sampled, error, 0, floor, np.minimum(np.where(value == 0, 2 * error, upper), 1))

    def effective_paths(self, most: int) -> Array:
        """How many plain hits would give this relative error."""
        with np.errstate(over="ignore"):
            hits = np.minimum(ratio(self.value, self.error) ** 2, most)
        return np.where(self.error > 0, hits, most)

    def at_most(self, bound: Array) -> Self:
        """A probability that is known to lie below `bound`, which narrows an unseen one's error."""
        upper = bound if self.upper is None else np.minimum(self.upper, bound)
        most = np.where(self.value == 0, upper / 2, np.inf)
        error, floor = np.minimum(self.error, most), np.minimum(self.floor, most)
        return type(self)(self.sampled, error, 0, floor, upper)

    @property
    def value(self) -> Array:
        return np.asarray(self.exact + self.sampled[0])


# Estimates, and plain arrays for what is known exactly.
Figures: TypeAlias = dict[str, Estimate | Array]


def columns(figures: Mapping[str, Estimate | Array]) -> dict[str, Array]:
    """Each estimate `x` is followed by `x_se`, and a probability by `x_upper` too."""
    found = {}
    for name, figure in figures.items():
        if not isinstance(figure, Estimate):
            found[name] = figure
            continue
        found |= {name: figure.value, f"{name}_se": figure.error}
        if figure.upper is not None:
            found[f"{name}_upper"] = figure.upper
    return found


def table(figures: Mapping[str, Estimate | Array], index: pd.Index) -> pd.DataFrame:
    found = columns(figures)
    # Several times quicker than from a dict, which shows in a small run.
    return pd.DataFrame(np.array([np.ravel(x) for x in found.values()]).T, index, list(found))


def mean(sums: Array, weight: Array) -> Jackknife:
    """Weighted means from sums by replicate."""
    weight = weight.reshape(-1, *[1] * (sums.ndim - 1))
    means = np.empty((len(sums) + 1, *sums.shape[1:]))
    total, total_weight = sums.sum(axis=0), weight.sum()
    means[0] = total / total_weight
    np.subtract(total, sums, out=means[1:])
    with np.errstate(divide="ignore", invalid="ignore"):  # in a tiny run, one may have all weight
        means[1:] /= total_weight - weight
    return means


def means(sums: Sums, key: str) -> Jackknife:
    return mean(sums[key], sums["weight"])


def standard_error(jackknife: Jackknife) -> Array:
    return _spread(jackknife)[1]


def scatter(jackknife: Jackknife) -> Array:
    """The standard error, widened where a few replicates carry it, or those on one side.

    Those hold a few large contributions. Their number is as uncertain as a small count, and most
    likely too low, so one alone widens the error 2.5 times. By Edgeworth's expansion, a skewness of
    k needs about 1 + 1.5 k for intervals of four errors.
    """
    spread, error = _spread(jackknife)
    usual = min(max(len(spread) / 6, 2), ENOUGH_PATHS)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread /= error
        squares = spread * spread
        total = squares.sum(axis=0)
        thinness = np.sqrt(np.einsum("i...,i...", squares, squares)) / total
        skewness = np.abs(np.einsum("i...,i...", squares, spread)) / total**1.5
    excess = (thinness - usual**-0.5) / (1 - usual**-0.5)
    if len(spread) >= SKEW_REPLICATES:
        # Normal replicates show this much skewness by chance.
        excess = np.fmax(excess, skewness - 6**0.5 / len(spread))
    return np.asarray(error * (1 + 1.5 * np.fmax(excess, 0)))


def _spread(jackknife: Jackknife) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        spread = jackknife[1:] - jackknife[0]
        spread -= spread.mean(axis=0)
        count = len(spread)
        error = np.sqrt(np.einsum("i...,i...", spread, spread) * (count - 1) / count)
    return spread, np.asarray(error)


def ratio(top: Array, bottom: Array | float) -> Array:
    """NaN where the ratio is undefined."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.asarray(bottom) != 0, top / bottom, np.nan)


def effective_paths(weights: Array, squares: Array) -> Array:
    """How many equally weighted hits would be as informative, from sums by replicate."""
    return np.nan_to_num(ratio(weights.sum(axis=0) ** 2, squares.sum(axis=0)))
