"""Where, in the space of shocks, each firm is most likely to default.

A *direction* h is a weighting of the correlated shocks y for which h·y is standard normal. The
most likely shocks with h·y = t are t C h, where C is the correlation matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from crosshold.engine.clearing import solve_all
from crosshold.engine.solver import Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices
from crosshold.models.law import AssetLaw

# Standard deviations: a probability of 1e-23.
FARTHEST = 10.0
SEARCH_STEPS, CHAIN_LENGTH, BISECTIONS = 6, 12, 10


class DesignPoints(NamedTuple):
    firms: Indices
    directions: Array
    """Shape (firms, n)."""
    distances: Array
    """The t at which each firm first defaults along its direction."""


class DefaultSearch:
    def __init__(self, waterfall: Waterfall, model: AssetLaw, solver: Solver) -> None:
        self._waterfall, self._solver = waterfall, solver
        self._law, self._correlation = model, model.dependence
        self._debt = waterfall.network.total_debt

    def probability_bounds(self) -> Array:
        """Holdings are never a burden, so a firm fails no more often than it would without them.

        And if it survives when every shock is -k, it fails only if one of the n is lower.
        """
        deviation, depths = self._law.deviation, np.arange(16.0)
        assets = self._law.at_maturity(np.outer(-depths, np.ones(len(deviation))))
        survives = ~self._waterfall.defaulted(solve_all(self._solver, assets).value)
        any_lower = np.count_nonzero(deviation) * ndtr(-depths)[:, None]
        alone = self._law.chance_below(self._debt)
        return np.asarray(np.minimum(alone, np.where(survives, any_lower, 1).min(axis=0)))

    def own_distances(self) -> Array:
        """How far each firm's own shock must fall, with its holdings at their median values."""
        assets = self._law.at_maturity(np.zeros((1, len(self._debt))))
        needed = self._debt - (solve_all(self._solver, assets).value - assets)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            distances = np.log(assets[0] / np.maximum(needed, 0)) / self._law.deviation
        return np.where(np.isnan(distances) | (needed <= 0), np.inf, distances)

    def design_points(self, firms: Indices) -> DesignPoints:
        """Firms out of reach are left out."""
        directions, distances = self._search(firms, np.zeros(len(self._debt)))
        # A firm whose risk is all in others' debt feels no pull until those others have failed.
        if (again := distances >= FARTHEST).any():
            crash = FARTHEST * self._correlation.times(self.common_direction()[0])
            directions[again], distances[again] = self._search(firms[again], crash)
        reached = distances < FARTHEST
        return DesignPoints(firms[reached], directions[reached], distances[reached])

    def _search(self, firms: Indices, start: Array) -> tuple[Array, Array]:
        """Hasofer and Lind's iteration on log(value / debt): directions and distances."""
        rows, shocks = np.arange(len(firms)), np.tile(start, (len(firms), 1))
        directions = np.zeros_like(shocks)
        for step in range(SEARCH_STEPS):
            assets = self._law.at_maturity(shocks)
            value = solve_all(self._solver, assets).value
            own = np.maximum(value[rows, firms], 1e-200 * self._debt[firms])
            slope = self._exposures(firms, assets, value) * assets * self._law.deviation
            found, length = self._normalised(-slope / own[:, None])
            directions = np.where(length[:, None] > 0, found, directions)
            with np.errstate(divide="ignore", invalid="ignore"):
                further = np.nan_to_num(np.log(own / self._debt[firms]) / length)
            distance = np.clip((directions * shocks).sum(axis=1) + further, 0, FARTHEST)
            target = distance[:, None] * self._correlation.times(directions)
            # Later steps are halved, since kinks in the values can make full ones alternate.
            shocks = target if step < 2 else (shocks + target) / 2
        return directions, self._first_default(firms, self._correlation.times(directions))

    def common_direction(self) -> tuple[Array, float]:
        """All risky assets falling together, and how far until no further firm fails."""
        risky = self._law.deviation * self._law.at_maturity(np.zeros((1, len(self._debt)))) > 0
        direction, _ = self._normalised(-risky.astype(float))
        steps = np.linspace(0, FARTHEST, 21)
        assets = self._law.at_maturity(steps[:, None] * self._correlation.times(direction))
        failed = self._waterfall.defaulted(solve_all(self._solver, assets).value).sum(axis=1)
        return direction[0], float(steps[np.argmax(failed)])

    def _normalised(self, rows: Array) -> tuple[Array, Array]:
        variance = (rows * self._correlation.times(rows)).sum(axis=1)
        length = np.sqrt(np.where(variance > 1e-10 * (rows * rows).sum(axis=1), variance, 0))
        return rows / np.where(length > 0, length, np.inf)[:, None], length

    def _exposures(self, firms: Indices, assets: Array, value: Array) -> Array:
        """Row k: the change in the value of `firms[k]` for a unit of value at each firm."""
        tranches = self._waterfall.tranches(assets, value)
        slopes = self._waterfall.slopes(tranches)
        own = np.zeros_like(value)
        own[np.arange(len(firms)), firms] = 1
        exposures = own
        for _ in range(CHAIN_LENGTH):
            by_claim = self._waterfall.worth_to_holders(exposures)
            exposures = own + slopes * np.take_along_axis(by_claim, tranches[:, None], 1)[:, 0]
        return exposures

    def _first_default(self, firms: Indices, moves: Array) -> Array:
        safe, failed = np.zeros(len(firms)), np.full(len(firms), FARTHEST)
        for _ in range(BISECTIONS):
            middle = (safe + failed) / 2
            value = solve_all(self._solver, self._law.at_maturity(middle[:, None] * moves)).value
            fails = self._waterfall.defaulted(value)[np.arange(len(firms)), firms]
            safe, failed = np.where(fails, safe, middle), np.where(fails, middle, failed)
        return failed
