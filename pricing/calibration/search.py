"""Newton's method for firms that hold something. Anderson mixing corrects inexact slopes."""

import math

import numpy as np

from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import ConvergenceError
from crosshold.models.merton import MAX_VOLATILITY
from crosshold.pricing.calibration.alone import Alone
from crosshold.pricing.calibration.targets import (
    ASSETS,
    EQUITY,
    PROBABILITY,
    VOLATILITY,
    Targets,
)
from crosshold.pricing.calibration.trials import Problem, Trial

MAX_STEPS, MEMORY = 40, 4
TOLERANCE = 1e-8
# On fixed paths a delta moves in steps, so residuals stop falling somewhere below their standard
# errors. The search ends once they are within this part of them.
WITHIN_ERROR = 0.25
# Noise can put a fit that is near a bound, such as zero volatility, beyond it. The nearest
# parameters are then accepted if they miss by no more than so many standard errors.
WITHIN_NOISE = 5.0
# However few the paths, no larger relative miss is accepted: for equity, and for a probability.
LARGEST_MISS, LARGEST_PROBABILITY_MISS = 0.02, 0.25
# In one step an unknown may shrink or grow by at most this factor.
LARGEST_FACTOR = 5.0


def search(problem: Problem) -> tuple[Trial, int]:
    """The best trial, and the number of simulations."""
    targets, unknowns = problem.targets, _start(problem)
    best, trial, idle, history = None, None, 0, list[tuple[Array, Array]]()
    highest = 2 * unknowns[1]
    pressed: Indices = np.zeros(unknowns.shape, dtype=np.int64)
    for steps in range(1, MAX_STEPS + 1):
        trial = problem.trial(unknowns, trial if steps > 2 else None)
        unknowns = trial.unknowns
        if best is None:
            best, scale = trial, np.maximum(trial.at_risk, 1e-9 * unknowns[0] + 1e-300)
        # A probability moves far more than a price does, and is far less certain.
        unit = np.clip(trial.error, 1e-4, 0.02)
        misfit, least = (math.hypot(*(each.residual / unit).ravel()) for each in (trial, best))
        idle = 0 if misfit < 0.7 * least or steps == 1 else idle + 1
        best = trial if misfit < least else best
        if np.abs(best.residual).max() < TOLERANCE or (idle >= 2 and not is_loose(best).any()):
            return best, steps
        if idle >= 5 and not _is_missed(best, targets).any():
            return best, steps
        step, limit = _bounded_step(trial, targets, highest)
        if (limit != np.sign(pressed)).any():
            history = []
        pressed = np.where(limit == np.sign(pressed), pressed, 0) + limit
        if np.abs(pressed).max() > 8 and idle >= 3:
            break
        history = [*history[-MEMORY:], (unknowns / scale, step * (limit == 0) / scale)]
        if len(history) > 1:
            step = np.where(limit, step, _mixed(history) * scale)
        unknowns = np.clip(unknowns + step, unknowns / LARGEST_FACTOR, unknowns * LARGEST_FACTOR)
    assert best is not None
    if _is_missed(best, targets).any():
        raise _refusal(best, targets, pressed, steps)
    return best, steps


def is_loose(trial: Trial) -> Mask:
    """The firms that miss a target by more than a small part of its error."""
    allowed = np.clip(WITHIN_ERROR * trial.error, 1e-6, 2e-3)
    return np.asarray((np.abs(trial.residual) > allowed).any(axis=0))


def _is_missed(trial: Trial, targets: Targets) -> Mask:
    most = np.where(targets.figures == PROBABILITY, LARGEST_PROBABILITY_MISS, LARGEST_MISS)
    return np.abs(trial.residual) > np.clip(WITHIN_NOISE * trial.error, 1e-6, most)


def _start(problem: Problem) -> Array:
    """Fit each firm on its own, with the debt that it holds set off against the debt it owes."""
    network, market, targets = problem.network, problem.market, problem.targets
    waterfall, debt, given = Waterfall(network), network.total_debt, targets.given
    everyone, paid = np.ones(network.size, dtype=bool), np.ones(network.size)
    equity = np.nan_to_num(targets.values[EQUITY])
    for _ in range(2):
        prices = np.vstack([market.discount * network.class_debt * paid, 0 * equity])
        loans = waterfall.income(prices[None])[0]
        set_off = np.minimum(loans / market.discount, 0.9 * debt)
        # The rest of its holdings are taken to be as risky as its own assets.
        rest = loans - market.discount * set_off + network.claims[-1] @ equity
        values = targets.values.copy()
        values[ASSETS] += rest
        alone = Alone(market, debt - set_off)
        value, volatility, _ = alone.nearest(Targets(targets.names, values), everyone)
        figures = alone.figures(value, volatility)
        equity = np.where(given[EQUITY], targets.values[EQUITY], figures[EQUITY])
        paid = np.clip(((value - equity) / market.discount + set_off) / waterfall.terms.scale, 0, 1)
    assets = np.where(given[ASSETS], targets.values[ASSETS], np.maximum(value - rest, 1e-3 * value))
    # A start at a bound would leave no slope to follow.
    volatility = np.clip(volatility, 0.02 * equity / np.maximum(value, 1e-300), 2)
    return np.array(
        [assets, assets * np.where(given[VOLATILITY], targets.values[VOLATILITY], volatility)]
    )


def _bounded_step(trial: Trial, targets: Targets, highest: Array) -> tuple[Array, Indices]:
    """Unknowns that would move too far go to their limit, and the others make up for it.

    The second array is -1 or 1 where a step was held at its lower or upper limit.
    """
    unknowns, free = trial.unknowns, targets.free
    low, high = unknowns * (1 / LARGEST_FACTOR - 1), unknowns * (LARGEST_FACTOR - 1)
    high[1] = np.minimum(high[1], MAX_VOLATILITY * unknowns[0] - unknowns[1])
    limit, step = np.zeros(unknowns.shape, dtype=np.int64), trial.solve(trial.gap[:1])[0]
    # Noise alone must not carry a volatility that hardly matters to absurd heights.
    noise = np.linalg.norm(trial.solve(trial.noise)[:, 1], axis=0)
    is_idle = (step[1] < 3 * noise) & (2 * noise > unknowns[1])
    high[1] = np.where(is_idle, np.clip(highest - unknowns[1], 0, high[1]), high[1])
    for _ in range(4):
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
    if way is None:
        return targets.no_fit(firms, reason, key, f"the nearest that was found is {reached}")
    side = "more" if residual > 0 else "less"
    return targets.no_fit(firms, reason, key, f"it can reach only about {reached} or {side}")
