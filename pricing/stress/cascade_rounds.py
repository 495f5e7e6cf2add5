"""The order in which firms fail.

In each round the firms that have failed so far pay what they can, cleared jointly, and all others
still pay in full. Equity holdings are revalued throughout. Payments only fall from round to round,
so the last one is the greatest equilibrium. The first round's failures are found before any fire
sale; from then on, sales are solved together with each round's payments.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crosshold.engine.methods import Auto, MethodLike, resolve
from crosshold.engine.solver import Solution, Solver, solve_all
from crosshold.engine.waterfall import Waterfall
from crosshold.models import holdings
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.fire_sales import FireSales
from crosshold.models.network import Network


class Stage(NamedTuple):
    """Amounts at maturity, with losses only at the firms that have failed so far."""

    value: Array
    equity: Array
    class_loss: Array
    deadweight: Array
    discount: Array
    """By market."""
    fire_sale_loss: Array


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
    by_fire_sales: Mask
    """The firms that fail, but would not if nobody sold."""
    discount_error: float


class Rounds:
    """Solvers for one network, kept for all the scenarios that share it."""

    def __init__(self, network: Network, method: MethodLike) -> None:
        self.network, self._waterfall = network, Waterfall(network)
        self._solver = resolve(method).prepare(network)
        self._all_pay: Solver | None = None

    @cached_property
    def _without_sales(self) -> "Rounds":
        return Rounds(self.network.replace(fire_sales=None), "auto")

    def follow(self, assets: Array) -> Outcome:
        end = solve_all(self._solver, assets[None])
        doomed, has_sales = self._failing(end), self.network.has_sales
        failed_in, totals = np.zeros(len(assets), dtype=np.int64), list[Totals]()
        failed, by_sales = np.zeros((2, len(assets)), dtype=bool)
        current, quiet = end, self._without_sales if has_sales else self
        if doomed.any():
            current = quiet._solution(assets, failed)
            if has_sales:
                by_sales = doomed & ~self._failing(solve_all(quiet._solver, assets[None]))
        while (left := doomed & ~failed).any():
            new = self._failing(current) & left
            # Sales can start a cascade. Otherwise only rounding can leave a round empty.
            new = new if new.any() or (has_sales and not totals) else left
            failed |= new
            failed_in[new] = len(totals) + 1
            current = end if (failed == doomed).all() else self._solution(assets, failed)
            totals.append(self.totals(self._stage(assets, current, failed)))
        error = 0.0 if end.discount_error is None else float(end.discount_error[0])
        return Outcome(failed_in, totals, self._stage(assets, end, doomed), by_sales, error)

    def totals(self, stage: Stage) -> Totals:
        outside = stage.class_loss * self.network.outside_shares[:-1]
        return Totals(stage.class_loss.sum(), outside.sum(), stage.deadweight.sum())

    def _failing(self, solution: Solution) -> Mask:
        return self._waterfall.defaulted(solution.value[0, : self.network.size])

    def _stage(self, assets: Array, solution: Solution, failed: Mask) -> Stage:
        value, sales = solution.value[0, : len(assets)], self.network.fire_sales
        discount, lost = np.zeros(len(self.network.markets)), np.zeros(len(assets))
        if sales and solution.discount is not None:
            discount = solution.discount[0]
            lost = sales.loss(assets, discount)
        paid = self._waterfall.payments((assets - lost)[None], value[None])[0]
        deadweight = np.where(failed, value - self._waterfall.payout(assets - lost, value), 0)
        loss = np.where(failed, self.network.class_debt - paid[:-1], 0)
        return Stage(value, paid[-1], loss, deadweight, discount, lost)

    def _solution(self, assets: Array, failed: Mask) -> Solution:
        """Of a network where claims on the firms that have not failed are cash."""
        network = self.network
        pairs = zip(network.claims[:-1], network.class_debt, strict=True)
        cash = np.sum([matrix @ (face * ~failed) for matrix, face in pairs], axis=0)
        if network.fire_sales and network.has_sales:
            guaranteed = _with_guarantor(network, network.fire_sales, failed, cash)
            return solve_all(Auto().prepare(guaranteed), np.append(assets, 2 * cash.sum())[None])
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
        return solve_all(solver, (assets + cash)[None])


def _with_guarantor(network: Network, sales: FireSales, failed: Mask, cash: Array) -> Network:
    """One more firm owes the cash, since discounts could eat into it as an outside asset."""
    n, owed = network.size, cash.sum()
    is_held, corner = failed.astype(np.float64), sparse.csr_array((1, 1))
    claims = [
        *(holdings.scale_columns(m, is_held) for m in network.claims[:-1]),
        network.claims[-1],
    ]
    guarantee = sparse.csr_array(cash[:, None] / (owed or 1))
    held = [
        sparse.block_array([[matrix, None if rank else guarantee], [None, corner]])
        for rank, matrix in enumerate(claims)
    ]
    debt = np.pad(network.class_debt, [(0, 0), (0, 1)])
    debt[0, n] = owed
    securities, limits = (
        np.pad(sales.securities, [(0, 1), (0, 0)]),
        np.append(sales.max_leverage, 2),
    )
    return Network(
        debt,
        held[:-1],
        held[-1],
        outside_recovery=np.append(np.where(failed, network.outside_recovery, 1), 1),
        inside_recovery=np.append(np.where(failed, network.inside_recovery, 1), 1),
        fire_sales=FireSales(securities, sales.impact, limits, sales.exponent),
    )
