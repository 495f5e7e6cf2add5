"""What a single-firm Merton model would say, given each firm's true value and volatility.

That model takes a firm's whole value at maturity, outside assets and holdings together, to be
lognormal. Here it gets the true mean and variance, so only the shape of the distribution is wrong.
"""

import numpy as np
import pandas as pd

from crosshold.models import standalone
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import Estimate, means, ratio, table
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation


class ValueMoments:
    """Moments of income about the face value held; a law gives those of outside assets."""

    def __init__(self, simulation: Simulation) -> None:
        self._forward, self._held = simulation.model.forward, simulation.network.debt_held
        keys: tuple[str, ...] = ("outside", "income", "income_squared", "income_by_outside")
        keys += ("outside_squared",) * simulation.is_drawn
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(keys, self._held.shape)

    def add(self, block: Block, sums: Sums) -> None:
        outside, income = block.assets - self._forward, block.value - block.assets - self._held
        moments = (outside, income, income * income, income * outside)
        for key, values in zip(self.shapes, moments, strict=False):
            block.add_weighted(sums[key], values)
        if "outside_squared" in sums:
            block.add_weighted(sums["outside_squared"], outside * outside)


def single_firm_table(valuation: Valuation, with_prices: bool) -> pd.DataFrame:
    """Each `_error` is the single-firm model's figure less the network's."""
    simulation, sums = valuation.simulation, valuation.sums
    network, model, debt = simulation.network, simulation.model, simulation.network.total_debt
    value = valuation.debt + valuation.equity + valuation.deadweight_loss
    forward, income = value / model.discount, means(sums, "income")
    covariance = means(sums, "income_by_outside") - income * means(sums, "outside")
    spread = 2 * covariance + means(sums, "income_squared") - income**2
    own = model.variance
    if simulation.is_drawn:
        own = means(sums, "outside_squared") - means(sums, "outside") ** 2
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
