"""The least errors of Greeks: what the paths may have missed, whatever their scatter says."""

import math

import numpy as np

from crosshold.models.arrays import Array, Mask
from crosshold.models.merton import Merton
from crosshold.pricing.greeks.reach import Reach
from crosshold.pricing.prices.valuation import Valuation


def price_floors(valuation: Valuation, model: Merton, reach: Reach, is_scaled: Mask) -> Array:
    """Shape (2, 2, n, moved): of delta and vega, for debt and equity.

    Whatever moves a firm's debt does so in its default, of which one more path could be missing.
    """
    simulation, defaults = valuation.simulation, valuation.defaults
    upper, is_open = np.asarray(defaults.upper), (defaults.error > 0) & simulation.has_risk
    step = np.minimum(
        1.5 * upper / np.maximum(valuation.hits, 1), np.minimum(upper, simulation.unseen)
    )
    step = (
        np.where(valuation.hits > 0, step, upper / (1 if simulation.is_conditional else 2))
        * is_open
    )
    debt = step[:, None] * reach.shares * np.where(reach.is_own & is_scaled[:, None], 0.3, 1)
    per_vega = math.sqrt(model.maturity) * _depth(upper)[:, None] * model.assets[reach.moved]
    return np.array([[x, reach.spread(x)] for x in (debt, debt * per_vega)])


def default_floors(floor: Array, upper: Array, model: Merton, reach: Reach) -> Array:
    """Shape (2, n, moved): an unseen route moves as fast as a normal tail of its probability."""
    slope = floor[:, None] * _depth(upper)[:, None] * (reach.shares > 0)
    per_delta = (model.deviation * model.assets)[reach.moved]
    with np.errstate(divide="ignore", invalid="ignore"):
        found = slope / per_delta, slope * _depth(upper)[:, None] / model.volatility[reach.moved]
    return np.where(per_delta > 0, found, 0)


def _depth(chance: Array) -> Array:
    return np.asarray(np.sqrt(1 - 2 * np.log(np.clip(chance, 1e-300, 1))))
