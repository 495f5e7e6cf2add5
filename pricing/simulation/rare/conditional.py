"""Default probabilities and losses with each firm's own shock integrated in closed form.

A figure is Merton's closed form at the firm's usual income, plus the mean over paths of what the
path's income adds to it. So only contagion is sampled.

That income should be the one at which the firm is just solvent. The path's own differs from it if
the firm's payments come back to it. Finding it takes further clearings, so a random share of the
pairs of a path and a firm is corrected, and counts for the others. The estimate has no bias.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from crosshold.engine.clearing import solve_all
from crosshold.engine.solver import BORDERLINE, Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.law import AssetLaw
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS, Jackknife, mean
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.rare import figures
from crosshold.pricing.simulation.rare.factors import Split
from crosshold.pricing.simulation.rare.feedback import Feedback
from crosshold.pricing.simulation.rare.figures import DEVIATION, given_figures, padded
from crosshold.pricing.simulation.rare.guesses import through_partners, with_own_sale
from crosshold.pricing.simulation.rare.proposal import GOLDEN
from crosshold.pricing.simulation.rare.summing import (
    CORRECTED,
    DOUBT,
    GUIDE,
    MOST,
    SIZE,
    Buffers,
    add_paths,
)
from crosshold.pricing.simulation.rare.thresholds import find_thresholds

# Beyond this, assets span more orders of magnitude than the closed form can.
LARGEST_DEVIATION = 8.0


class Effort(NamedTuple):
    """By firm. A pair's chance is `weight * by_chance * guide + max(weight, 1) * by_path`."""

    by_chance: Array
    by_path: Array
    prior: Array
    """The part of its probability that corrections may change, even if no path shows it."""
    most: float
    """Corrections a path."""

    def only(self, firms: Mask) -> "Effort":
        return Effort(firms * self.by_chance, firms * self.by_path, firms * self.prior, self.most)


class Corrections(NamedTuple):
    paths: Indices
    firms: Indices
    factors: Array
    """How many pairs each stands for."""
    income: Array
    """At the threshold."""


