"""Fitting firms that hold nothing, by closed forms.

At a given volatility, each figure fixes a firm's assets. So a fit is a search in the volatility
alone, and a scan of its whole range shows what the second figure can reach.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from crosshold.models import standalone
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import InputError
from crosshold.models.jumps.series import Formula
from crosshold.models.merton import MAX_VOLATILITY, Merton
from crosshold.pricing.calibration.targets import (
    ASSETS,
    EQUITY,
    EQUITY_VOLATILITY,
    FIGURES,
    PROBABILITY,
    VOLATILITY,
    Targets,
)

LOG_VOLATILITIES = np.log(
    np.r_[np.geomspace(1e-7, 1e-3, 5)[:-1], np.geomspace(1e-3, MAX_VOLATILITY, 28)]
)
# The relative residual of a fit, and the least effect of 1% more volatility that rounding shows.
MATCHED, FLAT = 1e-6, 1e-11
# Assets are sought within this many natural logarithms of the debt.
FARTHEST = 200


class Solution(NamedTuple):
    """Parameters that fit, or else come nearest."""

    assets: Array
    volatility: Array
    reach: Array
    """Shape (2, n): the least and the most that the second figure can be, where it was scanned."""


@dataclass(frozen=True, eq=False)
class Alone:
    """Firms with these debts, under the rate, maturity and jumps of `market`."""

    market: Merton
    debt: Array

    def figures(self, assets: Array, volatility: Array) -> Array:
        """Shape (5, n)."""
        firms = np.arange(len(assets))
        found = (self._figure(np.full(len(firms), k), assets, volatility, firms) for k in (1, 2, 3))
        return np.array([assets, *found, volatility])

    def exact_fit(self, targets: Targets, firms: Mask) -> Solution:
        """Refuses the targets of these firms unless they fix their parameters."""
        found = self.nearest(targets, firms)
        figures = self.figures(found.assets, found.volatility)
        wanted, reached = targets.chosen(targets.values), targets.chosen(figures)
        missed = firms & ~np.isclose(reached, wanted, rtol=MATCHED, atol=0).all(axis=0)
        if missed.any():
            first = int(np.argmax(missed))
            key = targets.figures[int(targets.free[1, first]), first]
            reach = self._reach(targets, found, first)
            raise targets.no_fit(missed, "cannot be matched", key, reach)
        loose = (
            firms & targets.free.any(axis=0) & (self.debt == 0) & targets.given[EQUITY_VOLATILITY]
        )
        loose &= ~targets.given[[ASSETS, EQUITY]].any(axis=0)
        if len(scanned := np.flatnonzero(firms & targets.free[1])):
            moved = self._second(targets, np.log(1.01 * found.volatility[scanned]), scanned)
            loose[scanned] |= np.abs(moved / wanted[1, scanned] - 1) < FLAT
        if loose.any():
            pair = " and ".join(FIGURES[k] for k in targets.figures[:, np.argmax(loose)])
            raise InputError(
                f"The figures of {targets.listed(loose)} fix no single fit: for a firm so far from "
                f"default, many parameters give the same {pair}. Give another pair of figures, "
                "such as equity and equity_volatility."
            )
        return found

    def nearest(self, targets: Targets, firms: Mask) -> Solution:
        """Other firms get the assets and volatility that they were given, or 1."""
        values, given, market = targets.values, targets.given, self.market
        assets, volatility = np.nan_to_num(values[[ASSETS, VOLATILITY]], nan=1)
        reach = np.full((2, len(assets)), np.nan)
        # Without jumps, Merton's own two equations need no scan.
        is_classic = firms & given[EQUITY] & given[EQUITY_VOLATILITY] & ~market.has_jumps
        if is_classic.any():
            root_time, debt = math.sqrt(market.maturity), market.discount * self.debt[is_classic]
            equity, observed = values[[EQUITY, EQUITY_VOLATILITY]][:, is_classic]
            found = standalone.implied_by_equity(equity, observed * root_time, debt)
            assets[is_classic], volatility[is_classic] = found[0], found[1] / root_time
        if len(scanned := np.flatnonzero(firms & ~is_classic & targets.free[1])):
            volatility[scanned], reach[:, scanned] = self._scan(targets, scanned)
        if len(rest := np.flatnonzero(firms & ~is_classic & targets.free[0])):
            assets[rest] = self._assets(targets, volatility[rest], rest)
        return Solution(assets, np.minimum(volatility, MAX_VOLATILITY), reach)

    def _scan(self, targets: Targets, firms: Indices) -> tuple[Array, Array]:
        """The largest volatility that fits, or else the nearest, and the second figure's range."""
        from scipy.optimize.elementwise import find_root  # slow to import

        def mismatch(log_volatility: Array, firms: Indices) -> Array:
            figure = targets.figures[1, firms]
            found = self._second(targets, log_volatility, firms)
            return _straight(figure, found) - _straight(figure, targets.values[figure, firms])

        wanted, each = targets.chosen(targets.values)[1, firms], np.arange(len(firms))
        best, reach = np.zeros(len(firms)), np.array([[np.inf], [-np.inf]]) * np.ones(len(firms))
        grid = np.tile(LOG_VOLATILITIES[:, None], len(firms))
        # A figure may turn between two points, so the scan closes in where it comes nearest.
        for _ in range(3):
            found = self._second(targets, grid, np.broadcast_to(firms[each], grid.shape))
            reach[0, each] = np.minimum(reach[0, each], found.min(axis=0))
            reach[1, each] = np.maximum(reach[1, each], found.max(axis=0))
            crosses, columns = np.diff(found > wanted[each], axis=0), np.arange(len(each))
            last, fits = len(crosses) - 1 - crosses[::-1].argmax(axis=0), crosses.any(axis=0)
            near = len(grid) - 1 - np.abs(found - wanted[each])[::-1].argmin(axis=0)
            best[each] = grid[near, columns]
            if fits.any():
                ends = grid[last, columns][fits], grid[last + 1, columns][fits]
                root = find_root(
                    mismatch, ends, args=(firms[each[fits]],), tolerances={"xatol": 1e-13}
                )
                best[each[fits]] = np.where(root.success, root.x, best[each[fits]])
            turns = ~fits & (near > 0) & (near < len(grid) - 1)
            if not turns.any():
                break
            each, near, columns = each[turns], near[turns], columns[turns]
            grid = np.linspace(grid[near - 1, columns], grid[near + 1, columns], 21)
        return np.exp(best), reach

    def _second(self, targets: Targets, log_volatility: Array, firms: Indices) -> Array:
        """The second figure where the first is met."""
        volatility, flat = np.exp(log_volatility).ravel(), firms.ravel()
        assets = self._assets(targets, volatility, flat)
        return self._figure(targets.figures[1, flat], assets, volatility, flat).reshape(firms.shape)

    def _assets(self, targets: Targets, volatility: Array, firms: Indices) -> Array:
        """Those at which the first figure is met. Where none are, they are the debt."""
        from scipy.optimize.elementwise import bracket_root, find_root

        figure = targets.figures[0, firms]
        wanted, debt = targets.values[figure, firms], self.market.discount * self.debt[firms]
        unit = np.where(figure == EQUITY, debt + wanted, np.where(debt > 0, debt, 1))
        assets = np.where(figure == ASSETS, wanted, unit)

        def mismatch(log_assets: Array, k: Indices) -> Array:
            tried = unit[k] * np.exp(np.clip(log_assets, -FARTHEST, FARTHEST))
            found = self._figure(figure[k], tried, volatility[k], firms[k])
            return _straight(figure[k], found) - _straight(figure[k], wanted[k])

        if len(sought := np.flatnonzero((figure != ASSETS) & (debt > 0))):
            width = np.minimum(volatility[sought] * math.sqrt(self.market.maturity) + 0.01, 10)
            low = np.where(figure == EQUITY, np.log(wanted / unit) - 1e-9, 0)[sought] - width
            ends = bracket_root(mismatch, low, width, factor=4, args=(sought,), maxiter=9).bracket
            root = find_root(mismatch, ends, args=(sought,), tolerances={"xatol": 1e-16})
            assets[sought] *= np.exp(np.where(root.success, root.x, 0))
        return assets

    def _figure(self, figure: Indices, assets: Array, volatility: Array, firms: Indices) -> Array:
        market = self.market

        def mean(formula: Formula, where: Mask) -> Array:
            forward, deviation = assets[where] / market.discount, volatility[where] * root_time
            chosen = firms[where]
            return market.series.mean(formula, forward, deviation, self.debt[chosen], chosen)

        found, root_time = np.empty(len(firms)), math.sqrt(market.maturity)
        is_chance, is_risk = figure == PROBABILITY, figure == EQUITY_VOLATILITY
        found[is_chance] = np.minimum(mean(standalone.default_probability, is_chance), 1)
        found[~is_chance] = market.discount * mean(standalone.equity, ~is_chance)
        at_risk = market.discount * mean(standalone.mean_above, is_risk) * volatility[is_risk]
        equity = found[is_risk]
        found[is_risk] = np.where(equity > 1e-250, at_risk / np.maximum(equity, 1e-250), np.inf)
        return found

    def _reach(self, targets: Targets, found: Solution, firm: int) -> str:
        (low, high), (first, second) = found.reach[:, firm], targets.figures[:, firm]
        if self.debt[firm] == 0 and targets.given[PROBABILITY, firm]:
            return "without debt it can reach only a default_probability of 0"
        if second != VOLATILITY and not low <= targets.values[second, firm] <= high and low <= high:
            return f"it can reach only {low:.6g} to {high:.6g}"
        if (
            first == EQUITY_VOLATILITY
            and 0 < (least := found.volatility[firm]) >= targets.values[first, firm]
        ):
            return f"it can reach only more than {least:.6g}"
        if found.volatility[firm] == 0:
            return "without volatility it can reach only 0, and what its jumps alone give"
        return "that lies beyond what double precision resolves"


def _straight(figure: Indices, values: Array) -> Array:
    """A scale on which each figure is nearly linear in log assets."""
    values = np.clip(values, 1e-300, 1e300)
    return np.where(figure == PROBABILITY, ndtri(np.minimum(values, 1 - 1e-16)), np.log(values))
