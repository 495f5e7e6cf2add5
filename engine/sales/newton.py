"""Newton's method from below, for the few scenarios in which iteration crawls.

While no firm changes tranche, values fall linearly along a line of discounts, so what each firm
sells stays above its tangent. A step goes only as far as those tangents prove that the discounts
on the line cause larger ones. It therefore never passes the least equilibrium.
"""

from typing import NamedTuple

import numpy as np

from crosshold.engine.linear import propagate
from crosshold.engine.sales.selling import ROUNDING, sold_fraction
from crosshold.engine.solver import BORDERLINE, Solution, Solver, solve_all
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.errors import ConvergenceError
from crosshold.models.fire_sales import FireSales

# Stands in for a pivot of 0 or less, and sends the step along the direction that feeds on itself.
SINGULAR = 1e-14
LAST_DIGITS = 4 * np.finfo(float).eps
LENGTHS = np.concatenate([1 - 0.5 ** np.arange(40, 1, -3), 0.5 ** np.arange(1, 80)])
WIDTHS = 1e-15 * 4.0 ** np.arange(20)


class Slopes(NamedTuple):
    """What a further unit of discount in each market does. Each has shape (n, markets)."""

    assets: Array
    payout: Array
    value: Array
    sold: Array


class Newton:
    def __init__(self, waterfall: Waterfall, sales: FireSales, clearing: Solver) -> None:
        self._waterfall, self._sales, self._clearing = waterfall, sales, clearing

    def finish(self, assets: Array, low: Array, out: Solution) -> tuple[Array, Array, float]:
        """From a lower bound: the discounts, the values there, and how far the upper bound is."""
        # Between two steps, a plain one spreads what is left to do over the markets.
        for attempt in range(2_000 + 4 * self._waterfall.terms.floor.size):
            out.check_interrupt()
            value = self._value(assets, low)
            sold = self._sold(value, low, -ROUNDING)
            rise = np.maximum(self._sales.discounts(sold) - low, 0)
            if (rise <= LAST_DIGITS * low).all():
                return low, value, self._width(assets, low, value)
            step = self._step(assets, low, value, sold, rise) if attempt % 2 else rise
            low = np.minimum(low + np.maximum(step, rise), 1)
        raise ConvergenceError(
            f"The discount in market {self._sales.markets[int(rise.argmax())]!r} does not settle: "
            "the system is on the edge of a spiral of sales. Change the impact a little."
        )

    def _value(self, assets: Array, discount: Array) -> Array:
        left = assets - self._sales.loss(assets, discount)
        return solve_all(self._clearing, np.atleast_2d(left)).value.reshape(left.shape)

    def _sold(self, value: Array, discount: Array, slack: float) -> Array:
        debt = self._waterfall.network.total_debt
        return sold_fraction(self._sales, debt, value, discount, slack)

    def _step(self, assets: Array, low: Array, value: Array, sold: Array, rise: Array) -> Array:
        sales, terms = self._sales, self._waterfall.terms
        left = assets - sales.loss(assets, low)
        slopes = self._slopes(left, low, value, sold)
        direction = self._amplified(slopes, sold, rise)
        tranches = self._waterfall.tranches(left[None], value[None])[0]
        floor = terms.floor[tranches, np.arange(len(left))] * (1 - BORDERLINE)
        solvent = terms.floor[-1] * (1 - BORDERLINE)
        room = [
            left,
            np.where(floor > 0, self._waterfall.payout(left, value) - floor, np.inf),
            np.where(value >= solvent, value - solvent, np.inf),
        ]
        falls = -np.array(slopes[:3]) @ direction
        reach = np.divide(room, falls, out=np.ones_like(falls), where=falls > room).min()
        lengths = reach * LENGTHS[:, None]
        # The tangents give a concave map, so it is enough to test the end of the line.
        more, caused = lengths * (slopes.sold @ direction), sales.discounts(sold)
        more = np.minimum(more, 1 - sold)
        linear = np.minimum(self._sensitivity(sold) * (more @ sales.securities), 1 - caused)
        gained = np.where(sales.exponent >= 1, linear, sales.discounts(sold + more) - caused)
        is_safe = (rise + gained >= lengths * direction - LAST_DIGITS * low).all(axis=1)
        return np.asarray(lengths[is_safe].max(initial=0) * direction)

    def _slopes(self, left: Array, low: Array, value: Array, sold: Array) -> Slopes:
        waterfall, sales = self._waterfall, self._sales
        tranches = waterfall.tranches(left[None], value[None])[0]
        inside = waterfall.slopes(tranches)[:, None] * (1 - SINGULAR)
        outside = np.where(waterfall.defaulted(value), waterfall.terms.outside_recovery, 1)[:, None]
        own, held = -sales.securities * (left > 0)[:, None], waterfall.marginal_holdings(tranches)
        direct = np.asarray(held @ (outside * own))
        held.data *= inside[held.indices, 0]
        income = propagate(held, direct)
        wanted = (1 - sales.max_leverage[:, None]) * (own + income)
        worth = np.where((sold > 0) & (sold < 1), sales.securities @ (1 - low), np.inf)
        selling = (wanted + sold[:, None] * sales.securities) / worth[:, None]
        return Slopes(own, outside * own + inside * income, own + income, selling)

    def _sensitivity(self, sold: Array) -> Array:
        """What a further unit that is sold adds to each market's discount."""
        sales = self._sales
        caused, volume = sales.discounts(sold), sold @ sales.securities
        return np.asarray(sales.exponent * caused * (caused < 1) / np.where(volume > 0, volume, 1))

    def _amplified(self, slopes: Slopes, sold: Array, push: Array) -> Array:
        """Solve (I - J) x = push for the Jacobian J of the discounts, by additions alone."""
        jacobian = self._sensitivity(sold)[:, None] * (self._sales.securities.T @ slopes.sold)
        system, size = np.column_stack([jacobian, push]), len(push)
        for k in range(size):
            row = system[k] / max(1 - system[k, k], SINGULAR)
            row[k] = 0
            system += np.outer(system[:, k], row)
            system[k], system[:, k] = row, 0
            # Many singular pivots in a row would overflow; only the direction matters then.
            np.minimum(system, 1e100, out=system)
        return np.asarray(system[:, -1] / max(system[:, -1].max(), 1))

    def _width(self, assets: Array, low: Array, value: Array) -> float:
        """The distance to the nearest discounts found that cause no larger ones."""
        sales, sold = self._sales, self._sold(value, low, ROUNDING)
        push = sales.discounts(sold) - sales.discounts(self._sold(value, low, -ROUNDING))
        push += LAST_DIGITS * low
        slopes = self._slopes(assets - sales.loss(assets, low), low, value, sold)
        direction = self._amplified(slopes, sold, push)
        near = low + WIDTHS[:, None] * direction / max(direction.max(), 1e-300)
        # No discount exceeds that at which everybody sells everything.
        highs = np.minimum(near, most := sales.discounts(np.ones(len(assets))))
        caused = sales.discounts(self._sold(self._value(assets, highs), highs, ROUNDING))
        bounds = np.vstack([highs[(caused <= highs).all(axis=1)], most])
        return max(float((bounds - low).max(axis=1).min()), 0.0)
