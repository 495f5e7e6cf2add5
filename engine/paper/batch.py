"""Scenarios that are solved side by side, and their iterates. Arrays are (scenarios, n)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from crosshold.engine.paper.system import System
from crosshold.engine.solver import LINEAR_SOLVES
from crosshold.models.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Iterate:
    """`R = (r, s)`, with the firm values `v = a + Md r + Ms s` that it gives."""

    debt: Array
    equity: Array
    value: Array

    def take(self, keep: Mask) -> Self:
        return type(self)(self.debt[keep], self.equity[keep], self.value[keep])


@dataclass(frozen=True)
class Batch:
    """The scenarios of a block that are still being worked on."""

    system: System
    assets: Array
    debt: Array
    """Shape (n,), or (scenarios, n) where debts vary too, as they do in the paper's study."""
    rows: Indices
    """Where each scenario stands in the block."""
    counts: Indices
    """`Solution.counts` of the whole block."""

    @classmethod
    def of(cls, system: System, assets: Array, debt: Array | None = None) -> Self:
        counts = np.zeros((len(assets), 5), dtype=np.int64)
        debt = system.debt if debt is None else debt
        return cls(system, assets, debt, np.arange(len(assets)), counts)

    def take(self, keep: Mask) -> Self:
        debt = self.debt if self.debt.ndim == 1 else self.debt[keep]
        return type(self)(self.system, self.assets[keep], debt, self.rows[keep], self.counts)

    def count(self, column: int) -> None:
        self.counts[self.rows, column] += 1

    def debt_income(self, paid: Array) -> Array:
        """`Md r`."""
        return self.system.debt_income(paid)

    def equity_income(self, equity: Array) -> Array:
        """`Ms s`."""
        return self.system.equity_income(equity)

    def at(self, paid: Array, equity: Array) -> Iterate:
        value = self.assets + self.debt_income(paid) + self.equity_income(equity)
        return Iterate(paid, equity, value)

    def split(self, value: Array) -> tuple[Array, Array]:
        """`min(d, v)` and `(v - d)^+`. For the value of an iterate R, this is `Phi(R)`."""
        paid = np.minimum(value, self.debt)
        return paid, value - paid

    def defaulted(self, value: Array) -> Mask:
        """The default set `D = {i: v_i < d_i}`, less firms that are short by mere rounding."""
        return value < self.debt * (1 - self.system.slack)

    def solve(self, b: Array, debt: Mask | None = None, equity: Mask | None = None) -> Array:
        """Count and solve `x = b + Md diag(debt) x + Ms diag(equity) x` on the masked firms."""
        self.count(LINEAR_SOLVES)
        nobody = np.zeros(b.shape, dtype=bool)
        return self.system.solve(
            nobody if debt is None else np.ascontiguousarray(debt),
            nobody if equity is None else np.ascontiguousarray(equity),
            np.ascontiguousarray(b),
        )
