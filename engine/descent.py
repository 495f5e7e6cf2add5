"""The descent of `pivot` for networks too large for a dense inverse.

Each pivot costs a sparse solve, so plain iteration runs between pivots: it also stays above the
greatest equilibrium, and takes most firms across their floors for far less.
"""

import numpy as np

from crosshold.engine.bounds import equity_ceiling
from crosshold.engine.linear import propagate
from crosshold.engine.solver import BORDERLINE, ITERATIONS, LINEAR_SOLVES, Solution
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices
from crosshold.models.errors import ConvergenceError

ITERATIONS_BETWEEN_PIVOTS = 100
ROUNDING = 2e-15
# Keeps the system of a closed group regular; its values then slide along the null vector.
LEAK = 1e-14


class DescentSolver:
    block = 1

    def __init__(self, waterfall: Waterfall) -> None:
        self._waterfall = waterfall
        self._ceiling = equity_ceiling(waterfall)

    def solve(self, assets: Array, out: Solution) -> None:
        out.counts[:] = 0
        for s in range(len(assets)):
            out.value[s], out.counts[s, ITERATIONS], out.counts[s, LINEAR_SOLVES] = self._descend(
                assets[s : s + 1]
            )

    def _descend(self, assets: Array) -> tuple[Array, int, int]:
        waterfall, terms = self._waterfall, self._waterfall.terms
        firms, total = np.arange(assets.shape[1]), terms.floor[-1]
        surplus = max(float(((assets + terms.debt_held - total) / terms.scale).max()), 0.0)
        value = (total + surplus * self._ceiling)[None]
        pivots = 0
        for solves in range(2 * terms.floor.size + 20):
            value, gap = self._iterate(assets, value)
            if not gap.any():
                return value[0], pivots, solves
            tranches = waterfall.tranches(assets, value)[0]
            floor, slopes = terms.floor[tranches, firms], waterfall.slopes(tranches)
            payout = waterfall.payout(assets, value)[0]
            # A firm on its floor passes nothing on, and leaves once it is beyond the tolerance.
            resting = (floor > 0) & (payout <= floor * (1 + ROUNDING))
            fall = self._fall(tranches, np.where(resting, 0, slopes), gap[0])
            room, drop = payout - floor * (1 - resting * 1.01 * BORDERLINE), fall * slopes
            crossing = (floor > 0) & (drop > room)
            pivots += bool((crossing & resting).any())
            fraction = (room[crossing] / drop[crossing]).min(initial=1.0)
            value = np.maximum(value - fraction * fall, assets)
        name = waterfall.network.names[int(np.argmax(np.abs(gap[0]) / terms.scale))]
        raise ConvergenceError(
            f"The value of firm {name!r} cannot be resolved in double precision. Lower the "
            "holdings of its group, which are almost 100%, or round them to exactly 100%."
        )

    def _iterate(self, assets: Array, value: Array) -> tuple[Array, Array]:
        """Return later values, and the last step where it is more than rounding."""
        waterfall = self._waterfall
        noise = ROUNDING * np.sqrt(1 + np.diff(waterfall.holdings.indptr))
        gap = np.zeros_like(value)
        for _ in range(ITERATIONS_BETWEEN_PIVOTS):
            value = value - gap
            gap = value - assets - waterfall.income(waterfall.payments(assets, value))
            if (np.abs(gap) <= noise * np.maximum(value, waterfall.terms.scale)).all():
                return value, np.zeros_like(gap)
        return value, gap

    def _fall(self, tranches: Indices, slopes: Array, gap: Array) -> Array:
        """How far values fall if no firm changes tranche."""
        passed_on = self._waterfall.marginal_holdings(tranches)
        passed_on.data *= (slopes * (1 - LEAK))[passed_on.indices]
        return propagate(passed_on, gap[:, None])[:, 0]
