"""Trying a payoff before a run: what it usually pays, and what it might where no path goes."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crosshold.engine.clearing import Equilibrium, equilibrium_of, solve_all
from crosshold.models.arrays import LARGEST_AMOUNT, Array
from crosshold.models.errors import InputError
from crosshold.pricing.claims.evaluation import NamedPayoff, read_only
from crosshold.pricing.simulation.drawn import DrawnSimulation
from crosshold.pricing.simulation.run import Simulation

TRIALS = 63
# Logarithms of the factors by which ever more extreme trials move ordinary outside assets.
WIDTHS = np.geomspace(0.02, 10, 16)
# One trial alone may only just have made a payoff move.
ENOUGH_MOVES = 4
# Solvers round differently for different batches of paths.
ROUNDING = 1e-9


class Size(NamedTuple):
    """How far a payoff strays from its usual amount, in the mildest trials in which it does."""

    mean: float
    largest: float


class Probes:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, law = simulation, simulation.model
        random = np.random.default_rng(0)
        # Never as many rows as firms, so that one amount a firm cannot pass for one a path.
        count = TRIALS + 2 * (law.size == TRIALS)
        self._moves = random.standard_normal((count, law.size))
        self._tried: list[tuple[Array, Equilibrium]] = []
        self._moves[:2] = [[-2], [2]]
        if isinstance(simulation, DrawnSimulation):
            self._ordinary = self._cleared(simulation.draws.examples[:count])
        else:
            self._ordinary = self._cleared(
                law.at_maturity(random.standard_normal((count, law.size)))
            )

    def usual(self, payoff: NamedPayoff) -> float:
        """The median amount, which is the one that most paths pay, if there is such a one."""
        assets, equilibrium = self._ordinary
        amounts = payoff.unchecked(assets, equilibrium)
        finite = amounts[np.abs(amounts) <= LARGEST_AMOUNT]
        apart = np.concatenate([payoff.unchecked(*half) for half in self._halves])
        scale = ROUNDING * (np.abs(finite).max(initial=0) + equilibrium.value.max())
        is_random = not np.array_equal(amounts, payoff.unchecked(*self._ordinary), equal_nan=True)
        if not (is_random or np.allclose(amounts, apart, 0, scale, equal_nan=True)):
            raise InputError(
                f"What payoff {payoff.name!r} gives for a path depends on the other paths, as with "
                "a mean or a quantile. It sees one block of paths at a time: give it that figure "
                "as a number, or use simulate."
            )
        return float(np.sort(finite)[len(finite) // 2]) if finite.size else 0.0

    def size(self, payoff: NamedPayoff, usual: float) -> Size:
        """0 if it never strays."""
        size = Size(0.0, 0.0)
        for trial in self._extremes():
            # A payoff need not be defined this far out.
            with suppress(Exception):
                moves = np.abs(payoff.unchecked(*trial) - usual)
                moves = moves[(moves > ROUNDING * abs(usual)) & (moves <= LARGEST_AMOUNT)]
                if moves.size:
                    size = Size(float(moves.mean()), float(moves.max()))
                if moves.size >= ENOUGH_MOVES:
                    break
        return size

    @cached_property
    def _halves(self) -> list[tuple[Array, Equilibrium]]:
        return [self._cleared(half) for half in np.array_split(self._ordinary[0], 2)]

    def _extremes(self) -> Iterator[tuple[Array, Equilibrium]]:
        for k, width in enumerate(WIDTHS):
            if k == len(self._tried):
                self._tried.append(self._cleared(self._ordinary[0] * np.exp(width * self._moves)))
            yield self._tried[k]

    def _cleared(self, assets: Array) -> tuple[Array, Equilibrium]:
        simulation, assets = self._simulation, np.minimum(assets, LARGEST_AMOUNT)
        solution = solve_all(simulation.fast_solver, assets)
        return read_only(assets, equilibrium_of(simulation.waterfall, assets, solution, "auto"))
