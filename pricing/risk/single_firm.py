"""What a single-firm Merton model would say, given each firm's true value and volatility.

That model takes a firm's whole value at maturity, outside assets and holdings together, to be
lognormal. Here it gets the true mean and variance, so only the shape of the distribution is wrong.
"""

import numpy as np
import pandas as pd

from crosshold.models import standalone
from crosshold.models.arrays import Array
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import columns, means, ratio
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation


class ValueMoments:
    """Moments of income about the face value held; those of outside assets are known."""

    def __init__(self, simulation: Simulation) -> None:
        self._forward, self._held = simulation.model.forward, simulation.network.debt_held
        keys = ("outside", "income", "income_squared", "income_by_outside")
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(keys, self._held.shape)

    def add(self, block: Block, sums: Sums) -> None:
        outside, income = block.assets - self._forward, block.value - block.assets - self._held
        moments = (outside, income, income * income, income * outside)
        for key, values in zip(self.shapes, moments, strict=True):
            block.add_weighted(sums[key], values)


def single_firm_table(valuation: Valuation, with_prices: bool) -> pd.DataFrame:
    """Each `_error` is the single-firm model's figure less the network's."""
    simulation, sums = valuation.simulation, valuation.sums
    network, model, debt = simulation.network, simulation.model, simulation.network.total_debt
    value = valuation.debt + valuation.equity + valuation.deadweight_loss
    forward, income = value / model.discount, means(sums, "income")
    covariance = means(sums, "income_by_outside") - income * means(sums, "outside")
    own: Array = model.forward**2 * np.expm1(np.minimum(model.deviation**2, 200))
    variance = np.maximum(own + 2 * covariance + means(sums, "income_squared") - income**2, 0)
    deviation = np.sqrt(np.log1p(np.nan_to_num(ratio(variance, forward**2))))
    probability = standalone.default_probability(forward, deviation, debt)
    is_extreme = np.isin(valuation.default_probability[0], (0, 1))
    table = {
        **columns("volatility", ratio(deviation, np.sqrt(model.maturity))),
        **columns("default_probability", probability),
        **columns(
            "default_probability_error",
            probability - valuation.default_probability,
            is_extreme * simulation.unseen / 2,
        ),
    }
    if with_prices:
        loss = model.discount * standalone.shortfall(forward, deviation, debt)
        equity = model.discount * standalone.equity(forward, deviation, debt)
        least = valuation.unseen_errors()
        table = columns("value", value) | table
        table |= columns("debt", model.discount * debt - loss)
        table |= columns("debt_error", valuation.loss - loss, least)
        table |= columns("equity", equity) | columns(
            "equity_error", equity - valuation.equity, least
        )
    return pd.DataFrame(table, index=pd.Index(network.names, name="name"))
