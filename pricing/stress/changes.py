"""Changes between two runs on common random numbers, with their paired errors."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array, Mask
from crosshold.models.network import Network
from crosshold.pricing.prices.counts import MAX_CONTROLLED
from crosshold.pricing.prices.tables import price_figures
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Estimate, Figures, ratio, scatter, table
from crosshold.pricing.simulation.rare.figures import DEVIATION
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.stress.channels import expected_channels

# For each table, the figures that are compared.
COMPARED = {
    "firms": (
        "debt",
        "equity",
        "default_probability",
        "spread",
        "breach_probability",
        "capital_shortfall",
    ),
    "system": ("value",),
    "capital": ("value",),
    "markets": ("discount",),
    "default_count": ("at_least",),
    "classes": ("debt", "loss_probability", "spread"),
}


class Run:
    """The figures of one priced system: by default its prices."""

    def __init__(
        self, valuation: Valuation, figures: dict[str, tuple[Figures, pd.Index]] | None = None
    ) -> None:
        self.simulation, self.figures = valuation.simulation, figures or price_figures(valuation)
        self._valuation, self._chances = valuation, valuation.defaults.value

    def compared_with(self, base: "Run") -> dict[str, pd.DataFrame]:
        """This run's tables, each with its columns of changes."""
        return {kind: table(*found) for kind, found in self.with_changes(base).items()}

    def with_changes(self, base: "Run") -> dict[str, tuple[Figures, pd.Index]]:
        reached, tables = _within_reach(base.simulation, self.simulation), {}
        for kind in filter(self.figures.__contains__, COMPARED):
            (figures, index), changes = self.figures[kind], {}
            for name in filter(figures.__contains__, COMPARED[kind]):
                change = Estimate.of(np.full((2, len(index)), np.nan))
                if kind in base.figures and index.equals(base.figures[kind][1]):
                    change = self._change(base, kind, name, self._by_row(kind, reached, np.any))
                changes[f"{name}_change".removeprefix("value_")] = change
            tables[kind] = figures | changes, index
            if kind == "firms" and "equity" in figures:
                unseen = np.hypot(changes["debt_change"].floor, changes["equity_change"].floor)
                tables |= expected_channels(base._valuation, self._valuation, reached, unseen)
        return tables

    def _change(self, base: "Run", kind: str, name: str, reached: Array) -> Estimate:
        before, after = (cast(Estimate, run.figures[kind][0][name]) for run in (base, self))
        with np.errstate(invalid="ignore"):
            is_same = (after.sampled == before.sampled) | (reached == 0)
            difference = np.where(is_same, 0, after.sampled - before.sampled)
        paired, floor = scatter(difference), np.maximum(before.floor, after.floor)
        if self.simulation.is_conditional:
            # What no path has seen moves about as much as what was seen.
            own = np.abs(
                ratio(difference[0], np.maximum(*np.abs([before.sampled[0], after.sampled[0]])))
            )
            moved = np.fmin(np.fmax(self._moved(base, kind), own), 1)
            least = np.maximum(np.abs(after.floor - before.floor), moved * floor)
            # Where figures jump, a small shock shows on the few paths that it takes across.
            crossed = np.maximum(before.error, after.error) * np.sqrt(moved)
            crossed *= self._by_row(kind, self._jumps(kind) | base._jumps(kind), np.any)
            least = np.maximum(least, np.sqrt(np.fmax(crossed**2 - paired**2, 0)))
        else:
            # Where no path told the runs apart, the change is as uncertain as an unseen event.
            unit, apart = (
                np.maximum(base._unit(kind, name), self._unit(kind, name)),
                before.error + after.error,
            )
            blind = np.minimum(self.simulation.unseen / 2 * unit, apart)
            least = np.maximum(floor, np.where(paired <= 1e-12 * apart, blind, 0))
        return Estimate.of(difference, np.where(reached, least, 0), after.exact - before.exact)

    def _by_row(self, kind: str, by_firm: Array | Mask, overall: Callable[..., Any]) -> Array:
        if kind in ("firms", "classes"):
            return np.repeat(by_firm, len(self.figures[kind][1]) // len(by_firm)).astype(float)
        return np.full(len(self.figures[kind][1]), overall(by_firm), dtype=float)

    def _moved(self, base: "Run", kind: str) -> Array:
        """The relative change in the chance that a firm's debtors fail, or that k firms do."""
        links, debt = self.simulation.feedback.links, self.simulation.network.total_debt
        change, level = (
            np.abs(self._chances - base._chances),
            np.maximum(self._chances, base._chances),
        )
        if kind == "default_count":
            return np.nan_to_num(ratio(np.arange(len(debt) + 1.0) * change.sum(), level.sum()))
        exposed = np.asarray(links @ np.column_stack([debt * change, debt * level]))
        return self._by_row(kind, np.nan_to_num(ratio(exposed[:, 0], exposed[:, 1])), np.mean)

    def _jumps(self, kind: str) -> Mask:
        """The firms whose sampled figures are not continuous in the inputs."""
        simulation, conditional = self.simulation, self.simulation.conditional
        if kind == "default_count":
            is_counted = (
                simulation.network.size > MAX_CONTROLLED or not conditional.split.is_independent
            )
            return simulation.feedback.is_affected | is_counted
        is_counted = conditional.terms[DEVIATION] == 0
        has_jumps = simulation.network.has_costs or simulation.network.has_sales
        return np.asarray(simulation.feedback.is_affected & (is_counted | has_jumps))

    def _unit(self, kind: str, name: str) -> Array | float:
        """The size of a figure on a path that hits its event."""
        figures, index = self.figures[kind]
        owed = self.simulation.model.discount * self.simulation.network.total_debt
        if kind in ("system", "capital"):
            return np.where(index.isin(["expected_defaults", "expected_breaches"]), 1, owed.sum())
        if name == "capital_shortfall":
            return owed
        if name in ("debt", "equity", "spread") and isinstance(debt := figures["debt"], Estimate):
            years = self.simulation.model.maturity
            return debt.exact * (ratio(np.ones(1), debt.value * years) if name == "spread" else 1)
        return 1.0


def _within_reach(base: Simulation, other: Simulation) -> Mask:
    """The firms whose payoffs can differ between the two systems."""
    old, new, n = base.network, other.network, base.network.size
    first, second = base.model, other.model
    moved = first.differs_from(second)
    if old.classes != new.classes or moved.all():
        return np.ones(n, dtype=bool)
    moved |= (old.class_debt != new.class_debt).any(axis=0)
    moved |= old.outside_recovery != new.outside_recovery
    moved |= old.inside_recovery != new.inside_recovery
    if not _sell_alike(old, new):
        moved |= base.feedback.is_exposed | other.feedback.is_exposed
    for was, now in zip(old.claims, new.claims, strict=True):
        moved[(was - now).nonzero()[0]] = True
    return other.feedback.downstream(moved)


def _sell_alike(old: Network, new: Network) -> bool:
    keys = ("securities", "impact", "exponent", "max_leverage")
    terms = ([getattr(network.fire_sales, key, None) for key in keys] for network in (old, new))
    return all(map(np.array_equal, *terms))
