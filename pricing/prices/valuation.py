"""Prices and default probabilities as jackknives, from the sums of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.linear import propagate
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.pricing.prices import unseen as unseen_errors
from crosshold.pricing.prices.balance import Expected, expected_payoffs
from crosshold.pricing.prices.counts import CountControl, Counts, counts
from crosshold.pricing.prices.missed_jumps import with_missed_jumps
from crosshold.pricing.prices.payoffs import Payoffs, with_class_sums
from crosshold.pricing.prices.sales import Sales, unseen_chance
from crosshold.pricing.prices.unseen import Unseen
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    Jackknife,
    effective_paths,
    means,
)
from crosshold.pricing.simulation.job import Statistic, Sums, Together
from crosshold.pricing.simulation.rare import figures
from crosshold.pricing.simulation.run import Simulation

# A default that is rarer than this needs no warning, however few paths support it.
REMOTE = 1e-12


def payoffs_of(simulation: Simulation, conditional: Statistic | None = None) -> Statistic:
    """All that a `Valuation` needs. `conditional` stands in for the simulation's own."""
    statistics: list[Statistic] = [
        Payoffs(simulation.waterfall, simulation.sampler.largest_weight > 1)
    ]
    if conditional or simulation.is_conditional:
        control = CountControl(simulation, {"count": np.arange(simulation.network.size)})
        statistics += [conditional or simulation.conditional, control]
    if market := simulation.feedback.market:
        statistics.append(Sales(market, simulation.network.size))
    return Together(statistics)


