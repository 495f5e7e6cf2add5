"""Newton's method behind `calibrate`.

An equity value and volatility imply, in Merton's single-firm model, a value of the whole firm and
an amount at risk (value times volatility). Matching those instead of the equity figures takes out
the leverage: they are almost linear in outside assets and their amounts at risk, with a Jacobian
that the Greeks give. Anderson mixing corrects what that Jacobian leaves out.
"""

import math
from typing import NamedTuple

import numpy as np

from crosshold.engine.waterfall import Waterfall
from crosshold.models import standalone
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import ConvergenceError, listed
from crosshold.models.merton import MAX_VOLATILITY, Merton
from crosshold.models.network import Network
from crosshold.pricing.greeks.sensitivities import (
    Sensitivities,
    amount_at_risk,
    require_small_enough,
)
from crosshold.pricing.simulation.estimates import Estimate, columns, standard_error
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.run import Simulation

MAX_STEPS, MEMORY = 40, 4
TOLERANCE = 1e-8
# On fixed paths a delta moves in steps, so residuals stop falling somewhere below their standard
# errors. A fit is accepted once they are within this part of them.
WITHIN_ERROR = 0.25
# In one step an unknown may shrink or grow by at most this factor.
LARGEST_FACTOR = 5.0


class Observed(NamedTuple):
    equity: Array
    volatility: Array


class Trial(NamedTuple):
    """Unknowns and equations come in two rows of n: values, then amounts at risk."""

    model: Merton
    residual: Array
    error: Array
    """The standard error of the residual."""
    gap: Array
    """A jackknife of the implied figures that are wanted less those that were found."""
    jacobian: Array
    reference: Indices
    missed: Array
    """The relative error of a volatility from defaults too rare for the paths to show."""


def fit(
    network: Network, market: Merton, observed: Observed, options: Options
) -> tuple[Merton, dict[str, Array], int]:
    """The fitted model, its columns of the result, and the number of simulations."""
    waterfall = Waterfall(network)
    wanted = _implied(network, market, *observed)
    # The closed form is exact for a firm that holds nothing, whoever holds it.
    connected = np.diff(waterfall.holdings.indptr) > 0
    unknowns = _start(waterfall, market, observed, wanted)
    model, residual, errors, steps = _model(market, unknowns), *np.zeros((2, *wanted.shape)), 0
    if connected.any():
        require_small_enough(network)
        best, steps = _iterate(network, market, observed, options, unknowns, connected)
        model, residual, errors = best.model, best.residual, _errors(best, connected)
    residual = np.where(connected, residual, _closed_form_residual(network, model, observed))
    if (missed := ~connected & ~(np.abs(residual) < 1e-6).all(axis=0)).any():
        raise _no_fit(network, missed, "lie beyond what double precision resolves")
    fitted = zip(("assets", "volatility"), (model.assets, model.volatility), errors, strict=True)
    table = columns({name: Estimate(value[None], error) for name, value, error in fitted})
    table |= {"equity_residual": residual[0], "equity_volatility_residual": residual[1]}
    return model, table, steps


def _iterate(
    network: Network,
    market: Merton,
    observed: Observed,
    options: Options,
    unknowns: Array,
    connected: Mask,
) -> tuple[Trial, int]:
    free, scale = np.tile(connected, (2, 1)), observed.equity
    best, least, idle, history = None, math.inf, 0, list[tuple[Array, Array]]()
    pressed, reference = np.zeros(unknowns.shape, dtype=np.int64), None
    for steps in range(1, MAX_STEPS + 1):
        trial = _try(network, _model(market, unknowns), observed, options, reference)
        # A change of reference claims would move the estimates by their noise.
        reference = trial.reference if steps > 1 else None
        worst = float(np.abs(trial.residual[free]).max())
        idle = 0 if worst < 0.7 * least else idle + 1
        if best is None or worst < least:
            best, least = trial, worst
        if least < TOLERANCE or (idle >= 2 and not _unmatched(best, connected).any()):
            return best, steps
        step, is_limited = _bounded_step(trial, unknowns, free)
        pressed = np.where(is_limited & (step < 0), pressed + 1, 0)
        if pressed.max() > 8:
            break
        history = [] if is_limited.any() else [*history[-MEMORY:], (unknowns / scale, step / scale)]
        if len(history) > 1:
            step = _mixed(history) * scale
        unknowns = np.clip(unknowns + step, unknowns / LARGEST_FACTOR, unknowns * LARGEST_FACTOR)
    assert best is not None
    if not (unmatched := _unmatched(best, connected)).any():
        return best, steps
    for row, what in enumerate(("are worth more", "carry more risk")):
        if (pressed[row] > 2).any():
            reason = f"cannot be matched: their holdings alone {what} than the market implies"
            raise _no_fit(network, pressed[row] > 2, reason)
    raise _no_fit(network, unmatched, f"are still off by up to {least:.2g} after {steps} steps")


