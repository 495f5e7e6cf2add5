"""The methods by name."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

from crosshold.engine.paper.methods import PAPER_METHODS
from crosshold.engine.routes import exact_solver, fastest_solver
from crosshold.engine.sales.solver import with_fire_sales
from crosshold.engine.solver import Method, Solution, Solver, market_count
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
        return with_fire_sales(waterfall, exact_solver(waterfall))


@dataclass(frozen=True)
class Auto:
    name = "auto"

    def prepare(self, network: Network) -> Solver:
        return AutoSolver(Waterfall(network))


class AutoSolver:
    """The fastest solver for a network, with its fire sales."""

    def __init__(self, waterfall: Waterfall) -> None:
        self._solver = with_fire_sales(waterfall, fastest_solver(waterfall))
        self.block, self.markets = self._solver.block, market_count(self._solver)

    def solve(self, assets: Array, out: Solution) -> None:
        self._solver.solve(assets, out)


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
