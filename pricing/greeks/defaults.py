"""Greeks of default probabilities, from the estimate that integrates each firm's own shock.

That estimate is differentiated directly for the firm's own assets and volatility. For another
firm's, it is multiplied by that firm's score, which stays unbiased where default costs make
incomes jump.
"""

import math

import numpy as np
from scipy.special import ndtr

from crosshold.engine.solver import BORDERLINE
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.merton import Merton
from crosshold.pricing.greeks.differences import own_slopes
from crosshold.pricing.simulation.estimates import Jackknife, mean
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.rare.conditional import Conditional
from crosshold.pricing.simulation.rare.figures import DEVIATION


class DefaultGreeks:
    """Stands in for its `Conditional`. Greeks are by log assets, and by their deviation."""

    def __init__(self, conditional: Conditional, moved: Indices | None = None) -> None:
        self._conditional, law, split = conditional, conditional.law, conditional.split
        self._moved = np.arange(law.size) if moved is None else moved
        self.undefined: Mask = (law.deviation * split.freedom == 0) | (law.forward == 0)
        """Moved firms that have no score."""
        self._per_own = ~self.undefined / np.where(self.undefined, 1, split.freedom)
        self._per_deviation = ~self.undefined / np.where(self.undefined, 1, law.deviation)
        # How one firm's own part moves another's score: not at all, given the factors.
        if not split.is_independent:
            self._coupling = split.precision_columns(self._moved)[conditional.firms]
        shape = (2, len(conditional.firms), len(self._moved))
        self.shapes = conditional.shapes | {"default_greeks": shape}

    def add(self, block: Block, sums: Sums) -> None:
        conditional = self._conditional
        firms, law, split = conditional.firms, conditional.law, conditional.split
        if not len(firms):
            return
        fixed = conditional.added(block, sums, np.empty((0, 0)))
        own = split.own_parts(block.shocks, block.normals)
        income, seen = (
            conditional.income(block.assets, block.value)[:, firms],
            block.assets[:, firms],
        )
        moments = self._moments(firms, seen, own[:, firms], income)
        if len(fixed.firms):
            pairs = fixed.paths, fixed.firms
            true = self._moments(fixed.firms, block.assets[pairs], own[pairs], fixed.income)
            places = slice(None), fixed.paths, np.searchsorted(firms, fixed.firms)
            moments[places] += fixed.factors * (true - moments[places])
        moments -= self._moments(firms, seen, own[:, firms], conditional.usual_income[firms])
        chance, density, tilted = moments * block.weights[:, None]

        is_smooth, freedom = conditional.terms[DEVIATION, firms] > 0, split.freedom[firms]
        pull, stretch = own * self._per_own, block.shocks - law.deviation
        moved = freedom * is_smooth * (density + chance * own[:, firms])
        centre = stretch[:, firms] - freedom * own[:, firms]
        direct = -np.array([density, centre * density + freedom * tilted]) * self._per_own[firms]
        pull, stretch = pull[:, self._moved], stretch[:, self._moved]
        scores = pull, pull * stretch - 1
        diagonal = np.nonzero((firms[:, None] == self._moved) & is_smooth[:, None])
        for slot, part in block.by_slot():
            for k, slope in enumerate((np.ones((len(own), 1)), stretch)):
                found = chance[part].T @ scores[k][part]
                if not split.is_independent:
                    found -= self._coupling * (moved[part].T @ slope[part])
                found[diagonal] = direct[k, part].sum(axis=0)[diagonal[0]]
                sums["default_greeks"][slot, k] += found * self._per_deviation[self._moved]

    def slopes(self, sums: Sums, model: Merton) -> tuple[Jackknife, Array]:
        """Deltas and vegas in two parts: sampled (rows, 2, n, moved), and in closed form."""
        waterfall, usual = self._conditional.waterfall, self._conditional.usual_income
        threshold, size = np.maximum(waterfall.network.total_debt - usual, 0), waterfall.terms.scale
        is_own = np.arange(model.size)[:, None] == self._moved
        own = [
            is_own * own_slopes(lambda law: law.chance_below(threshold), model, key, size)[:, None]
            for key in ("assets", "volatility")
        ]
        found = mean(sums["default_greeks"], sums["drawn"])
        sampled = np.zeros((len(found), 2, *is_own.shape))
        sampled[:, :, self._conditional.firms] = found
        sampled[:, 0] /= np.where(model.assets > 0, model.assets, np.inf)[self._moved]
        sampled[:, 1] *= math.sqrt(model.maturity)
        return sampled, np.array(own)

    def _moments(self, firms: Indices, assets: Array, own: Array, income: Array) -> Array:
        """The default probability, the density at its edge z, and z times that density."""
        deviation, debt = self._conditional.terms[[DEVIATION, -1]][:, firms]
        threshold = np.maximum(debt * (1 - BORDERLINE) - income, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.nan_to_num(own + np.log(threshold / assets) / deviation, nan=-40).clip(-40, 40)
        density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi) * (np.abs(z) < 25)
        return np.array([ndtr(z) * (z > -25), density, z * density])
