"""Changes between two runs on common random numbers, with their paired errors."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from crosshold.models.arrays import Array, Mask
from crosshold.pricing.prices.tables import price_figures
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Estimate, ratio, standard_error, table
from crosshold.pricing.simulation.run import Simulation

# For each table, the figures that are compared.
COMPARED = {
    "firms": ("debt", "equity", "default_probability", "spread"),
    "system": ("value",),
    "default_count": ("at_least",),
    "classes": ("debt", "loss_probability", "spread"),
}


class Run:
    """The figures of one priced system."""

    def __init__(self, valuation: Valuation) -> None:
        self.simulation, self.figures = valuation.simulation, price_figures(valuation)

    def compared_with(self, base: "Run") -> dict[str, pd.DataFrame]:
        """This run's tables, each with its columns of changes."""
        uncertain = _within_reach(base.simulation, self.simulation)
        unseen = max(base.simulation.unseen, self.simulation.unseen)
        by_class = np.repeat(uncertain, len(self.simulation.network.classes))
        masks, tables = {"firms": uncertain, "classes": by_class}, {}
        for kind in filter(self.figures.__contains__, COMPARED):
            (figures, index), changes = self.figures[kind], {}
            for name in COMPARED[kind]:
                change = Estimate.of(np.full((2, len(index)), np.nan))
                if kind in base.figures and index.equals(base.figures[kind][1]):
                    before, after = base.figures[kind][0][name], figures[name]
                    assert isinstance(before, Estimate)
                    assert isinstance(after, Estimate)
                    blind = unseen / 2 * np.maximum(base._unit(kind, name), self._unit(kind, name))
                    change = _change(before, after, masks.get(kind, uncertain.any()), blind)
                changes[f"{name}_change".removeprefix("value_")] = change
            tables[kind] = table(figures | changes, index)
        return tables

    def _unit(self, kind: str, name: str) -> Array | float:
        """The size of a figure on a path that hits its event."""
        figures, index = self.figures[kind]
        if kind == "system":
            owed = self.simulation.model.discount * self.simulation.network.total_debt.sum()
            return np.where(index == "expected_defaults", 1, owed)
        if name in ("debt", "equity", "spread") and isinstance(debt := figures["debt"], Estimate):
            years = self.simulation.model.maturity
            return debt.exact * (ratio(np.ones(1), debt.value * years) if name == "spread" else 1)
        return 1.0


def _change(
    before: Estimate, after: Estimate, uncertain: Mask | np.bool_, blind: Array
) -> Estimate:
    with np.errstate(invalid="ignore"):
        difference = np.where(after.sampled == before.sampled, 0, after.sampled - before.sampled)
    apart, floor = before.error + after.error, np.maximum(before.floor, after.floor)
    # Where no path told the runs apart, the change is as uncertain as an event that no path hit.
    is_blind = standard_error(difference) <= 1e-12 * apart
    floor = np.maximum(floor, np.where(is_blind, np.minimum(blind, apart), 0))
    return Estimate.of(difference, np.where(uncertain, floor, 0), after.exact - before.exact)


def _within_reach(base: Simulation, other: Simulation) -> Mask:
    """The firms whose payoffs can differ between the two systems on a path that was not drawn."""
    old, new, n = base.network, other.network, base.network.size
    first, second = base.model, other.model
    if not (first.deviation.any() or second.deviation.any()):
        return np.zeros(n, dtype=bool)
    moved = first.differs_from(second)
    if old.classes != new.classes or moved.all():
        return np.ones(n, dtype=bool)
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
