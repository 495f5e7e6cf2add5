"""Prices and default probabilities as jackknives, from the sums of a run."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.linear import propagate
from crosshold.models import standalone
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.prices.balance import Expected, expected_payoffs
from crosshold.pricing.prices.payoffs import Payoffs, with_class_sums
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    Jackknife,
    effective_paths,
    means,
    ratio,
    standard_error,
)
from crosshold.pricing.simulation.job import Sums
from crosshold.pricing.simulation.run import Simulation

# A default that is provably rarer than this needs no paths.
REMOTE = 1e-12
SMALLEST_BOUND = 1e-18


def payoffs_of(simulation: Simulation) -> Payoffs:
    return Payoffs(simulation.waterfall, simulation.sampler.largest_weight > 1)


@dataclass(frozen=True, eq=False)
class Valuation:
    """Amounts are discounted to today."""

    simulation: Simulation
    sums: Sums
    class_loss: Jackknife
    """Shape (rows, classes, n): the price of riskless debt less that of the class."""
    equity: Jackknife
    deadweight_loss: Jackknife
    default_probability: Jackknife
    reference: Indices

    @classmethod
    def run(cls, simulation: Simulation) -> Self:
        return cls.of(simulation, simulation.run([payoffs_of(simulation)]))

    @classmethod
    def of(cls, simulation: Simulation, sums: Sums, reference: Indices | None = None) -> Self:
        sums, discount = with_class_sums(sums), simulation.model.discount
        equity = means(sums, "equity")
        deadweight = np.broadcast_to(means(sums, "deadweight"), equity.shape)
        with single_threaded_blas():
            found, reference = expected_payoffs(
                simulation, Expected(means(sums, "loss"), equity, deadweight), reference
            )
        loss, equity, deadweight = (discount * amounts for amounts in found)
        return cls(simulation, sums, loss, equity, deadweight, means(sums, "default"), reference)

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

    @property
    def count_probability(self) -> Jackknife:
        """Exactly k = 0..n defaults."""
        return means(self.sums, "count")

    @property
    def at_least(self) -> Jackknife:
        tails = np.cumsum(self.count_probability[:, ::-1], axis=1)[:, ::-1]
        tails[:, 0] = 1
        return tails

    @property
    def effective_paths(self) -> Array:
        """Those that support each firm's default probability."""
        return effective_paths(self.sums["default"], self.sums["default_squares"])

    @property
    def totals(self) -> dict[str, Jackknife]:
        outside = self.simulation.network.outside_shares
        return {
            "expected_defaults": self.default_probability.sum(axis=1),
            "outside_creditor_loss": (self.class_loss * outside[:-1]).sum(axis=(1, 2)),
            "outside_equity": (self.equity * outside[-1]).sum(axis=1),
            "deadweight_loss": self.deadweight_loss.sum(axis=1),
        }

    @property
    def poorly_supported(self) -> list[str]:
        """Firms that may well default, but did so on too few effective paths."""
        simulation, few = self.simulation, self.effective_paths < ENOUGH_PATHS
        if not (few.any() and simulation.model.deviation.any()):
            return []
        few &= simulation.probability_bounds > REMOTE
        return [simulation.network.names[i] for i in np.flatnonzero(few)]

    @property
    def defaults(self) -> Estimate:
        """An unseen default gets the lower of the sampling bound and one that needs no paths."""
        unseen = np.full(self.simulation.network.size, self.simulation.unseen)
        if (missed := self.default_probability[0] == 0).any():
            proven = np.maximum(self.simulation.probability_bounds, SMALLEST_BOUND)
            unseen[missed] = np.minimum(unseen, proven)[missed]
        return Estimate.probability(self.default_probability, unseen)

    def unseen_class_errors(self) -> Array:
        """Shape (classes, n): half a bound on the loss, for classes that no path impaired."""
        network, model = self.simulation.network, self.simulation.model
        is_unseen = (self.sums["impaired"].sum(axis=0) == 0) & model.deviation.any()
        if not is_unseen.any():
            return np.zeros(is_unseen.shape)
        top, kept = self.simulation.waterfall.terms.floor[1:], network.outside_recovery
        level = np.where(kept > 0, ratio(top, np.where(kept > 0, kept, 1)), np.inf)
        alone = np.maximum(top * model.chance_below(level) - kept * model.mean_below(level), 0)
        chance = np.minimum(self.simulation.unseen, self.simulation.probability_bounds)
        bound = np.minimum(chance * self.riskless_debt, model.discount * alone)
        return np.asarray(bound * is_unseen / 2)

    def thin_errors(self, probability: Jackknife, riskless: Array) -> Array:
        """The least error of a loss that few paths reached, since they may all have lost little."""
        model, error = self.simulation.model, standard_error(probability)
        is_thin = (probability[0] > 0) & (probability[0] ** 2 < ENOUGH_PATHS * error**2)
        if not is_thin.any():
            return np.zeros(is_thin.shape)
        chance = np.where(is_thin, np.minimum(probability[0], 0.5), 0.5)
        typical = standalone.loss_given_default(model.forward, model.deviation, chance)
        return np.where(is_thin, error * np.minimum(model.discount * typical, riskless), 0.0)

    def unseen_errors(self) -> Array:
        """The least error of a firm's prices if it defaulted on no path, or on every path."""
        probability, model = self.default_probability[0], self.simulation.model
        upside = self.riskless_debt.sum(axis=0) * model.deviation.max() * self.simulation.unseen / 2
        downside = self.unseen_class_errors().sum(axis=0)
        return np.asarray(np.where(probability == 0, downside, upside * (probability > 1 - 1e-13)))

    def unseen_equity_errors(self) -> Array:
        """`unseen_errors`, plus what a firm's holdings would lose in unseen defaults."""
        waterfall, own = self.simulation.waterfall, self.unseen_errors()
        is_unseen = self.default_probability[0] == 0
        if not is_unseen.any():
            return own
        lost = np.vstack([self.unseen_class_errors() * is_unseen, np.zeros(len(own))])
        direct = own + waterfall.income(lost[None])[0]
        return propagate(waterfall.network.claims[-1], direct[:, None])[:, 0]
