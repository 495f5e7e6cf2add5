"""How likely each firm is to end below its minimum capital ratio, and by how much.

A firm breaches when its value is below `debt / borrowable`. That is a default at a higher level, so
a second run estimates it as one, with a sampler, closed forms and errors of its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from crosshold.pricing.capital.rule import CapitalRule
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Estimate, Figures, ratio
from crosshold.pricing.simulation.run import Simulation


@dataclass(frozen=True, eq=False)
class Breaches:
    rule: CapitalRule
    prices: Valuation
    watched: Valuation
    """Its defaults are the breaches, and its unpaid debt is the value that is missing."""

    @classmethod
    def run(cls, rule: CapitalRule, prices: Valuation, like: Simulation | None = None) -> Self:
        simulation = prices.simulation
        levels = simulation.network.total_debt / rule.borrowable
        return cls(rule, prices, Valuation.run(simulation.watching(levels, like)))

    def by_firm(self, unit: float) -> Figures:
        """`unit` is what an amount of 1 at maturity is reported as."""
        prices, rule = self.prices, self.rule
        debt, discount = prices.simulation.network.total_debt, prices.simulation.model.discount
        value = (prices.debt + prices.equity + prices.deadweight_loss) / discount
        unseen = ratio(prices.unseen_equity / discount * debt, rule.risk_weights * value[0] ** 2)
        return {
            "capital_ratio": Estimate.of(rule.ratio(value, debt), np.nan_to_num(unseen)),
            "minimum_ratio": rule.minimum,
            "breach_probability": self.watched.defaults,
            "capital_shortfall": self._shortfall(unit),
        }

    def overall(self, unit: float) -> tuple[Figures, pd.Index]:
        parts = {
            "expected_breaches": self.watched.defaults,
            "capital_shortfall": self._shortfall(unit),
        }
        sampled = np.column_stack([part.sampled.sum(axis=1) for part in parts.values()])
        least = np.array([np.hypot.reduce(np.asarray(part.floor)) for part in parts.values()])
        return {"value": Estimate.of(sampled, least)}, pd.Index(parts, name="measure")

    def _shortfall(self, unit: float) -> Estimate:
        watched, scale = self.watched, unit * self.rule.borrowable
        missing = watched.unpaid.sum(axis=1)
        missing[0] = np.maximum(missing[0], 0)
        unseen = (watched.unseen.loss + watched.unseen.upside) / watched.simulation.model.discount
        return Estimate.of(scale * missing, scale * unseen)