@dataclass(frozen=True, eq=False)
class Conditional:
    waterfall: Waterfall
    law: AssetLaw
    solver: Solver
    split: Split
    feedback: Feedback
    effort: Effort | None = None
    cash: Array | float = 0.0
    """A riskless income that the network does not show."""
    key: str = "conditional"

    @cached_property
    def firms(self) -> Indices:
        """Those for which anything is sampled."""
        return np.flatnonzero(self.feedback.is_affected & (self.waterfall.network.total_debt > 0))

    @cached_property
    def terms(self) -> Array:
        deviation = self.law.deviation * self.split.freedom * (self.law.forward > 0)
        return figures.terms_of(self.waterfall, deviation * (deviation < LARGEST_DEVIATION))

    @cached_property
    def usual_return(self) -> Array:
        return np.where(self.terms[DEVIATION] > 0, self.feedback.usual_return, 0)

    @cached_property
    def usual_income(self) -> Array:
        """That of the control: when all shocks are 0."""
        assets = self.law.at_maturity(np.zeros((1, self.law.size)))
        found = solve_all(self.solver, assets + self.cash)
        income = self.income(assets, found.value, found.discount)[0]
        return np.where(self.feedback.is_affected, income, self.cash)

    @cached_property
    def expected(self) -> Array:
        """The control's figures."""
        return figures.expected_figures(self.terms, self.law, self.usual_income)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {self.key: (figures.figure_count(self.waterfall) + 4, self._guides.shape[1])}

    @cached_property
    def _guides(self) -> Array:
        most = self.feedback.doubtful_return
        effort = np.zeros((2, self.law.size)) if self.effort is None else self.effort[:2]
        rows = np.array([self.usual_income, self.usual_return, most, *effort])[:, self.firms]
        return padded(np.vstack([rows, np.arange(len(self.firms)) * GOLDEN % 1]))

    def income(self, assets: Array, value: Array, discount: Array | None = None) -> Array:
        """A guess of each firm's income at its threshold, on each path."""
        value = self._guessed(assets, value, discount)
        equity = np.maximum(value - self.waterfall.network.total_debt, 0)
        return np.asarray(value - assets - self.usual_return * equity)

    def _guessed(self, assets: Array, value: Array, discount: Array | None) -> Array:
        """Values, less what a firm whose shock is integrated would lose by nearing its default."""
        guess, pairs = value, self.feedback.partners
        if self.feedback.market is not None and discount is not None:
            guess = with_own_sale(self.feedback.market, self.terms[-1].copy(), value, discount)
        if len(pairs.firms):
            firms, starts = np.unique(pairs.firms, return_index=True)
            gained = through_partners(self.waterfall.network, pairs, assets, value)
            guess = guess.copy()
            guess[:, firms] += np.add.reduceat(gained, starts, 1) / (1 - self.usual_return[firms])
        if guess is not value:
            np.copyto(guess, value, where=self.terms[DEVIATION] == 0)
        return guess

    def jackknife(self, sums: Sums) -> Jackknife:
        """Shape (rows, figures, n), with all the figures of `expected`."""
        added = mean(sums[self.key][:, :SIZE, : len(self.firms)], sums["drawn"])
        found = np.repeat(self.expected[None], len(added), axis=0)
        if added.shape[1] == 2:
            added = np.concatenate([added, added[:, :1], 0 * added[:, :1]], axis=1)
        found[..., self.firms] += added
        return found

    def sampled_size(self, sums: Sums) -> Array:
        """By firm, the mean distance between its default probability and the control's."""
        size, totals = (
            np.zeros(self.law.size),
            sums[self.key][:, [SIZE, CORRECTED]].sum(axis=(0, 1)),
        )
        size[self.firms] = totals[: len(self.firms)] / sums["drawn"].sum()
        return size

    def uncorrected(self, sums: Sums, chance: Array) -> Array:
        """The error in each probability of missing one correction, or all if there are few."""
        if self.effort is None:
            return np.zeros(self.law.size)
        paths, means = sums["drawn"].sum(), np.zeros((-GUIDE, self.law.size))
        means[:, self.firms] = sums[self.key][:, GUIDE:, : len(self.firms)].sum(axis=0) / paths
        count = paths * (self.effort.by_chance * means[GUIDE] + self.effort.by_path)
        # Enough corrections show their size for themselves, unless payments jump.
        network = self.waterfall.network
        trust = 1 if network.has_costs or network.has_sales else np.maximum(count / ENOUGH_PATHS, 1)
        at_stake = means[DOUBT] + means[CORRECTED] + self.effort.prior * np.abs(chance) / trust
        # Where payments jump, one correction can change its whole share of the probability.
        one = np.maximum(at_stake, np.abs(chance) * network.has_costs)
        return np.asarray((count > 0) * np.minimum(at_stake, 1.5 * one / np.maximum(count, 1)))

    def control_defaults(self, block: Block) -> Mask:
        return np.asarray(block.assets < self.terms[-1] * (1 - BORDERLINE) - self.usual_income)

    def control_chances(self, block: Block) -> Array:
        own = self.split.own_parts(block.shocks, block.normals)
        return figures.default_chances(self.terms, block.assets, own, self.usual_income)

    def add(self, block: Block, sums: Sums) -> None:
        if len(self.firms):
            self.added(block, sums, np.empty((0, 0)))

    def added(self, block: Block, sums: Sums, by_path: Array) -> Corrections:
        """`by_path`, unless it is empty, gets what each path adds to each firm's probability."""
        own = np.ascontiguousarray(self.split.own_parts(block.shocks, block.normals))
        guess, left = self._guessed(block.assets, block.value, block.discount), block.assets
        # A firm without risk is never corrected, so its default costs must be right here.
        if self.feedback.market and (is_certain := self.terms[DEVIATION] == 0).any():
            left = np.where(is_certain, self.waterfall.after_sales(left, block.discount), left)
        assets, left, guess = map(np.ascontiguousarray, (block.assets, left, guess))
        places = np.resize(self.firms, len(self._guides.T))
        has_dividends = bool(self._guides[MOST].any())
        work = Buffers.empty(sums[self.key].shape[1] - 4, len(places), len(own) * len(self.firms))
        given = assets, left, guess, own, block.weights, block.slots, block.luck
        tables = padded(self.terms[:, self.firms]), self._guides
        count = add_paths(
            *given, places, len(self.firms), has_dividends, *tables, sums[self.key], by_path, work
        )
        pairs, chances = work.pairs[:count], work.chances[:count]
        if self.effort and len(pairs) > (most := 8 + self.effort.most * len(own)):
            kept = (block.luck[0, 2] + np.arange(len(pairs)) * GOLDEN) % 1 < most / len(pairs)
            pairs, chances = pairs[kept], chances[kept] * most / len(pairs)
        paths, places = np.divmod(pairs, max(len(self.firms), 1))
        firms, factors = self.firms[places], 1 / chances
        if not len(pairs):
            return Corrections(paths, firms, factors, factors)
        income, change = self._correct(block, paths, firms, own[paths, firms], guess[paths, firms])
        weighted = change * (factors * block.weights[paths])
        rows = np.vstack([weighted, np.zeros((3, len(pairs))), np.abs(weighted[0])])
        np.add.at(sums[self.key].transpose(0, 2, 1), (block.slots[paths], places), rows.T)
        if by_path.size:
            by_path[paths, places] += weighted[0]
        return Corrections(paths, firms, factors, income)

    def _correct(
        self, block: Block, paths: Indices, firms: Indices, own: Array, guessed: Array
    ) -> tuple[Array, Array]:
        """The income at each pair's threshold, and what its figures lack."""
        terms, count = self.terms[:, firms], figures.figure_count(self.waterfall)
        debt, deviation, usual = terms[-1], terms[DEVIATION], self.usual_return[firms]
        seen, value = block.assets[paths, firms], block.value[paths, firms]
        assets, cash = (
            block.assets[paths] + self.cash,
            np.broadcast_to(self.cash, self.law.size)[firms],
        )
        known = usual, self.feedback.is_flat[firms], self.waterfall.burden[firms], value - guessed
        found = find_thresholds(self.solver, assets, firms, value, debt, deviation, *known)
        threshold = np.maximum(found - cash, 0)
        income = debt * (1 - BORDERLINE) - threshold
        true = given_figures(terms, seen, own, income, count)
        guess = guessed - seen - usual * np.maximum(guessed - debt, 0)
        change = true - given_figures(terms, seen, own, guess, count)

        # In default the firm's own shortfall comes back too. One draw from there measures that.
        if (at := np.flatnonzero((true[0] > 0) & (self.feedback.debt_return[firms] > 0))).size:
            lower = ndtri(true[0, at] * (1 - block.luck[paths[at], 1]) * (1 - 1e-9))
            fallen = seen[at] * np.exp(deviation[at] * (lower - own[at]))
            moved, pairs = assets[at], (np.arange(len(at)), firms[at])
            moved[pairs] = fallen + cash[at]
            cleared = solve_all(self.solver, moved)
            left = fallen - (moved - self.waterfall.after_sales(moved, cleared.discount))[pairs]
            certain = terms[:, at]
            certain[DEVIATION] = 0
            real = given_figures(certain, left, lower, cleared.value[pairs] - left, count)
            assumed = given_figures(certain, fallen, lower, income[at], count)
            change[1:, at] += true[0, at] * (real - assumed)[1:] * real[0] * assumed[0]
        return income, change
