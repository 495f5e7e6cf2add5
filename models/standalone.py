"""Merton's closed forms for a firm on its own. Amounts are at maturity, not discounted."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from crosshold.models.arrays import Array


def distance_to_default(forward: Array, deviation: Array, debt: Array) -> Array:
    """Black and Scholes' d2; infinite where the outcome is certain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.log(forward / debt) / deviation - deviation / 2
    return np.where(np.isnan(distance), np.inf, distance)


def default_probability(forward: Array, deviation: Array, debt: Array) -> Array:
    return np.asarray(ndtr(-distance_to_default(forward, deviation, debt)))


def mean_below(forward: Array, deviation: Array, debt: Array) -> Array:
    return np.asarray(forward * ndtr(-distance_to_default(forward, deviation, debt) - deviation))


def mean_above(forward: Array, deviation: Array, debt: Array) -> Array:
    return forward * equity_delta(forward, deviation, debt)


def shortfall(forward: Array, deviation: Array, debt: Array) -> Array:
    """The expected part of the debt that is not paid: a put."""
    terms = forward, deviation, debt
    return np.asarray(np.maximum(debt * default_probability(*terms) - mean_below(*terms), 0))


def loss_given_default(forward: Array, deviation: Array, probability: Array) -> Array:
    """The mean shortfall below the debt that would be missed with this positive probability."""
    debt = forward * np.exp(deviation * ndtri(probability) - deviation**2 / 2)
    return shortfall(forward, deviation, debt) / probability


def equity(forward: Array, deviation: Array, debt: Array) -> Array:
    """The expected surplus over the debt: a call."""
    distance = distance_to_default(forward, deviation, debt)
    return np.asarray(np.maximum(forward * ndtr(distance + deviation) - debt * ndtr(distance), 0))


def equity_delta(forward: Array, deviation: Array, debt: Array) -> Array:
    return np.asarray(ndtr(distance_to_default(forward, deviation, debt) + deviation))


def implied_by_equity(equity: Array, deviation: Array, debt: Array) -> tuple[Array, Array]:
    """The value and deviation of assets, given those of equity and the price of riskless debt.

    Merton's two equations reduce to one in the distance to default, which has a bracket.
    """
    from scipy.optimize.elementwise import find_root  # slow to import

    def mismatch(distance: Array, cover: Array, observed: Array) -> Array:
        exposed = cover + ndtr(distance)
        own = observed * cover / exposed
        return np.asarray(own * (distance + own / 2) + log_ndtr(distance + own) - np.log(exposed))

    cover = equity / np.where(debt > 0, debt, equity)
    safest = 2 * np.log1p(cover) * (1 + cover) / (deviation * cover) + 10
    distance = find_root(mismatch, (-40 - deviation, safest), args=(cover, deviation)).x
    exposed = equity + debt * ndtr(distance)
    own = deviation * equity / exposed
    return np.where(debt > 0, exposed / ndtr(distance + own), equity), own
