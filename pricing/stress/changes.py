"""Changes between two runs on common random numbers, with their paired errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from crosshold.models.arrays import Array, Mask
from crosshold.models.correlation import Factors
from crosshold.models.merton import Merton
from crosshold.pricing.prices import tables as price_tables
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Jackknife, means, ratio, standard_error
from crosshold.pricing.simulation.run import Simulation


@dataclass(frozen=True, eq=False)
class Estimate:
    """`exact` plus `sampled`. They are kept apart so that a tiny loss keeps its digits."""

    sampled: Jackknife
    error: Array
    """As its table gives it."""
    floor: Array
    """That error where it stands for an event that no path hit, and elsewhere 0."""
    unit: Array | float
    """The size of the figure on a path that hits the event."""
    exact: Array | float = 0.0

    @classmethod
    def of(
        cls, sampled: Jackknife, error: Array, unit: Array | float, exact: Array | float = 0.0
    ) -> Self:
        is_bound = error > standard_error(sampled) * (1 + 1e-9)
        return cls(sampled, error, np.where(is_bound, error, 0), unit, exact)


class Run:
    """The tables of one priced system, and the estimates behind the columns to be compared."""

    def __init__(self, valuation: Valuation) -> None:
        self.simulation = valuation.simulation
        self.tables = {
            "firms": price_tables.firm_table(valuation),
            "system": price_tables.system_table(valuation),
            "default_count": price_tables.count_table(valuation),
        }
        firms, system, counts = self.tables.values()
        riskless = valuation.riskless_debt.sum(axis=0)
        debt, spread = _debt_estimates(valuation, firms, valuation.loss, riskless)
        totals = np.column_stack([valuation.totals[measure] for measure in system.index])
        units = np.where(system.index == "expected_defaults", 1, riskless.sum())
        self.estimates = {
            "firms": {
                "debt_change": debt,
                "equity_change": _estimate(firms, "equity", valuation.equity, riskless),
                "default_probability_change": _estimate(
                    firms, "default_probability", valuation.default_probability
                ),
                "spread_change": spread,
            },
            "system": {"change": _estimate(system, "value", totals, units)},
            "default_count": {"at_least_change": _estimate(counts, "at_least", valuation.at_least)},
        }
        if self.simulation.network.debt.ndim == 2:
            table = self.tables["classes"] = price_tables.class_table(valuation)
            loss, impaired = (
                by_class.transpose(0, 2, 1).reshape(len(by_class), -1)
                for by_class in (valuation.class_loss, means(valuation.sums, "impaired"))
            )
            debt, spread = _debt_estimates(
                valuation, table, loss, valuation.riskless_debt.T.ravel()
            )
            self.estimates["classes"] = {
                "debt_change": debt,
                "loss_probability_change": _estimate(table, "loss_probability", impaired),
                "spread_change": spread,
            }

    def compared_with(self, base: "Run") -> dict[str, pd.DataFrame]:
        """This run's tables, each with its columns of changes."""
        uncertain = _within_reach(base.simulation, self.simulation)
        unseen = max(base.simulation.unseen, self.simulation.unseen)
        by_class = np.repeat(uncertain, len(self.simulation.network.classes))
        masks = {"firms": uncertain, "classes": by_class}
        tables = {}
        for kind, table in self.tables.items():
            added: dict[str, Array | float] = {}
            is_alike = kind in base.tables and table.index.equals(base.tables[kind].index)
            for name, after in self.estimates[kind].items():
                added[name] = added[f"{name}_se"] = np.nan
                if is_alike:
                    mask = masks.get(kind, np.full(len(table), uncertain.any()))
                    before = base.estimates[kind][name]
                    added[name], added[f"{name}_se"] = _change(before, after, mask, unseen)
            tables[kind] = pd.concat([table, pd.DataFrame(added, index=table.index)], axis=1)
        return tables


def _estimate(
    table: pd.DataFrame, name: str, sampled: Jackknife, unit: Array | float = 1.0
) -> Estimate:
    return Estimate.of(sampled, table[f"{name}_se"].to_numpy(), unit)


def _debt_estimates(
    valuation: Valuation, table: pd.DataFrame, loss: Jackknife, riskless: Array
) -> tuple[Estimate, Estimate]:
    """The price and the spread."""
    debt = Estimate.of(-loss, table["debt_se"].to_numpy(), riskless, riskless)
    slope = ratio(
        np.ones_like(riskless), (riskless - loss[0]) * valuation.simulation.model.maturity
    )
    spread, error = valuation.spread_of(loss, riskless), table["spread_se"].to_numpy()
    return debt, Estimate(spread, error, debt.floor * slope, riskless * slope)


def _change(
    before: Estimate, after: Estimate, uncertain: Mask, unseen: float
) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        difference = np.where(after.sampled == before.sampled, 0, after.sampled - before.sampled)
    paired, apart = standard_error(difference), before.error + after.error
    # Where no path told the runs apart, the change is as uncertain as an event that no path hit.
    blind = np.minimum(unseen / 2 * np.maximum(before.unit, after.unit), apart)
    floor = np.maximum(before.floor, after.floor)
    floor = np.maximum(floor, np.where(paired <= 1e-12 * apart, blind, 0))
    change = difference[0] + (after.exact - before.exact)
    return change, np.maximum(paired, np.where(uncertain, floor, 0))


def _same_correlation(first: Merton, second: Merton) -> bool:
    old, new = first.correlation, second.correlation
    if isinstance(old, Factors) and isinstance(new, Factors):
        return np.array_equal(old.loadings, new.loadings)
    return type(old) is type(new) and np.array_equal(old, new)


def _within_reach(base: Simulation, other: Simulation) -> Mask:
    """The firms whose payoffs can differ between the two systems on a path that was not drawn."""
    old, new, n = base.network, other.network, base.network.size
    first, second = base.model, other.model
    if not (first.deviation.any() or second.deviation.any()):
        return np.zeros(n, dtype=bool)
    is_same_horizon = (first.rate, first.maturity) == (second.rate, second.maturity)
    if old.classes != new.classes or not is_same_horizon or not _same_correlation(first, second):
        return np.ones(n, dtype=bool)
    moved = (first.assets != second.assets) | (first.volatility != second.volatility)
    moved |= (old.class_debt != new.class_debt).any(axis=0)
    moved |= old.outside_recovery != new.outside_recovery
    moved |= old.inside_recovery != new.inside_recovery
    links = sparse.csr_array((n, n), dtype=np.float64)
    for was, now in zip(old.claims, new.claims, strict=True):
        moved[(was - now).nonzero()[0]] = True
        links = links + now
    if not moved.any():
        return np.asarray(moved)
    steps = dijkstra(links.T, indices=np.flatnonzero(moved), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(steps))
