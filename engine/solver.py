"""What every clearing method provides.

A solver finds each firm's `value`: outside assets plus the worth of its holdings, before any
default costs. Payments to creditors and shareholders follow from the value alone.
"""

from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from threading import Event
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from crosshold.models.arrays import Array, Indices, Mask, Numbers, aligned, require_range
from crosshold.models.errors import InputError
from crosshold.models.network import Network

# A firm whose value is within this fraction of its debt is borderline, and counts as solvent.
BORDERLINE = 1e-12
# `auto` and the finite methods are right to this fraction of each firm's balance sheet.
ACCURACY = 1e-10

# Columns of `Solution.counts`. LAGGED and FALLBACK are 0 or 1.
ITERATIONS, LINEAR_SOLVES, WRONG_TRIALS, LAGGED, FALLBACK = range(5)


@dataclass(frozen=True)
class Solution:
    """Buffers that a solver fills for a block of scenarios; one thread reuses them."""

    value: Array
    """Shape (scenarios, n)."""
    counts: Indices
    """Shape (scenarios, 5)."""
    scratch: dict[str, Any] = field(default_factory=dict)
    stop: Event | None = None
    """Set when the run has been abandoned."""
    discount: Array | None = None
    """Shape (scenarios, markets), for a caller that wants the discounts of fire sales."""
    discount_error: Array | None = None
    """Shape (scenarios,): the distance between a lower and an upper bound on those."""

    @classmethod
    def empty(cls, scenarios: int, firms: int, markets: int = 0) -> Self:
        value, counts = np.empty((scenarios, firms)), np.zeros((scenarios, 5), dtype=np.int64)
        if markets == 0:
            return cls(value, counts)
        return cls(value, counts, {}, None, np.zeros((scenarios, markets)), np.zeros(scenarios))

    def rows(self, start: int, stop: int) -> Self:
        part = slice(start, stop)
        sales = (None if x is None else x[part] for x in (self.discount, self.discount_error))
        return type(self)(self.value[part], self.counts[part], self.scratch, self.stop, *sales)

    def check_interrupt(self) -> None:
        """Ctrl-C reaches only the main thread, so long work in the others looks here."""
        if self.stop is not None and self.stop.is_set():
            raise CancelledError


@dataclass(frozen=True)
class Trace:
    """The iterates of one solve, starting vector first. Arrays have shape (iterates, n)."""

    debt: Array
    equity: Array
    defaulted: Mask
    """The default set under each iterate."""


class Solver(Protocol):
    """A method bound to a network. It can be pickled, and shared between threads."""

    @property
    def block(self) -> int:
        """The most scenarios to pass at once: few enough for the cache and for Ctrl-C."""

    def solve(self, assets: Array, out: Solution) -> None:
        """Overwrite `out.value` and `out.counts` for `assets` of shape (scenarios, n)."""


@runtime_checkable
class Tracing(Protocol):
    """A solver that can show its work."""

    def trace(self, assets: Array) -> dict[str, Trace]:
        """The iterates for one scenario, under "decreasing", "increasing" or both."""


@runtime_checkable
class Method(Protocol):
    """A way to clear, with its settings."""

    @property
    def name(self) -> str: ...

    def prepare(self, network: Network) -> Solver:
        """Do the work that is needed once a network, or say why the method does not apply."""


def market_count(solver: Solver) -> int:
    """How many discounts a solver finds in each scenario: none unless it has fire sales."""
    return int(getattr(solver, "markets", 0))


def solve_all(solver: Solver, assets: Array) -> Solution:
    """Solve any number of scenarios, block by block."""
    solution = Solution.empty(len(assets), assets.shape[1], market_count(solver))
    for start in range(0, len(assets), solver.block):
        stop = start + solver.block
        solver.solve(assets[start:stop], solution.rows(start, stop))
    return solution


def checked_assets(network: Network, assets: Numbers) -> Array:
    """A user's outside assets at maturity, in the network's order."""
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Give a crosshold.Network.")
    given = aligned(assets, network.names, "assets")
    if given.ndim > 2:
        raise InputError(f"assets has shape {given.shape}. Give shape (n,) or (scenarios, n).")
    require_range(given, network.names, "assets")
    return given
