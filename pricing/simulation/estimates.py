"""Estimates and their standard errors, by the jackknife over replicates.

A *jackknife* is an array whose row 0 is an estimate from all paths, and whose other rows each
leave one replicate out. Arithmetic on jackknives gives a jackknife, so ratios, sums over firms and
differences between runs on common random numbers all get their errors in the same way.
"""

from typing import TypeAlias

import numpy as np

from crosshold.models.arrays import Array
from crosshold.pricing.simulation.job import Sums

Jackknife: TypeAlias = Array
# Fewer effective paths than this make a standard error itself unreliable.
ENOUGH_PATHS = 30
ONE_SIDED_95 = 1.645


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


def standard_error(jackknife: Jackknife) -> Array:
    with np.errstate(invalid="ignore"):
        spread = jackknife[1:] - jackknife[0]
        spread -= spread.mean(axis=0)
        count = len(spread)
        return np.asarray(np.sqrt(np.einsum("i...,i...", spread, spread) * (count - 1) / count))


def ratio(top: Array, bottom: Array | float) -> Array:
    """NaN where the ratio is undefined."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.asarray(bottom) != 0, top / bottom, np.nan)


def columns(name: str, jackknife: Jackknife, least_error: Array | float = 0.0) -> dict[str, Array]:
    """The estimate and its standard error, as columns of a table."""
    error = np.maximum(standard_error(jackknife), least_error)
    return {name: jackknife[0].copy(), f"{name}_se": error}


def probability_columns(name: str, jackknife: Jackknife, unseen: Array | float) -> dict[str, Array]:
    """With a one-sided 95% upper bound, so that no event is reported as 0 ± 0.

    `unseen` is that bound for an event that no path hit. Half of it is given as the standard error
    wherever the replicates do not differ: no hits, all hits, or equal counts of Sobol points.
    """
    estimate = np.clip(jackknife[0], 0, 1)
    error = standard_error(jackknife)
    error = np.where(error <= 1e-12 * estimate, unseen / 2, error)
    # The last term allows for the skew of a count of few hits, and vanishes for many.
    upper = estimate + ONE_SIDED_95 * error + 2.2 * error * np.minimum(ratio(error, estimate), 1)
    upper = np.minimum(np.where(estimate == 0, unseen, upper), 1)
    return {name: estimate, f"{name}_se": error, f"{name}_upper": upper}


def effective_paths(weights: Array, squares: Array) -> Array:
    """How many equally weighted hits would be as informative, from sums by replicate."""
    return np.nan_to_num(ratio(weights.sum(axis=0) ** 2, squares.sum(axis=0)))


def means(sums: Sums, key: str) -> Jackknife:
    return mean(sums[key], sums["weight"])
