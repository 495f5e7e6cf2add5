"""Discounts and clearing together, for a block of scenarios at a time."""

import numpy as np

from crosshold.engine.sales.newton import Newton
from crosshold.engine.sales.rounds import DONE, Progress, advance, begin
from crosshold.engine.sales.selling import Market
from crosshold.engine.solver import FALLBACK, Solution, Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.fire_sales import FireSales

# Clearings of one scenario, after which it goes to Newton's method.
MAX_ROUNDS = 200


def with_fire_sales(waterfall: Waterfall, clearing: Solver) -> Solver:
    """`clearing` knows nothing of fire sales. It is all that a network without them needs."""
    sales = waterfall.network.fire_sales
    if sales is None or not waterfall.network.has_sales:
        return clearing
    return FireSaleSolver(waterfall, sales, clearing)


class FireSaleSolver:
    def __init__(self, waterfall: Waterfall, sales: FireSales, clearing: Solver) -> None:
        self._clearing, self._market = clearing, Market.of(waterfall.network, sales)
        self._newton = Newton(waterfall, sales, clearing)
        self.block, self.markets = clearing.block, len(sales.markets)

    def solve(self, assets: Array, out: Solution) -> None:
        (scenarios, n), market = assets.shape, self._market
        if "sales" not in out.scratch or len(out.scratch["sales"][0].low) < scenarios:
            spare = Solution.empty(scenarios, n)
            out.scratch["sales"] = Progress.empty(market, scenarios, n), spare.value, spare.counts
        work, value, counts = out.scratch["sales"]
        spare = Solution(value, counts, out.scratch, out.stop)
        self._clearing.solve(assets, out)
        count, cleared = begin(assets, out.value, market, work), spare.rows(0, 0)
        for _ in range(MAX_ROUNDS):
            count = advance(
                assets, cleared.value, cleared.counts, count, market, work, out.value, out.counts
            )
            if count == 0:
                break
            out.check_interrupt()
            cleared = spare.rows(0, count)
            self._clearing.solve(work.left[:count], cleared)
        low, found = (x[:scenarios, : self.markets] for x in (work.low, work.trial))
        for s in np.flatnonzero(work.stage[:scenarios] != DONE):
            found[s], out.value[s], work.width[s] = self._newton.finish(assets[s], low[s], out)
            out.counts[s, FALLBACK] = 1
        if out.discount is not None and out.discount_error is not None:
            out.discount[:], out.discount_error[:] = found, work.width[:scenarios]
