"""The three ways from one iterate to the next, each in two directions."""

from dataclasses import dataclass
from typing import Final, Literal, Protocol, TypeAlias, get_args

from crosshold.engine.paper import formulas
from crosshold.engine.paper.batch import Batch, Iterate
from crosshold.engine.paper.components import debt_from_above, debt_from_below, equity_given_debt
from crosshold.models.arrays import Array

Direction: TypeAlias = Literal["decreasing", "increasing"]
StepName: TypeAlias = Literal["picard", "elsinger", "hybrid"]
DECREASING: Final = "decreasing"
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
STEPS: tuple[StepName, ...] = get_args(StepName)
# Step k may spend this many sweeps divided by k on Algorithm 5A, which bounds the nested loops.
SWEEP_ALLOWANCE = 10_000


class Step(Protocol):
    """Produces `R = (r, s)`, both of shape (scenarios, n)."""

    def start(self, batch: Batch, direction: str) -> tuple[Array, Array]:
        """`R^0`."""

    def advance(self, batch: Batch, direction: str, last: Iterate, k: int) -> tuple[Array, Array]:
        """`R^k` from `R^(k-1)`."""


class Picard:
    """Algorithm 1: `R^k = Phi(R^(k-1))`, from `R_great` or `R_small`."""

    def start(self, batch: Batch, direction: str) -> tuple[Array, Array]:
        return formulas.greatest(batch) if direction == DECREASING else formulas.smallest(batch)

    def advance(self, batch: Batch, direction: str, last: Iterate, k: int) -> tuple[Array, Array]:
        return batch.split(last.value)


class Elsinger:
    """Algorithm 3: Picard's step for debt, then the exact equity for that debt."""

    def start(self, batch: Batch, direction: str) -> tuple[Array, Array]:
        from_above = direction == DECREASING
        paid = formulas.paid_in_full(batch) if from_above else formulas.smallest(batch)[0]
        return paid, equity_given_debt(batch, paid)

    def advance(self, batch: Batch, direction: str, last: Iterate, k: int) -> tuple[Array, Array]:
        paid, _ = batch.split(last.value)
        return paid, equity_given_debt(batch, paid)


@dataclass(frozen=True)
class Hybrid(Elsinger):
    """Algorithm 6: the exact debt for the last equity, then the exact equity for that debt."""

    epsilon: float | None = None

    def advance(self, batch: Batch, direction: str, last: Iterate, k: int) -> tuple[Array, Array]:
        if direction == DECREASING:
            paid = debt_from_above(batch, last.debt, last.equity)
        else:
            sweeps = max(1, SWEEP_ALLOWANCE // k)
            paid = debt_from_below(batch, last.debt, last.equity, self.epsilon, sweeps)
        return paid, equity_given_debt(batch, paid)
