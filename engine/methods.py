"""The methods by name, and the choice of route for `auto`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, cast

import numpy as np

from crosshold.engine.bounds import TARGET, step_tolerance
from crosshold.engine.descent import DescentSolver
from crosshold.engine.linear import DENSE_FIRMS
from crosshold.engine.paper.methods import PAPER_METHODS
from crosshold.engine.pivot import PivotSolver
from crosshold.engine.reduced.route import ReducedRoute
from crosshold.engine.sales.solver import with_fire_sales
from crosshold.engine.solver import FALLBACK, Method, Solution, Solver, market_count
from crosshold.engine.sweeps import SweepRoute
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.errors import InputError, unknown
from crosshold.models.network import Network

MethodName: TypeAlias = Literal[
    "auto",
    "pivot",
    "picard-decreasing",
    "picard-increasing",
    "elsinger-decreasing",
    "elsinger-increasing",
    "hybrid-decreasing",
    "hybrid-increasing",
    "trial-picard-decreasing",
    "trial-picard-increasing",
    "trial-elsinger-decreasing",
    "trial-elsinger-increasing",
    "trial-hybrid-decreasing",
    "trial-hybrid-increasing",
    "sandwich-picard",
    "sandwich-elsinger",
    "sandwich-hybrid",
    "modified-sandwich-picard",
    "modified-sandwich-elsinger",
    "modified-sandwich-hybrid",
]
MethodLike: TypeAlias = MethodName | Method


@dataclass(frozen=True)
class Pivot:
    name = "pivot"

    def prepare(self, network: Network) -> Solver:
        waterfall = Waterfall(network)
        return with_fire_sales(waterfall, _exact_solver(waterfall))


@dataclass(frozen=True)
class Auto:
    name = "auto"

    def prepare(self, network: Network) -> Solver:
        return AutoSolver(Waterfall(network))


class AutoSolver:
    """The fastest solver for a network, with its fire sales."""

    def __init__(self, waterfall: Waterfall) -> None:
        self._solver = with_fire_sales(waterfall, _Routed(waterfall))
        self.block, self.markets = self._solver.block, market_count(self._solver)

    def solve(self, assets: Array, out: Solution) -> None:
        self._solver.solve(assets, out)


class _Routed:
    """A fast route, and `pivot` for the scenarios that the route cannot prove right."""

    def __init__(self, waterfall: Waterfall) -> None:
        self._waterfall = waterfall
        self._route = _fast_route(waterfall)
        self.block = self._route.block

    @cached_property
    def _fallback(self) -> Solver:
        return _exact_solver(self._waterfall)

    def solve(self, assets: Array, out: Solution) -> None:
        self._route.solve(assets, out)
        if not out.counts[:, FALLBACK].any():
            return
        left = np.flatnonzero(out.counts[:, FALLBACK])
        for start in range(0, len(left), self._fallback.block):
            rows = left[start : start + self._fallback.block]
            exact = Solution.empty(len(rows), assets.shape[1])
            out.check_interrupt()
            self._fallback.solve(assets[rows], exact)
            out.value[rows] = exact.value
            out.counts[rows] += exact.counts


def _is_dense(waterfall: Waterfall) -> bool:
    return bool(16 * waterfall.holdings.nnz > waterfall.network.size**2)


def _exact_solver(waterfall: Waterfall) -> Solver:
    small = waterfall.network.size <= DENSE_FIRMS
    return PivotSolver(waterfall) if small else DescentSolver(waterfall)


def _fast_route(waterfall: Waterfall) -> Solver:
    network = waterfall.network
    tolerance = step_tolerance(waterfall)
    converges_fast = tolerance > TARGET / 10
    is_large = network.size > DENSE_FIRMS
    if network.has_costs or (not _is_dense(waterfall) and (is_large or converges_fast)):
        return SweepRoute(waterfall, tolerance)
    return ReducedRoute.build(waterfall, tolerance) or SweepRoute(waterfall, tolerance)


_BY_NAME: dict[str, Method] = {"auto": Auto(), "pivot": Pivot(), **PAPER_METHODS}
METHODS = cast("tuple[MethodName, ...]", tuple(_BY_NAME))


def resolve(method: str | Method) -> Method:
    if isinstance(method, str):
        if method not in _BY_NAME:
            raise unknown("method", method, METHODS)
        return _BY_NAME[method]
    if isinstance(method, type) or not isinstance(method, Method):
        raise InputError(f"method is {method!r}. Give a name from METHODS, or a method object.")
    return method