@dataclass(frozen=True, eq=False)
class Valuation:
    """Amounts are discounted to today. Arrays by class have shape (rows, classes, n)."""

    simulation: Simulation
    sums: Sums
    class_loss: Jackknife
    """The price of riskless debt less that of the class."""
    equity: Jackknife
    deadweight_loss: Jackknife
    default_probability: Jackknife
    impaired: Jackknife
    """The probability that a class is not paid in full."""
    unpaid: Jackknife
    """By class, at maturity and from the same paths as `impaired`."""
    reference: Indices
    fire_sale_loss: Jackknife

    @classmethod
    def run(cls, simulation: Simulation) -> Self:
        return cls.of(simulation, simulation.run([payoffs_of(simulation)]))

    @classmethod
    def of(cls, simulation: Simulation, sums: Sums, reference: Indices | None = None) -> Self:
        sums, law, waterfall = with_class_sums(sums), simulation.model, simulation.waterfall
        chance, unpaid, impaired, equity = (
            means(sums, k) for k in ("default", "loss", "impaired", "equity")
        )
        lost, exact = means(sums, "deadweight") + np.zeros(equity.shape), simulation.is_exact
        if simulation.is_conditional or exact.any():
            rows, known = _closed_forms(simulation, sums)
            classes = unpaid.shape[1]
            chance[:, known] = rows[:, 0, known]
            unpaid[..., known] = np.diff(rows[:, 1 : 1 + classes, known], axis=1, prepend=0)
            impaired[..., known] = (rows[:, -1 - classes : -1] * (waterfall.terms.face[:-1] > 0))[
                ..., known
            ]
            lost[:, known] = rows[:, -1, known]
            unpaid[0], lost[0] = np.clip(unpaid[0], 0, waterfall.terms.face[:-1]), lost[0].clip(0)
            equity[:, exact] = _surplus(simulation, rows[0])[exact]
        sampled = Expected(unpaid, equity, lost)
        by_sales = means(sums, "fire_sale_loss") if "fire_sale_loss" in sums else 0 * equity
        if simulation.can_complete:
            with single_threaded_blas():
                found, reference = expected_payoffs(simulation, sampled, by_sales, reference)
        else:
            found, reference = sampled, np.zeros(law.size, dtype=np.int64)
        for amounts, closed_form in zip(found, sampled, strict=True):
            amounts[..., exact] = closed_form[..., exact]
        loss, equity, lost = (law.discount * amounts for amounts in found)
        return cls(
            simulation,
            sums,
            loss,
            equity,
            lost,
            chance,
            impaired,
            unpaid,
            reference,
            law.discount * by_sales,
        )

    @property
    def riskless_debt(self) -> Array:
        """Shape (classes, n)."""
        return self.simulation.model.discount * self.simulation.network.class_debt

    @property
    def loss(self) -> Jackknife:
        return np.asarray(self.class_loss.sum(axis=1))

    @property
    def debt(self) -> Jackknife:
        return np.asarray((self.riskless_debt - self.class_loss).sum(axis=1))

    @cached_property
    def unseen(self) -> Unseen:
        """With its amounts discounted."""
        simulation, chance, impaired = self.simulation, self.default_probability, self.impaired
        if simulation.is_conditional:
            means = chance[0], impaired[0], self.unpaid[0]
            found = unseen_errors.when_conditioned(simulation, self.sums, *means)
        else:
            found = unseen_errors.when_counted(simulation, self.sums, chance, impaired)
        found = with_missed_jumps(found, simulation)
        is_open = ~simulation.is_exact & (simulation.network.total_debt > 0) & simulation.has_risk
        discount = simulation.model.discount
        units = (1, 1, discount, discount, discount)
        return Unseen(*(unit * is_open * x for unit, x in zip(units, found, strict=True)))

    @property
    def unseen_sales(self) -> Array:
        """One more path could be one on which everybody sells everything."""
        simulation = self.simulation
        worst = simulation.model.discount * simulation.waterfall.burden
        return worst * unseen_chance(simulation, self.sums)

    @cached_property
    def unseen_equity(self) -> Array:
        """A firm's equity misses what its debt, its securities and its holdings do."""
        waterfall, unseen = self.simulation.waterfall, self.unseen
        by_class = unseen.class_loss * (unseen.loss > 0)
        lost = np.vstack([by_class, np.zeros(len(unseen.loss))])
        direct = unseen.loss + unseen.upside + self.unseen_sales + waterfall.income(lost[None])[0]
        if not direct.any():
            return np.asarray(direct)
        return propagate(waterfall.network.claims[-1], direct[:, None])[:, 0]

    @cached_property
    def defaults(self) -> Estimate:
        return Estimate.probability(self.default_probability, 0, self.unseen.default)

    @property
    def counts(self) -> Counts:
        return counts(self.simulation, self.sums, "count", float(self.contagion.sum()))

    @cached_property
    def contagion(self) -> Array:
        """By firm, a bound on the probability that its holdings decide whether it fails."""
        if not self.simulation.is_conditional:
            return np.ones(self.simulation.network.size)
        return self.simulation.conditional.sampled_size(self.sums) + 2 * self.defaults.error

    @cached_property
    def hits(self) -> Array:
        """The effective number of paths on which each firm failed."""
        return effective_paths(self.sums["default"], self.sums["default_squares"])

    @property
    def effective_paths(self) -> Array:
        """Those that support each firm's default probability."""
        simulation = self.simulation
        is_smooth: Mask = simulation.is_exact | simulation.is_conditional
        return np.where(is_smooth, self.defaults.effective_paths(simulation.paths), self.hits)

    @property
    def poorly_supported(self) -> list[str]:
        """Firms that may well default, but whose probability rests on too few paths."""
        simulation, defaults = self.simulation, self.defaults
        few = (self.effective_paths < ENOUGH_PATHS) & (defaults.error > 0)
        few &= np.asarray(defaults.upper) > REMOTE
        if few.any():
            few &= simulation.probability_bounds > REMOTE
        return [simulation.network.names[i] for i in np.flatnonzero(few)]


def _closed_forms(simulation: Simulation, sums: Sums) -> tuple[Jackknife, Mask]:
    """The rows of `figures`, and the firms for which they hold."""
    n = simulation.network.size
    if simulation.is_conditional:
        return simulation.conditional.jackknife(sums), np.ones(n, dtype=bool)
    terms = figures.terms_of(simulation.waterfall, np.zeros(n))
    return figures.expected_figures(terms, simulation.model, np.zeros(n))[None], simulation.is_exact


def _surplus(simulation: Simulation, rows: Array) -> Array:
    """The equity of firms that hold nothing."""
    law, debt = simulation.model, simulation.network.total_debt
    found = law.forward - law.mean_below(debt) - debt * (1 - rows[0])
    return np.asarray(np.maximum(found, 0))
