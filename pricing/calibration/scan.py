"""All the volatilities that fit a firm whose holdings carry most of its risk.

More risk of its own need not make such a firm's equity more volatile: it can also blur the point at
which its stake stops counting. So a fit can have a twin, which no slope at the fit reveals.
"""

from typing import NamedTuple

import numpy as np

from crosshold.models.arrays import Array, Mask
from crosshold.models.merton import MAX_VOLATILITY
from crosshold.pricing.calibration.trials import Problem, Trial

# A firm is scanned if this part of its risk would remain without its own.
DOMINATED = 0.85
# The largest relative error of a volatility that follows the scanned ones.
FOLLOWS = 0.1
DOWN = (0.6, 0.3, 0.01)
# The scan goes up by this factor until the mismatch is so many errors.
UP, CLEAR = 2.5, 5.0


class Point(NamedTuple):
    """Where all equations hold but the second ones of the scanned firms."""

    parameters: Array
    """Assets and volatilities."""
    mismatch: Array
    """Of the second equation."""
    trial: Trial


def spread_of_fits(problem: Problem, fit: Trial, errors: Array) -> Array:
    """Errors of shape (2, n) that span the parameters which noise cannot tell from the fit."""
    firms = problem.targets.free[1] & (fit.held_risk > DOMINATED * fit.at_risk)
    if not firms.any():
        return np.zeros(errors.shape)
    volatility = fit.model.volatility
    # Other volatilities follow, unless they hardly matter: those would be thrown far off.
    free = np.array([np.ones_like(firms), ~firms & (errors[1] <= FOLLOWS * volatility)])
    noise = np.maximum(np.linalg.norm(_left(fit, fit.noise, free)[1], axis=0), 1e-300)
    points = [_point(fit, free)]
    for factor in DOWN:
        wanted = np.where(firms, factor * volatility, volatility)
        points.insert(0, _moved(problem, points[0], wanted, free, fit))
    rising, wanted = firms, volatility
    while (rising := rising & (wanted < MAX_VOLATILITY)).any():
        higher = np.maximum(UP * wanted, np.minimum(2 * errors[1], 0.5))
        wanted = np.where(rising, np.minimum(higher, MAX_VOLATILITY), wanted)
        points.append(_moved(problem, points[-1], wanted, free, fit))
        rising &= np.abs(points[-1].mismatch) < CLEAR * noise

    mismatch = np.array([point.mismatch for point in points]) / noise
    moves = np.array([point.parameters for point in points]) - [fit.model.assets, volatility]
    # A fit at a bound may itself miss, and the others are measured against it.
    least = np.abs(mismatch[len(DOWN)])
    # Just under 2, so that a twin lies inside the 95% interval and not at its end.
    widths = [_farthest(mismatch, moves, k + least) / k for k in (1.9, 4)]
    return np.asarray(np.maximum(*widths) * firms)


def _left(trial: Trial, gaps: Array, free: Mask) -> tuple[Array, Array]:
    """The steps of the free unknowns, and what they leave of each firm's second gap."""
    steps = trial.solve(gaps, free)
    closed = (steps.reshape(len(gaps), -1) @ trial.jacobian.T).reshape(gaps.shape)
    return steps, (gaps - closed)[:, 1]


def _point(trial: Trial, free: Mask) -> Point:
    steps, mismatch = _left(trial, trial.gap[:1], free)
    assets = np.maximum(trial.model.assets + steps[0, 0], 0)
    return Point(np.array([assets, trial.model.volatility]), mismatch[0], trial)


def _moved(problem: Problem, start: Point, volatility: Array, free: Mask, fit: Trial) -> Point:
    trial = start.trial
    for _ in range(3):
        at = trial.unknowns
        moved = at + trial.completed(~free * (at[0] * volatility - at), free, trial.gap[0])
        moved = np.maximum(moved, at / 10)
        trial = problem.trial(np.where(free, moved, moved[0] * volatility), fit)
        if (np.abs(trial.residual) < np.maximum(10 * fit.error, 2e-4))[free].all():
            break
    return _point(trial, free)


def _farthest(mismatch: Array, moves: Array, band: Array) -> Array:
    """The largest moves at which the mismatch, joined by straight lines, is within the band."""
    before, after = mismatch[:-1], mismatch[1:]
    found = np.zeros(moves.shape[1:])
    for end in (before, after):
        level = np.clip(end, -band, band)
        is_inside = (level - before) * (level - after) <= 0
        part = (level - before) / np.where(after == before, 1, after - before)
        part = np.where(after == before, end is after, part)
        between = moves[:-1] + (part * is_inside)[:, None] * np.diff(moves, axis=0)
        found = np.maximum(found, (np.abs(between) * is_inside[:, None]).max(axis=0))
    return found
