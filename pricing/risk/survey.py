"""All the figures of systemic risk, from the same pass over the paths as the prices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.models.arrays import Indices
from crosshold.models.network import Network
from crosshold.pricing.capital.breaches import Breaches
from crosshold.pricing.prices.tables import count_figures, market_figures, sale_figures
from crosshold.pricing.prices.tolerance import Target
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.result import firm_index
from crosshold.pricing.risk.causes import Causes
from crosshold.pricing.risk.losses import LossHistogram
from crosshold.pricing.risk.single_firm import ValueMoments, single_firm_table
from crosshold.pricing.risk.tail import TailLosses, WorstPaths
from crosshold.pricing.risk.together import GroupDefaults, JointDefaults
from crosshold.pricing.simulation.estimates import table
from crosshold.pricing.simulation.job import Statistic
from crosshold.pricing.simulation.run import Simulation

LEVELS = (0.99, 0.999)
# Matrices by pair of firms are computed unasked up to this size.
SMALL_MATRIX = 200


def usual_pairs(network: Network) -> Indices | None:
    return np.arange(network.size) if network.size <= SMALL_MATRIX else None


class Survey:
    """`paired` are the firms of the joint default matrices."""

    def __init__(
        self,
        simulation: Simulation,
        levels: Sequence[float],
        groups: dict[str, Indices],
        paired: Indices | None,
    ) -> None:
        self._simulation, self._levels = simulation, levels
        with single_threaded_blas():
            self._causes = Causes(simulation)
        self._groups = GroupDefaults(simulation, groups) if groups else None
        self._pairs = None if paired is None else JointDefaults(simulation, paired)
        self._slots = 16 if paired is not None and len(paired) > SMALL_MATRIX else None

    def run(self, target: Target, further: Sequence[Statistic] = ()) -> tuple[Valuation, list[str]]:
        """The valuation, whose sums include the further ones, and the target's cautions."""
        simulation, slots, cautions = self._simulation, self._slots, list[str]()
        statistics = [payoffs_of(simulation), self._causes, ValueMoments(simulation), *further]
        statistics += filter(None, [self._groups, self._pairs])
        if target.tolerance is None:
            worst = WorstPaths(simulation, self._levels)
            sums = simulation.run([*statistics, worst.histogram], slots, worst.keep)
            self._tail, of_tail = worst.resolved(sums, slots)
            sums |= of_tail
        else:
            # The pass that finds how many paths are needed also locates the quantiles.
            histogram = LossHistogram(simulation.waterfall)
            first, cautions = target.reach(simulation, [histogram])
            losses = histogram.located(first.sums)
            self._tail = TailLosses(simulation.waterfall, losses, self._levels)
            sums = simulation.run([*statistics, self._tail], slots)
        return Valuation.of(simulation, sums), cautions

    def tables(
        self, valuation: Valuation, breaches: Breaches | None = None, with_prices: bool = True
    ) -> dict[str, pd.DataFrame]:
        simulation = self._simulation
        firms = {"default_probability": valuation.defaults, **self._causes.figures(valuation)}
        firms |= sale_figures(valuation, 1 / simulation.model.discount)
        firms["effective_paths"] = valuation.effective_paths
        firms |= breaches.by_firm(1) if breaches else {}
        tables = {"firms": table(firms, firm_index(simulation.network))}
        if breaches:
            tables["capital"] = table(*breaches.overall(1))
        tables["default_count"] = table(*count_figures(valuation))
        if self._groups:
            tables["groups"] = self._groups.table(valuation)
        tables |= {name: table(*found) for name, found in market_figures(valuation).items()}
        tables |= self._tail.tables(valuation)
        tables["single_firm"] = single_firm_table(valuation, with_prices)
        return tables | (self._pairs.tables(valuation) if self._pairs else {})
