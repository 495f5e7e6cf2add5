"""How the figures of a model respond to every firm's assets and amount at risk, by its Greeks."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from crosshold.models.arrays import Array, Indices, Mask, Sparse
from crosshold.models.merton import Merton
from crosshold.pricing.greeks.defaults import DefaultGreeks
from crosshold.pricing.greeks.sensitivities import Sensitivities, amount_at_risk
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Estimate, Jackknife, ratio, standard_error
from crosshold.pricing.simulation.run import Simulation

# A delta with a larger standard error than this misleads more than a guess does.
NOISY_DELTA = 0.1


class Response(NamedTuple):
    """Slopes have shape (n, 2 n): by assets, and then by the amount at risk."""

    valuation: Valuation
    equity_volatility: Estimate
    at_risk: Array
    """The amount at risk of each whole firm, with its holdings."""
    held_risk: Array
    """What would be left of that if the firm's own assets were certain."""
    value: Sparse
    equity: Sparse
    risk: Sparse
    """The slopes of `at_risk`."""
    quantile: Sparse
    """Those of the normal quantile of the default probability."""
    has_quantile: Mask


def volatility_estimate(valuation: Valuation, found: Jackknife, doubt: Array | float) -> Estimate:
    """One more path on which a firm fails would move its deltas, beside the relative `doubt`."""
    missed = np.minimum(valuation.simulation.unseen, np.asarray(valuation.defaults.upper)) / 2
    return Estimate.of(found, (missed + doubt) * np.abs(np.nan_to_num(found[0])))


def from_greeks(
    simulation: Simulation, model: Merton, reference: Indices | None, with_defaults: bool
) -> Response:
    n, defaults = model.size, DefaultGreeks(simulation.conditional) if with_defaults else None
    run = Sensitivities.run(simulation, model, reference, defaults)
    valuation = run.valuation
    claims = _claim_slopes(run, valuation.defaults.value)
    value = np.eye(n, 2 * n) + simulation.waterfall.income(claims.transpose(2, 0, 1)).T
    at_risk = amount_at_risk(value[:, :n], model)
    held_risk = amount_at_risk(value[:, :n] * (1 - np.eye(n)), model)
    exposure = model.dependence.times(value[:, :n] * model.assets * model.volatility)
    risk, quantile = np.zeros((2, n, 2 * n))
    risk[:, n:] = value[:, :n] * exposure / np.maximum(at_risk, 1e-300)[:, None]
    if defaults is not None:
        quantile = _quantile_slopes(valuation, model, defaults)
    has_quantile = np.diag(quantile) < 0
    # So far the slopes by assets hold the volatility fixed, not the amount at risk.
    for slopes in (claims, value, quantile):
        slopes[..., :n] -= slopes[..., n:] * model.volatility
    volatility = volatility_estimate(valuation, run.equity_volatility, 0)
    value_, equity, risk_, quantile_ = map(sparse.csr_array, (value, claims[-1], risk, quantile))
    return Response(
        valuation, volatility, at_risk, held_risk, value_, equity, risk_, quantile_, has_quantile
    )


def _quantile_slopes(valuation: Valuation, model: Merton, defaults: DefaultGreeks) -> Array:
    sampled, own = defaults.slopes(valuation.sums, model)
    # A score is noisy, most of all for a firm with little risk of its own.
    is_clear = np.abs(sampled[0]) > 2 * standard_error(sampled)
    delta, vega = own + sampled[0] * (is_clear | np.eye(model.size, dtype=bool))
    level = ndtri(np.clip(valuation.defaults.value, 1e-100, 1 - 1e-16))[:, None]
    slopes = np.hstack([delta, np.nan_to_num(ratio(vega, model.assets))])
    return np.asarray(slopes * math.sqrt(2 * math.pi) * np.exp(level**2 / 2))


def _claim_slopes(run: Sensitivities, probability: Array) -> Array:
    """Shape (claims, n, 2 n): deltas, and vegas for a unit of the amount at risk."""
    delta, vega = run.delta[0].copy(), np.nan_to_num(ratio(run.vega[0], run.model.assets))
    # Under default costs, the Greeks of a firm with almost no risk of its own are mostly noise.
    noise = Estimate.of(np.diagonal(run.delta[:, -1], axis1=1, axis2=2)).error
    firms = np.flatnonzero(run.undefined | (noise > NOISY_DELTA))
    delta[..., firms] = vega[..., firms] = 0
    delta[-1, firms, firms] = np.maximum(1 - probability[firms], 0.01)
    return np.concatenate([delta, vega], axis=-1)