def _try(
    network: Network, model: Merton, observed: Observed, options: Options, reference: Indices | None
) -> Trial:
    simulation = Simulation(network, model, options)
    found = Sensitivities.run(simulation, model, reference)
    # Far from the fit, no path may reach a firm's equity.
    equity = np.maximum(found.valuation.equity, 1e-6 * observed.equity)
    volatility = np.fmax(amount_at_risk(found.delta[:, -1], model) / equity, 1e-6)
    residual = np.stack([equity, volatility], axis=1) / np.array(observed) - 1
    gap = _implied(network, model, *observed) - _implied(network, model, equity, volatility)

    n, income = network.size, simulation.waterfall.income
    delta = np.eye(n) + income(found.delta[0].transpose(2, 0, 1)).T
    vega = income(found.vega[0].transpose(2, 0, 1)).T / model.assets
    exposure = model.dependence.times(delta * model.assets * model.volatility)
    risk = delta * exposure / np.maximum(amount_at_risk(delta, model), 1e-300)[:, None]
    jacobian = np.block([[delta - vega * model.volatility, vega], [np.zeros((n, n)), risk]])
    missed = np.minimum(simulation.unseen, simulation.probability_bounds) / 2
    errors = np.maximum(standard_error(residual), [0 * missed, missed])
    return Trial(model, residual[0], errors, gap, jacobian, found.valuation.reference, missed)


def _implied(network: Network, market: Merton, equity: Array, volatility: Array) -> Array:
    """Each firm's value and amount at risk in the single-firm model: shape (..., 2, n)."""
    root_time, debt = math.sqrt(market.maturity), market.discount * network.total_debt
    value, deviation = standalone.implied_by_equity(equity, volatility * root_time, debt)
    return np.stack([value, value * deviation / root_time], axis=-2)


def _start(waterfall: Waterfall, market: Merton, observed: Observed, wanted: Array) -> Array:
    """Take from each firm's implied value what its holdings are worth at implied prices."""
    network, (value, at_risk) = waterfall.network, wanted
    recovery = (value - observed.equity) / waterfall.terms.scale
    prices = np.vstack([network.class_debt * recovery, observed.equity])
    assets = np.maximum(value - waterfall.income(prices[None])[0], 1e-3 * value)
    shares = np.asarray(network.claims[-1] @ (observed.equity * observed.volatility))
    return np.array([assets, np.maximum(at_risk - shares / 2, at_risk * assets / value)])


def _model(market: Merton, unknowns: Array) -> Merton:
    volatility = np.minimum(unknowns[1] / unknowns[0], MAX_VOLATILITY)
    return market.replace(assets=unknowns[0], volatility=volatility)


def _solve(trial: Trial, free: Mask, gap: Array) -> Array:
    """Newton steps of the free unknowns, for gaps of shape (rows, 2, n)."""
    chosen, steps = free.ravel(), np.zeros((len(gap), free.size))
    # In units of each firm's own size, so that a small firm is not lost among large ones.
    n = trial.model.size
    size = np.tile(np.abs(trial.jacobian[:n, :n]) @ trial.model.assets, 2)[chosen]
    matrix = trial.jacobian[np.ix_(chosen, chosen)] * size / size[:, None]
    scaled = gap.reshape(len(gap), -1)[:, chosen] / size
    steps[:, chosen] = np.linalg.lstsq(matrix, scaled.T)[0].T * size
    return steps.reshape(gap.shape)


def _bounded_step(trial: Trial, unknowns: Array, free: Mask) -> tuple[Array, Mask]:
    """Unknowns that would move too far go to their limit, and the others make up for it."""
    step = _solve(trial, free, trial.gap[:1])[0]
    limited = np.clip(step, unknowns * (1 / LARGEST_FACTOR - 1), unknowns * (LARGEST_FACTOR - 1))
    is_limited = limited != step
    if is_limited.any():
        forced = limited * is_limited
        rest = trial.gap[:1] - (trial.jacobian @ forced.ravel()).reshape(forced.shape)
        step = forced + _solve(trial, free & ~is_limited, rest)[0]
    return step, is_limited


def _mixed(history: list[tuple[Array, Array]]) -> Array:
    """Anderson's step: the mix of earlier points whose Newton steps cancel best."""
    points, steps = (
        np.array(part).reshape(len(history), -1) for part in zip(*history, strict=True)
    )
    moves, changes = np.diff(points, axis=0), np.diff(steps, axis=0)
    mix = np.linalg.lstsq(changes.T, steps[-1], rcond=1e-6)[0]
    return np.asarray(steps[-1] - mix @ (moves + changes)).reshape(2, -1)


def _unmatched(trial: Trial, connected: Mask) -> Mask:
    allowed = np.clip(WITHIN_ERROR * trial.error, 1e-6, 2e-3)
    return np.asarray(connected & (np.abs(trial.residual) > allowed).any(axis=0))


def _errors(trial: Trial, connected: Mask) -> Array:
    """Standard errors of assets and volatilities, carried back through the Jacobian."""
    moves, model = _solve(trial, np.tile(connected, (2, 1)), trial.gap), trial.model
    moves[:, 1] = (moves[:, 1] - model.volatility * moves[:, 0]) / model.assets
    missed = connected * trial.missed * model.volatility
    return np.hypot(standard_error(moves), [missed * model.assets, missed])


def _closed_form_residual(network: Network, model: Merton, observed: Observed) -> Array:
    terms = model.forward, model.deviation, network.total_debt
    equity = np.maximum(model.discount * standalone.equity(*terms), 1e-300)
    at_risk = standalone.equity_delta(*terms) * model.assets * model.volatility
    return np.asarray(np.array([equity, at_risk / equity]) / np.array(observed) - 1)


def _no_fit(network: Network, firms: Mask, reason: str) -> ConvergenceError:
    names = listed(network.names[i] for i in np.flatnonzero(firms))
    return ConvergenceError(
        f"No fit: the equity values and volatilities of {names} {reason}. "
        "Check those figures, their debts and holdings, the correlation and the units."
    )
