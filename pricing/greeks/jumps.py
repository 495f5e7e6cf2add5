"""What jumps add to theta: less time leaves room for fewer of them.

The derivative by the expected number of jumps is a covariance with their count. The drift that
makes up for the jumps changes with it, and the deltas give that part.
"""

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.jumps.sources import by_firm
from crosshold.models.merton import Merton
from crosshold.pricing.greeks.derivatives import departures
from crosshold.pricing.greeks.sensitivities import complete_in_place
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Jackknife, means
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.rare import figures
from crosshold.pricing.simulation.run import Simulation

# The step for firms that have a closed form, and the relative error that it leaves.
STEP, STEP_ERROR = 1e-4, 1e-7


class JumpCounts:
    """Sums for the covariance of each claim, and of the deadweight loss, with the jump count."""

    def __init__(self, simulation: Simulation, model: Merton) -> None:
        self._waterfall, self._model = simulation.waterfall, model
        size = (len(simulation.network.claims) + 1) * model.size
        shapes = {"jump_surprise": (1,), "jump_amounts": (size,), "jump_products": (size,)}
        self.shapes: dict[str, tuple[int, ...]] = dict(shapes) if model.has_jumps.any() else {}

    def add(self, block: Block, sums: Sums) -> None:
        if not self.shapes:
            return
        surprise = self._model.arrivals.surprise(block.extras)[:, None]
        amounts = departures(self._waterfall, block)
        for key, values in zip(self.shapes, (surprise, amounts, amounts * surprise), strict=True):
            block.add_weighted(sums[key], values)

    def slopes(self, valuation: Valuation, delta: Jackknife) -> Jackknife:
        """Shape (rows, claims, n): the slopes of prices by the logarithm of all intensities."""
        simulation, sums, model = valuation.simulation, valuation.sums, self._model
        if not self.shapes:
            return np.zeros(delta.shape[:-1])
        surprise, amounts, products = (means(sums, key) for key in self.shapes)
        found = (products - amounts * surprise).reshape(len(products), -1, model.size, 1)
        if (exact := simulation.is_exact).any():
            closed_form = (self._alone(STEP) - self._alone(-STEP)) / (2 * STEP)
            found[:, :, exact, 0] = closed_form[:, exact]
        direct = model.forward * model.compensation
        complete_in_place(simulation, valuation.reference, found, direct[None])
        return np.asarray(found[:, :-1, :, 0] - delta @ (model.assets * model.compensation))

    @property
    def exposure(self) -> Array:
        """By firm, the change of assets that an unseen path with jumps could stand for."""
        model = self._model
        intensity, mean, deviation, loading = by_firm(model.jumps, model.size)
        size = np.abs(loading) * (np.abs(mean) + deviation) * (intensity > 0)
        expected = np.sqrt(1 + intensity.sum(axis=0) * model.maturity)
        return np.asarray(model.assets * np.minimum(2 * size.max(axis=0, initial=0), 1) * expected)

    def _alone(self, step: float) -> Array:
        """The claims on firms that hold nothing, with more jumps at the same drift."""
        model, waterfall, nothing = self._model, self._waterfall, np.zeros(self._model.size)
        jumps = [source.replace(intensity=source.intensity * (1 + step)) for source in model.jumps]
        law = model.replace(assets=model.assets * np.exp(step * model.compensation), jumps=jumps)
        rows = figures.expected_figures(figures.terms_of(waterfall, nothing), law, nothing)
        classes = len(waterfall.network.classes)
        equity = model.forward * np.expm1(step * model.compensation) + rows[classes] - rows[-1]
        return np.vstack([-np.diff(rows[1 : 1 + classes], axis=0, prepend=0), equity, rows[-1]])
