"""The routes of `auto`: the fastest first, and each hands on what it cannot prove right."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from crosshold.engine.bounds import TARGET, step_tolerance
from crosshold.engine.descent import DescentSolver
from crosshold.engine.linear import DENSE_FIRMS
from crosshold.engine.pivot import PivotSolver
from crosshold.engine.reduced.costs import LEAST_RECOVERY, CostRoute, without_costs
from crosshold.engine.reduced.route import ReducedRoute
from crosshold.engine.reduced.small import SmallRoute
from crosshold.engine.solver import FALLBACK, Solution, Solver
from crosshold.engine.sweeps import SweepRoute
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array

# Builds a solver when it is first needed; None if it does not apply.
Stage: TypeAlias = Callable[[], Solver | None]


def exact_solver(waterfall: Waterfall) -> Solver:
    small = waterfall.network.size <= DENSE_FIRMS
    return PivotSolver(waterfall) if small else DescentSolver(waterfall)


def fastest_solver(waterfall: Waterfall) -> Solver:
    return _Chain(_routes(waterfall), partial(exact_solver, waterfall), is_fallback=True)


def cost_route(waterfall: Waterfall) -> Solver | None:
    least = float(waterfall.network.inside_recovery.min())
    if least < LEAST_RECOVERY:
        return None
    # Its debts are larger by 1 / inside_recovery, so it must be solved more finely.
    free = Waterfall(without_costs(waterfall.network))
    solver = _reduced(free, least)
    return solver and CostRoute(waterfall, free, solver)


def _routes(waterfall: Waterfall) -> Solver:
    network, sweeps = waterfall.network, partial(_sweeps, waterfall)
    if 16 * sum(matrix.nnz for matrix in network.claims) <= network.size**2:
        tolerance = step_tolerance(waterfall)
        if network.size > DENSE_FIRMS or tolerance > TARGET / 10 or network.has_costs:
            return SweepRoute(waterfall, tolerance)
    if network.has_costs:
        route = cost_route(waterfall)
        return _Chain(route, sweeps) if route else sweeps()
    return _reduced(waterfall, 1.0) or sweeps()


def _sweeps(waterfall: Waterfall) -> Solver:
    return SweepRoute(waterfall, step_tolerance(waterfall))


def _reduced(waterfall: Waterfall, fineness: float) -> Solver | None:
    general = partial(_general, waterfall, fineness)
    small = SmallRoute.build(waterfall, fineness * TARGET)
    return _Chain(small, general) if small else general()


def _general(waterfall: Waterfall, fineness: float) -> Solver | None:
    return ReducedRoute.build(waterfall, fineness * step_tolerance(waterfall))


class _Chain:
    """One solver, and a second for the scenarios that the first marks for the fallback."""

    def __init__(self, first: Solver, second: Stage, is_fallback: bool = False) -> None:
        self._first, self._build_second, self._is_fallback = first, second, is_fallback
        self.block = first.block

    @cached_property
    def _second(self) -> Solver | None:
        return self._build_second()

    def solve(self, assets: Array, out: Solution) -> None:
        self._first.solve(assets, out)
        if not out.counts[:, FALLBACK].any() or (second := self._second) is None:
            return
        left = np.flatnonzero(out.counts[:, FALLBACK])
        out.counts[left, FALLBACK] = self._is_fallback
        for start in range(0, len(left), second.block):
            rows = left[start : start + second.block]
            found = Solution.empty(len(rows), assets.shape[1])
            out.check_interrupt()
            second.solve(assets[rows], found)
            out.value[rows] = found.value
            out.counts[rows] += found.counts
