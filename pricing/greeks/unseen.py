"""The least errors of Greeks: what the paths may have missed, whatever their scatter says."""

import math

import numpy as np

from crosshold.models.arrays import Array, Mask
from crosshold.models.merton import Merton
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.run import Simulation


def reach_of(simulation: Simulation) -> Array:
    """[i, j]: roughly the most of a unit at firm j that reaches firm i; 0 only if none can."""
    n, power = simulation.network.size, simulation.feedback.links.toarray()
    reach, is_linked = np.eye(n), np.eye(n) + (power > 0)
    for _ in range(3):
        reach, power = np.minimum(reach + reach @ power, 1), np.minimum(power @ power, 1)
    while ((further := np.sign(is_linked @ is_linked)) != is_linked).any():
        is_linked = further
    return np.asarray(np.maximum(reach, 1e-12 * is_linked))


def price_floors(valuation: Valuation, model: Merton, reach: Array, is_scaled: Mask) -> Array:
    """Shape (2, 2, n, n): of delta and vega, for debt and equity.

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
    debt = step[:, None] * reach * np.where(np.diag(is_scaled), 0.3, 1)
    per_vega = math.sqrt(model.maturity) * _depth(upper)[:, None] * model.assets
    return np.array([[x, reach @ x] for x in (debt, debt * per_vega)])


def default_floors(floor: Array, upper: Array, model: Merton, reach: Array) -> Array:
    """Shape (2, n, n): an unseen route moves as fast as a normal tail of its probability."""
    slope = floor[:, None] * _depth(upper)[:, None] * (reach > 0)
    per_delta = model.deviation * model.assets
    with np.errstate(divide="ignore", invalid="ignore"):
        found = slope / per_delta, slope * _depth(upper)[:, None] / model.volatility
    return np.where(per_delta > 0, found, 0)


def _depth(chance: Array) -> Array:
    return np.asarray(np.sqrt(1 - 2 * np.log(np.clip(chance, 1e-300, 1))))
