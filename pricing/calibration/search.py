"""Newton's method for firms that hold something. Anderson mixing corrects inexact slopes."""

import math
from typing import NamedTuple

import numpy as np

from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import ConvergenceError
from crosshold.models.merton import MAX_VOLATILITY
from crosshold.pricing.calibration.start import first_guess
from crosshold.pricing.calibration.targets import (
    PROBABILITY,
    Targets,
)
from crosshold.pricing.calibration.trials import Problem, Trial, is_large

MAX_STEPS, MEMORY = 40, 4
TOLERANCE = 1e-8
# On fixed paths a delta moves in steps, so residuals stop falling somewhere below their standard
# errors. The search ends once they are within this part of them, and a tenth of the largest miss.
WITHIN_ERROR = 0.25
# Noise can put a fit that is near a bound, such as zero volatility, beyond it. The nearest
# parameters are then accepted if they miss by no more than so many standard errors.
WITHIN_NOISE = 5.0
# The largest relative miss that is accepted: for equity, and for a probability.
LARGEST_MISS, LARGEST_PROBABILITY_MISS = 0.02, 0.25
# In one step an unknown may shrink or grow by the first factor; by the second if it goes on so.
FIRST_FACTOR, LARGEST_FACTOR = 2.0, 5.0
# Within this relative miss the equations are nearly linear.
NEAR = 0.3


class Outcome(NamedTuple):
    best: Trial
    steps: int
    pressed: Indices
    """For how many last steps each unknown was held at its upper limit; negative for the lower."""


def search(problem: Problem) -> tuple[Trial, int]:
    """The best trial, and the number of simulations."""
    unknowns, steps, enough = first_guess(problem), 0, 0.01
    highest = 2 * unknowns[1] / np.maximum(unknowns[0], 1e-300)
    if (rough := problem.rough()) is not problem:
        (best, steps, _), enough = _iterate(rough, unknowns, highest, 0.5), WITHIN_ERROR
        # The larger noise may have driven a volatility to 0, where it has no slope.
        noise = np.linalg.norm(best.solve(best.noise)[:, 1], axis=0)
        unknowns = np.maximum(best.unknowns, [0 * noise, np.minimum(noise, unknowns[1])])
    found = _iterate(problem, unknowns, highest, enough)
    if _is_missed(found.best, problem.targets).any():
        raise _refusal(found.best, problem.targets, found.pressed, steps + found.steps)
    return found.best, steps + found.steps


def _iterate(problem: Problem, unknowns: Array, highest: Array, enough: float) -> Outcome:
    """Until the residuals are within the part `enough` of their errors, or stop falling."""
    best = last = trial = problem.trial(unknowns)
    scale = np.maximum(trial.at_risk, 1e-9 * unknowns[0] + 1e-300)
    close = _largest_miss(problem.targets) / 10
    like, idle, retreats, history = None, 0, 0, list[tuple[Array, Array]]()
    pressed: Indices = np.zeros(unknowns.shape, dtype=np.int64)
    for steps in range(1, MAX_STEPS + 1):
        if (
            (np.abs(best.residual) <= np.clip(enough * best.error, TOLERANCE, close)).all()
            or (idle >= 2 and not is_loose(best, problem.targets).any())
            or (idle >= 4 and not _is_missed(best, problem.targets).any())
            or (idle >= 3 and np.abs(pressed).max() > 8)
            or steps == MAX_STEPS
        ):
            break
        is_near = (_misses(trial) < NEAR + WITHIN_NOISE * trial.error).all()
        # From there on, the sampler and the reference claims stay as they are.
        like = trial if like or is_near else None
        if retreats < 2 and _misses(trial).max() > max(2 * _misses(last).max(), NEAR):
            unknowns, retreats, history = np.sqrt(trial.unknowns * last.unknowns), retreats + 1, []
        else:
            step, limit = _bounded_step(trial, problem.targets, highest, pressed)
            if (limit != np.sign(pressed)).any() or not is_near:
                history = []
            pressed = np.where(limit == np.sign(pressed), pressed, 0) + limit
            last, at, retreats = trial, trial.unknowns, 0
            history = [*history[-MEMORY:], (at / scale, step * (limit == 0) / scale)]
            if len(history) > 1:
                mixed = _mixed(history) * scale
                # Among thousands of firms, some are at a fold, where mixing would turn them back.
                is_turned = (mixed * step < 0) & is_large(problem.network)
                step = np.where(is_turned | (limit != 0), step, mixed)
            factor = np.where(limit, LARGEST_FACTOR, FIRST_FACTOR)
            unknowns = np.clip(at + step, at / factor, at * factor)
        trial = problem.trial(unknowns, like)
        # A probability moves far more than a price does, and is far less certain.
        unit = np.clip(trial.error, 1e-4, 0.02)
        misfit, least = (math.hypot(*(_misses(each) / unit).ravel()) for each in (trial, best))
        idle = 0 if misfit < 0.7 * least else idle + 1
        best = trial if misfit < least else best
    return Outcome(best, steps, pressed)


