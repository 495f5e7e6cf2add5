"""Greeks by finite differences: of closed forms, and of smooth estimates on common paths."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.merton import MAX_VOLATILITY, Merton
from crosshold.pricing.greeks.reach import Reach
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.simulation.estimates import Jackknife, standard_error
from crosshold.pricing.simulation.run import Simulation

Parameter: TypeAlias = Literal["assets", "volatility"]
# The relative error of `own_slopes`.
PRECISION = 1e-9
# A step of `bumped`, in standard deviations of the values that it moves.
STEP = 0.02


def own_slopes(
    closed_form: Callable[[Merton], Array], model: Merton, key: Parameter, size: Array
) -> Array:
    """Each firm's derivative by its own parameter, where it depends on no other firm's."""
    now = getattr(model, key)
    step = 1e-3 * now * (np.clip(model.deviation, 1e-5, 1) if key == "assets" else 0.2)
    step = np.where(now > 0, step, 1e-7 * (size if key == "assets" else 1))
    is_inside = (now > 0) & ((key == "assets") | (now + 2 * step <= MAX_VOLATILITY))
    side = np.where(now > 0, -1, 1)

    def at(central: int, one_sided: int) -> Array:
        return closed_form(
            model.replace(**{key: now + np.where(is_inside, central, side * one_sided) * step})
        )

    near, far = at(1, 1) - at(-1, 0), at(2, 0) - at(-2, 0)
    return np.asarray(np.where(is_inside, (8 * near - far) / 12, side * near) / step)


def bumped(
    simulation: Simulation, model: Merton, reach: Reach, firm: int, key: Parameter, slots: int
) -> tuple[Jackknife, Array]:
    """Derivatives of each class, of equity and of the default probability, and their least errors.

    The least error allows for the size of the step, and covers both sides of a kink.
    """
    now, step = getattr(model, key), _step(simulation, model, reach, firm, key)
    is_central = now[firm] > step
    options = replace(simulation.options, sampler=simulation.sampler.name, progress=None)
    like, reference, found = None, None, []
    for multiple in (1, 0, -1) if is_central else (2, 1, 0):
        moved = model.replace(**{key: now + multiple * step * (np.arange(model.size) == firm)})
        run = Simulation(simulation.network, moved, options, like=like, smooth=True)
        valuation = Valuation.of(run, run.run([payoffs_of(run)], slots), reference)
        like, reference = like or run, valuation.reference
        others = valuation.equity[:, None], valuation.default_probability[:, None]
        found.append(np.concatenate([-valuation.class_loss, *others], axis=1))
    high, middle, low = found
    bend = high - 2 * middle + low
    slope = (high - low) / 2 - (0 if is_central else bend)
    unseen = np.vstack(
        [valuation.unseen.class_loss, valuation.unseen_equity, valuation.unseen.default]
    )
    least = (
        np.abs(bend[0]) / 8
        + STEP * (standard_error(middle) + 4 * unseen)
        + 1e-13 * np.abs(middle[0])
    )
    return slope / step, least / step


def _step(simulation: Simulation, model: Merton, reach: Reach, firm: int, key: Parameter) -> float:
    if key == "volatility" and model.volatility[firm] > 0:
        return float(STEP / 2 * model.volatility[firm])
    risk, size = reach.spread(np.sqrt(model.variance)), simulation.waterfall.terms.scale[firm]
    shares = reach.shares[:, reach.is_own[firm].argmax()]
    is_moved = (shares > 0) & (risk > 0)
    step = STEP * (risk[is_moved] / shares[is_moved]).min(initial=size)
    if risk[firm] == 0:
        # Its own outcome is certain, and the step must not change it.
        margin = abs(simulation.conditional.usual_income[firm] + model.forward[firm] - size)
        step = min(step, max(margin / 20, 1e-7 * size))
    if key == "assets":
        return float(step * model.discount)
    return float(min(step / (model.forward[firm] * np.sqrt(model.maturity)), STEP))
