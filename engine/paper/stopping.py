"""When to stop, and what the answer then is. A rule lives for one run over one block."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from crosshold.engine.paper.batch import Batch, Iterate
from crosshold.engine.paper.formulas import is_fixed_point, pseudo_value
from crosshold.engine.solver import BORDERLINE, LAGGED, WRONG_TRIALS
from crosshold.models.arrays import Array, Indices, Mask

Iterates = Sequence[Iterate]
"""One iterate for each direction that runs, the decreasing one first."""

# Far below rounding, even after the largest amplification that is accepted.
STANDSTILL = 1e-26


class Rule(Protocol):
    def finish(self, batch: Batch, k: int, now: Iterates, last: Iterates, answer: Array) -> Mask:
        """Say which scenarios are finished at step k, and write their rows of `answer`.

        `last` is empty at step 0. `answer` holds the firm values of the whole block.
        """


def residual(batch: Batch, iterate: Iterate) -> Array:
    """`|Phi(R) - R|` for each firm, debt and equity together."""
    paid, equity = batch.split(iterate.value)
    return np.abs(paid - iterate.debt) + np.abs(equity - iterate.equity)


def _step(now: Iterate, last: Iterate) -> Array:
    """`|R^k - R^(k-1)|` for each firm, debt and equity together."""
    return np.abs(now.debt - last.debt) + np.abs(now.equity - last.equity)


class SmallStep:
    """As published for Algorithms 1, 3 and 6: `||R^k - R^(k-1)||_1 < epsilon`."""

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon

    def finish(self, batch: Batch, k: int, now: Iterates, last: Iterates, answer: Array) -> Mask:
        if not last:
            return np.zeros(len(batch.rows), dtype=bool)
        done: Mask = _step(now[0], last[0]).sum(axis=1) < self.epsilon
        answer[batch.rows[done]] = now[0].value[done]
        return done


class SmallError:
    """Stop once each firm's value is provably close, and provably on one side of its debt.

    With g the system's amplification, `||R - R*||_1 <= g . |Phi(R) - R|`, and a firm's value is
    off by at most its largest share in any claim times that.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._standstill: Array = np.empty(0)

    def finish(self, batch: Batch, k: int, now: Iterates, last: Iterates, answer: Array) -> Mask:
        value, debt = now[0].value, batch.debt
        distance = residual(batch, now[0]) @ batch.system.amplification
        error = distance[:, None] * batch.system.largest_share
        done: Mask = np.asarray((error <= self.tolerance * np.maximum(value, debt)).all(axis=1))
        if done.any():
            clear_by = np.abs(value - debt) - BORDERLINE * debt
            done &= (error <= np.maximum(clear_by, 0.1 * BORDERLINE * debt)).all(axis=1)
        # An iterate that stands still is a fixed point up to rounding. This also ends the fall
        # to 0 of a firm without debt, for which no relative error can be shown.
        if last:
            done |= (_step(now[0], last[0]) <= self._standstill[batch.rows]).all(axis=1)
        else:
            self._standstill = STANDSTILL * value
        answer[batch.rows[done]] = value[done]
        return done


class _Lagging:
    """Tries a default set once some count has stood still for `lag` iterates.

    The default sets of a monotone sequence are nested, so a set is known by its size.
    """

    def __init__(self, scenarios: int, lag: int) -> None:
        self.lag = lag
        self._watched = np.full(scenarios, -1)
        self._streak = np.zeros(scenarios, dtype=np.int64)
        self._refuted = np.full(scenarios, -1)

    def has_stood_still(self, batch: Batch, watched: Indices) -> Mask:
        streak = np.where(watched == self._watched[batch.rows], self._streak[batch.rows] + 1, 1)
        self._watched[batch.rows], self._streak[batch.rows] = watched, streak
        return np.asarray(streak >= self.lag)

    def attempt(self, batch: Batch, due: Mask, defaulted: Mask, answer: Array) -> Mask:
        """Try the default sets that are due and not yet refuted; return those that were right."""
        size = defaulted.sum(axis=1)
        due = due & (size != self._refuted[batch.rows])
        if due.any():
            tried, guess = batch.take(due), defaulted[due]
            value = pseudo_value(tried, guess)
            right = is_fixed_point(tried, guess, value)
            answer[tried.rows[right]] = value[right]
            tried.counts[tried.rows[right], LAGGED] = 1
            tried.counts[tried.rows[~right], WRONG_TRIALS] += 1
            self._refuted[tried.rows] = size[due]
            due[np.flatnonzero(due)[~right]] = False
        return np.asarray(due)


def _accept(batch: Batch, known: Mask, defaulted: Mask, answer: Array) -> Mask:
    """Answer with the pseudo solution where the default set is known to be the final one."""
    if known.any():
        answer[batch.rows[known]] = pseudo_value(batch.take(known), defaulted[known])
    return known


class Trials(_Lagging):
    """Algorithms 7 and 8: try each default set that lasts for `lag` iterates."""

    def __init__(self, scenarios: int, lag: int, decreasing: bool, exact_equity: bool) -> None:
        super().__init__(scenarios, lag)
        self.decreasing = decreasing
        self.exact_equity = exact_equity

    def finish(self, batch: Batch, k: int, now: Iterates, last: Iterates, answer: Array) -> Mask:
        defaulted = batch.defaulted(now[0].value)
        due = self.has_stood_still(batch, defaulted.sum(axis=1))
        if k > 0:
            return self.attempt(batch, due, defaulted, answer)
        # The shortcuts: steps 3 and 4 of Algorithm 7, and step 2 of Algorithm 8.
        nobody = np.asarray(~defaulted.any(axis=1))
        if not self.decreasing:
            return _accept(batch, nobody, defaulted, answer)
        solved = nobody & self.exact_equity
        answer[batch.rows[solved]] = now[0].value[solved]
        return solved | _accept(batch, np.asarray(defaulted.all(axis=1)), defaulted, answer)


class Closing:
    """Algorithm 9: the default set is known once both directions have the same."""

    def finish(self, batch: Batch, k: int, now: Iterates, last: Iterates, answer: Array) -> Mask:
        fewest, most = (batch.defaulted(iterate.value) for iterate in now)
        return _accept(batch, np.asarray((fewest == most).all(axis=1)), fewest, answer)


class ClosingOrTrial(_Lagging):
    """Algorithm 10: as 9, but try the decreasing side's set when the gap has stopped closing."""

    def finish(self, batch: Batch, k: int, now: Iterates, last: Iterates, answer: Array) -> Mask:
        fewest, most = (batch.defaulted(iterate.value) for iterate in now)
        gap = (fewest != most).sum(axis=1)
        closed = _accept(batch, gap == 0, fewest, answer)
        due = self.has_stood_still(batch, gap) & ~closed & (k >= self.lag)
        return closed | self.attempt(batch, due, fewest, answer)
