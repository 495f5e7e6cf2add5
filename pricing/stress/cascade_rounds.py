"""The order in which firms fail.

In each round the firms that have failed so far pay what they can, cleared jointly, and all others
still pay in full. Equity holdings are revalued throughout. Payments only fall from round to round,
so the last one is the greatest equilibrium.
"""

from typing import NamedTuple

import numpy as np

from crosshold.engine.clearing import solve_all
from crosshold.engine.methods import Auto, MethodLike, resolve
from crosshold.engine.solver import Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models import holdings
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.network import Network


class Stage(NamedTuple):
    """Amounts at maturity, with losses only at the firms that have failed so far."""

    value: Array
    equity: Array
    class_loss: Array
    deadweight: Array


class Totals(NamedTuple):
    creditor_loss: float
    outside_creditor_loss: float
    deadweight_loss: float


class Outcome(NamedTuple):
    failed_in: Indices
    """Each firm's round, from 1; 0 for a survivor."""
    totals: list[Totals]
    """At the end of each round."""
    end: Stage


class Rounds:
    """Solvers for one network, kept for all the scenarios that share it."""

    def __init__(self, network: Network, method: MethodLike) -> None:
        self.network, self._waterfall = network, Waterfall(network)
        self._solver = resolve(method).prepare(network)
        self._all_pay: Solver | None = None

    def follow(self, assets: Array) -> Outcome:
        value = solve_all(self._solver, assets[None]).value[0]
        doomed = self._waterfall.defaulted(value)
        failed_in, totals = np.zeros(len(assets), dtype=np.int64), list[Totals]()
        failed = np.zeros(len(assets), dtype=bool)
        current = self._value(assets, failed) if doomed.any() else value
        while (left := doomed & ~failed).any():
            new = self._waterfall.defaulted(current) & left
            # Only rounding at the boundary can leave a round empty before the end.
            new = new if new.any() else left
            failed |= new
            failed_in[new] = len(totals) + 1
            current = value if (failed == doomed).all() else self._value(assets, failed)
            totals.append(self.totals(self._stage(assets, current, failed)))
        return Outcome(failed_in, totals, self._stage(assets, value, doomed))

    def totals(self, stage: Stage) -> Totals:
        outside = stage.class_loss * self.network.outside_shares[:-1]
        return Totals(stage.class_loss.sum(), outside.sum(), stage.deadweight.sum())

    def _stage(self, assets: Array, value: Array, failed: Mask) -> Stage:
        paid = self._waterfall.payments(assets[None], value[None])[0]
        deadweight = value - self._waterfall.payout(assets, value)
        loss = np.where(failed, self.network.class_debt - paid[:-1], 0)
        return Stage(value, paid[-1], loss, np.where(failed, deadweight, 0))

    def _value(self, assets: Array, failed: Mask) -> Array:
        """Values in a network where claims on the firms that have not failed are cash."""
        network = self.network
        pairs = zip(network.claims[:-1], network.class_debt, strict=True)
        cash = np.sum([matrix @ (face * ~failed) for matrix, face in pairs], axis=0)
        solver = None if failed.any() else self._all_pay
        if solver is None:
            # That cash is still a holding when default costs are charged.
            part = cash / np.where(cash > 0, assets + cash, 1)
            recovery = network.outside_recovery * (1 - part) + network.inside_recovery * part
            is_costly = failed & (network.outside_recovery + network.inside_recovery < 2)
            is_held = failed.astype(np.float64)
            partial = Network(
                network.class_debt,
                [holdings.scale_columns(matrix, is_held) for matrix in network.claims[:-1]],
                network.claims[-1],
                network.names,
                outside_recovery=np.where(is_costly, np.minimum(recovery, 1), 1),
                inside_recovery=np.where(is_costly, network.inside_recovery, 1),
            )
            solver = Auto().prepare(partial)
            if not failed.any():
                self._all_pay = solver
        return np.asarray(solve_all(solver, (assets + cash)[None]).value[0])
