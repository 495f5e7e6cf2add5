"""Exact clearing in NumPy alone: for a single scenario, that is quicker than compiling."""

import numpy as np

from crosshold.engine.descent import DescentSolver
from crosshold.engine.methods import AutoSolver
from crosshold.engine.sales.newton import Newton
from crosshold.engine.solver import Solution, Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.errors import ConvergenceError
from crosshold.models.network import Network


class Uncompiled:
    name = "uncompiled"

    def prepare(self, network: Network) -> Solver:
        return _Solver(Waterfall(network))


class _Solver:
    block = 1

    def __init__(self, waterfall: Waterfall) -> None:
        network, self._waterfall = waterfall.network, waterfall
        self._descent = DescentSolver(waterfall)
        self._sales = network.fire_sales if network.has_sales else None
        self.markets = len(network.markets) if self._sales else 0

    def solve(self, assets: Array, out: Solution) -> None:
        try:
            self._descent.solve(assets, out)
            if self._sales and out.discount is not None and out.discount_error is not None:
                newton = Newton(self._waterfall, self._sales, self._descent)
                found = newton.finish(assets[0], np.zeros(self.markets), out)
                out.discount[0], out.value[0], out.discount_error[0] = found
        except ConvergenceError:
            AutoSolver(self._waterfall).solve(assets, out)
