"""How far other random numbers would move a fit.

The noise of the equations is carried back through their slopes. That alone can be far too hopeful:
a parent's own volatility hardly shows beside that of its stake, the slope of an equity volatility
is only approximate, and at zero volatility it vanishes. So each firm's less certain unknown is also
moved by many errors, on the same paths, to see how far it must go before the figures change.
"""

import numpy as np
from scipy import sparse

from crosshold.models.arrays import Array, Mask
from crosshold.models.merton import MAX_VOLATILITY
from crosshold.pricing.calibration.scan import spread_of_fits
from crosshold.pricing.calibration.trials import Problem, Trial
from crosshold.pricing.simulation.estimates import ratio

# A probe aims to change the figures by so many errors, and may miss that by this factor.
PROBE_ERRORS, PROBE_SLACK, MAX_PROBES = 12.0, 2.5, 5
# The error of a volatility about which the figures say nothing.
UNKNOWN = MAX_VOLATILITY / 2


def errors(problem: Problem, fit: Trial) -> Array:
    """Standard errors of the assets and volatilities: shape (2, n)."""
    free, model, noise = problem.targets.free, fit.model, fit.noise
    probed = np.array([free[0] & ~free[1], free[1]])
    slopes, width = _probe(problem, fit, noise, probed)
    moves = slopes.solve(np.concatenate([noise, fit.gap[:1]]))
    # What is left of the gap is an error too. A probed unknown has that in its width already.
    moves[-1] = slopes.solve(fit.gap[:1], ~probed)[0]
    own = moves * probed
    stretch = np.nan_to_num(ratio(width, _length(own)), nan=1) - 1
    added = (own * stretch).reshape(len(own), -1)
    pushed = (added @ slopes.jacobian.T).reshape(own.shape)
    moves += added.reshape(own.shape) - slopes.solve(pushed, ~probed)
    assets = _length(moves[:, 0])
    # A volatility is a ratio, which assets that may be near 0 leave wide open.
    least = np.maximum(model.assets - 4 * assets, 1e-300 + 1e-9 * model.assets)
    risk = _length(moves[:, 1] - model.volatility * moves[:, 0])
    volatility = np.minimum(risk, UNKNOWN * least) / least
    found = np.array([assets, volatility])
    found = np.maximum(found, spread_of_fits(problem, fit, found))
    # Rounding remains where nothing else does.
    return np.asarray(np.maximum(found, 1e-12 * np.array([model.assets, model.volatility])) * free)


def _length(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows, axis=0))


def _probe(problem: Problem, fit: Trial, noise: Array, probed: Mask) -> tuple[Trial, Array]:
    """The fit with its mean slopes over the probed range, and the probed unknowns' errors."""
    at = fit.unknowns
    room = np.array([np.full(at.shape[1], np.inf), MAX_VOLATILITY * at[0] - at[1]])
    first = PROBE_ERRORS * _length(fit.solve(np.concatenate([noise, fit.gap[:1]])))
    reach = np.clip(first, 1e-7 * at, np.maximum(at / 2, 0.1 * fit.at_risk))
    reach = np.where(first > 0, reach, 0.1 * fit.at_risk)

    def moved(by: Array) -> Trial:
        step = fit.completed(by * probed, ~probed, 0 * at)
        return problem.trial(np.maximum(at + step, at / 100), fit)

    for _ in range(MAX_PROBES):
        # A volatility that is near its upper bound is probed downwards.
        far = np.where(
            room > np.minimum(reach, at / 2), np.minimum(reach, room), -np.minimum(reach, at / 2)
        )
        outer = moved(far)
        slopes = fit._replace(jacobian=sparse.csr_array((fit.jacobian + outer.jacobian) * 0.5))
        error = _length(slopes.solve(noise))
        change = np.abs(slopes.solve(outer.gap[:1] - fit.gap[:1])[0])
        lack = np.nan_to_num(ratio(PROBE_ERRORS * error, change), nan=1)
        is_short = (lack > PROBE_SLACK) & (far == reach)
        is_long = (lack < 1 / PROBE_SLACK**2) & (reach > 1e-3 * at)
        if not (again := probed & (is_short | is_long)).any():
            break
        reach = np.where(again, np.abs(far) * np.clip(lack**0.7, 0.1, 10), reach)
    near = np.where((far > 0) & (far < 0.8 * at), -far, far / 2)
    inner = moved(near)
    curve = slopes.solve(np.array([each.gap[0] for each in (fit, inner, outer)]))
    width = np.zeros(at.shape)
    offsets = np.array([each.unknowns - at for each in (inner, outer)])
    width[probed] = _width(
        offsets[:, probed], curve[:, probed], error[probed], -at[probed], room[probed]
    )
    return slopes, width


def _width(offsets: Array, curve: Array, error: Array, low: Array, high: Array) -> Array:
    """The error at which the moves that noise cannot tell from the fit lie within 2 and 4 errors.

    `curve` has the mismatch at the fit and at two offsets, and is taken to be a parabola.
    """
    secants = np.nan_to_num(ratio(curve[1:] - curve[0], offsets))
    bend = np.nan_to_num(ratio(secants[1] - secants[0], offsets[1] - offsets[0]))
    span = np.abs(offsets[1])
    steps = np.r_[0, np.geomspace(1e-4, 1.5, 200)][:, None] * span
    moves = np.clip(np.vstack([steps, -steps]), low, high)
    mismatch = np.abs(curve[0] + moves * (secants[0] + bend * (moves - offsets[0])))
    mismatch -= mismatch.min(axis=0)
    widths = [(np.abs(moves) * (mismatch <= k * error)).max(axis=0) / k for k in (2, 4)]
    # If even the farthest probe changed little, any value up to the bound may fit.
    is_open = np.abs(curve[2] - curve[0]) < 3 * error
    whole = np.where(np.isfinite(high), np.maximum(high, -low), np.maximum(span, -low) * 10) / 2
    return np.where(is_open, whole, np.maximum(*widths))
