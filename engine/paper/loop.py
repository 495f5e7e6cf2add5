"""The one loop behind all of the paper's methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from crosshold.engine.paper.batch import Batch, Iterate
from crosshold.engine.paper.steps import DECREASING, Step
from crosshold.engine.paper.stopping import Iterates, Rule, residual
from crosshold.engine.paper.system import System
from crosshold.engine.solver import ITERATIONS, Solution, Trace
from crosshold.models.arrays import Array
from crosshold.models.errors import ConvergenceError, listed

# Floats in one array of a block: a dozen such arrays stay in the cache.
BLOCK_FLOATS = 2**15


class Recipe(Protocol):
    """A step, one or both directions, and a stopping rule."""

    @property
    def name(self) -> str: ...
    @property
    def directions(self) -> tuple[str, ...]: ...
    @property
    def max_iterations(self) -> int: ...
    @property
    def remedy(self) -> str: ...
    def make_step(self) -> Step: ...
    def make_rule(self, scenarios: int) -> Rule: ...


def run(recipe: Recipe, batch: Batch, watch: Callable[[Iterates], None] | None = None) -> Array:
    """Firm values of shape (scenarios, n). Fills `batch.counts`; `watch` sees every iterate."""
    step, rule = recipe.make_step(), recipe.make_rule(len(batch.rows))
    answer = np.empty(batch.assets.shape)
    last: Iterates = []
    now = [batch.at(*step.start(batch, direction)) for direction in recipe.directions]
    k = 0
    while True:
        if watch:
            watch(now)
        done = rule.finish(batch, k, now, last, answer)
        batch.counts[batch.rows[done], ITERATIONS] = k
        if done.all():
            return np.maximum(answer, 0)  # A linear solve can round a value of 0 to below it.
        if done.any():
            batch, now = batch.take(~done), [iterate.take(~done) for iterate in now]
        if k == recipe.max_iterations:
            raise ConvergenceError(
                f"{recipe.name} did not finish in {k:,} iterations: {_culprit(batch, now)}. "
                f"{recipe.remedy}"
            )
        k, last = k + 1, now
        pairs = zip(recipe.directions, last, strict=True)
        now = [_advance(step, batch, direction, iterate, k) for direction, iterate in pairs]


def _advance(step: Step, batch: Batch, direction: str, last: Iterate, k: int) -> Iterate:
    # Steps are monotone but for rounding, which must not let a default set flicker.
    onward = np.minimum if direction == DECREASING else np.maximum
    paid, equity = step.advance(batch, direction, last, k)
    return batch.at(onward(paid, last.debt), onward(equity, last.equity))


def _culprit(batch: Batch, now: Iterates) -> str:
    """What holds up the first unfinished scenario."""
    names = batch.system.names
    if len(now) == 2:
        fewest, most = (batch.defaulted(iterate.value)[0] for iterate in now)
        undecided = listed(names[i] for i in np.flatnonzero(fewest != most))
        return f"the two directions disagree on the default of {undecided} (borderline, or slow)"
    size = np.maximum(now[0].value, batch.debt)[0]
    moving = residual(batch, now[0])[0] / np.where(size > 0, size, 1)
    firm = int(np.argmax(moving))
    return f"firm {names[firm]!r} still moves by {moving[firm]:.1e} of its balance sheet a step"


@dataclass(frozen=True, eq=False)
class PaperSolver:
    """A recipe bound to a network. Each call keeps its state to itself."""

    recipe: Recipe
    system: System

    @property
    def block(self) -> int:
        return max(1, BLOCK_FLOATS // len(self.system.debt))

    def solve(self, assets: Array, out: Solution) -> None:
        batch = Batch.of(self.system, assets)
        out.value[:] = run(self.recipe, batch, lambda _: out.check_interrupt())
        out.counts[:] = batch.counts

    def trace(self, assets: Array) -> dict[str, Trace]:
        """The iterates `R^0, R^1, ...`; a finite method's answer, a pseudo solution, is not one."""
        batch = Batch.of(self.system, assets.reshape(1, -1))
        history: list[Iterates] = []
        run(self.recipe, batch, history.append)
        sequences = zip(*history, strict=True)
        return {
            direction: Trace(
                np.concatenate([iterate.debt for iterate in sequence]),
                np.concatenate([iterate.equity for iterate in sequence]),
                batch.defaulted(np.concatenate([iterate.value for iterate in sequence])),
            )
            for direction, sequence in zip(self.recipe.directions, sequences, strict=True)
        }
