"""What a single-firm Merton model would say, given each firm's true value and volatility.

That model takes a firm's whole value at maturity, outside assets and holdings together, to be
lognormal. Here it gets the true mean and variance, so only the shape of the distribution is wrong.
"""

import numpy as np
import pandas as pd

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.models import standalone
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import Estimate, means, ratio, table
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation


class ValueMoments:
    """Moments of income about the face value held; a law gives those of outside assets."""

    def __init__(self, simulation: Simulation) -> None:
        self._centres = np.array([simulation.model.forward, simulation.network.debt_held])
        self.shapes: dict[str, tuple[int, ...]] = {"moments": (4, simulation.network.size)}

    def add(self, block: Block, sums: Sums) -> None:
        paths = block.assets, block.value, block.weights, block.slots
        _add_moments(*paths, self._centres, sums["moments"])


@kernel_without_allocation
def _add_moments(
    assets: Array, value: Array, weights: Array, slots: Indices, centres: Array, sums: Array
) -> None:
    for s in range(len(assets)):
        weight, slot = weights[s], np.uint64(slots[s])
        for i in range(assets.shape[1]):
            outside = assets[s, i] - centres[0, i]
            income = value[s, i] - assets[s, i] - centres[1, i]
            sums[slot, 0, i] += weight * outside
            sums[slot, 1, i] += weight * income
            sums[slot, 2, i] += weight * outside * outside
            sums[slot, 3, i] += weight * income * (income + 2 * outside)


def single_firm_table(valuation: Valuation, with_prices: bool) -> pd.DataFrame:
    """Each `_error` is the single-firm model's figure less the network's."""
    simulation, sums = valuation.simulation, valuation.sums
    network, model, debt = simulation.network, simulation.model, simulation.network.total_debt
    value = valuation.debt + valuation.equity + valuation.deadweight_loss
    forward = value / model.discount
    outside, income, outside_squared, rest_squared = means(sums, "moments").swapaxes(0, 1)
    spread = rest_squared - income * (income + 2 * outside)
    own = outside_squared - outside**2 if simulation.is_drawn else model.variance
    variance = np.maximum(own + spread, 0)
    deviation = np.sqrt(np.log1p(np.nan_to_num(ratio(variance, forward**2))))
    probability = standalone.default_probability(forward, deviation, debt)
    # A loss that no path saw would widen the firm's value, and so move every figure here.
    missed, least = valuation.unseen.default, valuation.unseen_equity
    volatility = ratio(deviation, np.sqrt(model.maturity))
    figures = {
        "volatility": Estimate.of(
            volatility, np.nan_to_num(ratio(least, value[0])) * simulation.feedback.is_affected
        ),
        "default_probability": Estimate.of(probability, missed * simulation.feedback.is_affected),
        "default_probability_error": Estimate.of(
            probability - valuation.default_probability, missed
        ),
    }
    if with_prices:
        loss = model.discount * standalone.shortfall(forward, deviation, debt)
        equity = model.discount * standalone.equity(forward, deviation, debt)
        figures = {
            "value": Estimate.of(value, least),
            **figures,
            "debt": Estimate.of(
                model.discount * debt - loss,
                valuation.unseen.loss * simulation.feedback.is_affected,
            ),
            "debt_error": Estimate.of(valuation.loss - loss, least),
            "equity": Estimate.of(equity, least * simulation.feedback.is_affected),
            "equity_error": Estimate.of(equity - valuation.equity, least),
        }
    return table(figures, firm_index(network))
