"""Merton's closed forms for a firm on its own. Amounts are at maturity, not discounted."""

import numpy as np
from scipy.special import ndtr

from crosshold.models.arrays import Array


def distance_to_default(forward: Array, deviation: Array, debt: Array) -> Array:
    """Black and Scholes' d2; infinite where the outcome is certain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.log(forward / debt) / deviation - deviation / 2
    return np.where(np.isnan(distance), np.inf, distance)


def default_probability(forward: Array, deviation: Array, debt: Array) -> Array:
    return np.asarray(ndtr(-distance_to_default(forward, deviation, debt)))


def shortfall(forward: Array, deviation: Array, debt: Array) -> Array:
    """The expected part of the debt that is not paid: a put."""
    distance = distance_to_default(forward, deviation, debt)
    return np.asarray(np.maximum(debt * ndtr(-distance) - forward * ndtr(-distance - deviation), 0))


def equity(forward: Array, deviation: Array, debt: Array) -> Array:
    """The expected surplus over the debt: a call."""
    distance = distance_to_default(forward, deviation, debt)
    return np.asarray(np.maximum(forward * ndtr(distance + deviation) - debt * ndtr(distance), 0))
