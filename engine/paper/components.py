"""Algorithms 2A, 4A and 5A: equity for given debt payments, and payments for given equity."""

import numpy as np

from crosshold.engine.kernels.compiled import kernel
from crosshold.engine.paper.batch import Batch
from crosshold.engine.solver import ACCURACY
from crosshold.models.arrays import Array


def equity_given_debt(batch: Batch, paid: Array) -> Array:
    """Algorithm 2A: the s with `s = (a + Md r + Ms s - d)^+`, for r = `paid`.

    The set P of solvent firms grows with every linear solve but the last.
    """
    equity = np.empty(paid.shape)
    todo = np.arange(len(paid))
    own = batch.assets + batch.debt_income(paid) - batch.debt
    solvent = own >= 0
    while True:
        worth = batch.solve(own, equity=solvent)
        equity[todo] = np.maximum(worth, 0)
        joining = (own + batch.equity_income(worth) >= 0) & ~solvent
        grew = np.asarray(joining.any(axis=1))
        if not grew.any():
            return equity
        batch, todo, own = batch.take(grew), todo[grew], own[grew]
        solvent = (solvent | joining)[grew]


def debt_from_above(batch: Batch, paid: Array, equity: Array) -> Array:
    """Algorithm 4A: the r with `r = min(d, a + Md r + Ms s)`, from payments that are too high.

    The default set D grows with every linear solve but the last.
    """
    result = np.empty(paid.shape)
    todo = np.arange(len(paid))
    fixed = batch.assets + batch.equity_income(equity)
    defaulted = fixed + batch.debt_income(paid) < batch.debt
    while True:
        in_full = np.where(defaulted, 0.0, batch.debt)
        paid = in_full + batch.solve(fixed + batch.debt_income(in_full), debt=defaulted)
        result[todo] = paid
        joining = (fixed + batch.debt_income(paid) < batch.debt) & ~defaulted
        grew = np.asarray(joining.any(axis=1))
        if not grew.any():
            return result
        batch, todo, fixed = batch.take(grew), todo[grew], fixed[grew]
        defaulted = (defaulted | joining)[grew]


def debt_from_below(
    batch: Batch, paid: Array, equity: Array, epsilon: float | None, sweeps: int
) -> Array:
    """Algorithm 5A: repeat `r <- min(d, a + Md r + Ms s)` from payments that are too low.

    It ends when no payment moves by `ACCURACY` of the firm's debt or, given `epsilon`, when all
    together move by less than that amount; and after `sweeps` in any case. Ending early is
    harmless, since each sweep is a lower bound of the next.
    """
    result = paid.copy()
    _sweep(
        np.ascontiguousarray(batch.system.debt_held.T),
        np.ascontiguousarray(batch.assets + batch.equity_income(equity)),
        np.broadcast_to(batch.debt, paid.shape).copy(),
        result,
        ACCURACY if epsilon is None else 0.0,
        epsilon or 0.0,
        sweeps,
    )
    return result


@kernel
def _sweep(
    holders: Array,
    fixed: Array,
    debt: Array,
    paid: Array,
    relative: float,
    absolute: float,
    sweeps: int,
) -> None:
    n = len(holders)
    value = np.empty(n)
    for row in range(len(paid)):
        for _ in range(sweeps):
            for i in range(n):
                value[i] = fixed[row, i]
            for j in range(n):
                payment = paid[row, j]
                for i in range(n):
                    value[i] += holders[j, i] * payment
            total, moving = 0.0, False
            for i in range(n):
                payment = min(value[i], debt[row, i])
                change = abs(payment - paid[row, i])
                paid[row, i] = payment
                total += change
                moving |= change > relative * debt[row, i]
            if not moving or total < absolute:
                break