def _misses(trial: Trial) -> Array:
    return np.abs(np.log(np.maximum(1 + trial.residual, 1e-16)))


def is_loose(trial: Trial, targets: Targets) -> Mask:
    """The firms that miss a target by more than a small part of its error."""
    allowed = np.clip(WITHIN_ERROR * trial.error, 1e-6, _largest_miss(targets) / 10)
    return np.asarray((np.abs(trial.residual) > allowed).any(axis=0))


def _is_missed(trial: Trial, targets: Targets) -> Mask:
    # One heavy path can hold a probability far from its target, and then shows in its error.
    most = np.maximum(_largest_miss(targets), 2 * trial.error * (targets.figures == PROBABILITY))
    return np.abs(trial.residual) > np.clip(WITHIN_NOISE * trial.error, 1e-6, most)


def _largest_miss(targets: Targets) -> Array:
    return np.where(targets.figures == PROBABILITY, LARGEST_PROBABILITY_MISS, LARGEST_MISS)


def _bounded_step(
    trial: Trial, targets: Targets, highest: Array, pressed: Indices
) -> tuple[Array, Indices]:
    """Unknowns that would move too far go to their limit, and the others make up for it.

    The second array is -1 or 1 where a step was held at its lower or upper limit.
    """
    unknowns, free = trial.unknowns, targets.free
    down, up = (np.where(way * pressed > 0, LARGEST_FACTOR, FIRST_FACTOR) for way in (-1, 1))
    low, high = unknowns * (1 / down - 1), unknowns * (up - 1)
    high[1] = np.minimum(high[1], MAX_VOLATILITY * unknowns[0] - unknowns[1])
    limit, step = np.zeros(unknowns.shape, dtype=np.int64), trial.solve(trial.gap[:1])[0]
    # Noise alone must not carry a volatility that hardly matters to absurd heights.
    noise = np.linalg.norm(trial.solve(trial.noise)[:, 1], axis=0)
    is_idle = (step[1] < 3 * noise) & (2 * noise > unknowns[1])
    high[1] = np.where(is_idle, np.clip(highest * unknowns[0] - unknowns[1], 0, high[1]), high[1])
    for _ in range(8):
        beyond = ((step > high) * 1 - (step < low)) * (free & (limit == 0))
        # An amount at risk that has almost no effect drags the assets far along with it.
        beyond[0] *= beyond[1] == 0
        if not beyond.any():
            break
        limit += beyond
        forced = np.select([limit < 0, limit > 0], [low, high])
        step = trial.completed(forced, limit == 0, trial.gap[0])
    return step, limit


def _mixed(history: list[tuple[Array, Array]]) -> Array:
    """Anderson's step: the mix of earlier points whose Newton steps cancel best."""
    points, steps = (
        np.array(part).reshape(len(history), -1) for part in zip(*history, strict=True)
    )
    moves, changes = np.diff(points, axis=0), np.diff(steps, axis=0)
    mix = np.linalg.lstsq(changes.T, steps[-1], rcond=1e-6)[0]
    return np.asarray(steps[-1] - mix @ (moves + changes)).reshape(2, -1)


def _refusal(trial: Trial, targets: Targets, pressed: Indices, steps: int) -> ConvergenceError:
    missed = _is_missed(trial, targets)
    firms: Mask = missed[0] | missed[1]
    reason, way = f"are still off after {steps} steps", None
    for row, sign, cause in (
        (0, -1, "their holdings alone are worth more than the figures allow"),
        (1, -1, "their holdings and jumps alone carry more risk than the figures allow"),
        (1, 1, f"they need a volatility above {MAX_VOLATILITY:.0%}"),
    ):
        if (stuck := (sign * pressed[row] > 2) & firms).any():
            firms, reason, way = stuck, f"cannot be matched: {cause}", row
            break
    first = int(np.argmax(firms))
    row = way if way is not None and missed[way, first] else int(missed[1, first])
    key, residual = targets.figures[row, first], trial.residual[row, first]
    reached = f"{targets.values[key, first] * (1 + residual):.4g}"
    if abs(residual) < WITHIN_NOISE * trial.error[row, first]:
        reason += ". That may be noise, so try more paths"
    if way is None:
        return targets.no_fit(firms, reason, key, f"the nearest that was found is {reached}")
    side = "more" if residual > 0 else "less"
    return targets.no_fit(firms, reason, key, f"it can reach only about {reached} or {side}")
