"""Default costs as a few rounds of a network that has none.

Write q and r for the outside and inside recovery. Take the network with debts d / r and holdings
of debt r M. Give a firm that is known to default the assets q a / r, and any other a + d / r - d.
The first kind then pays what the true equations say, and the second at least that. So values stay
above every equilibrium, and a firm that is below its debt is known to default in the next round.
A round that finds no such firm has found the greatest equilibrium.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.bounds import NEAR, equity_ceiling
from crosshold.engine.kernels import lanes
from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.engine.kernels.lanes import LANES, item, less_bits, load, splat, store
from crosshold.engine.reduced.tables import add_effects
from crosshold.engine.solver import FALLBACK, Solution, Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices
from crosshold.models.holdings import scale_columns
from crosshold.models.network import Network

# Dividing by a smaller inside recovery would cost too many digits.
LEAST_RECOVERY = 0.1
MAX_ROUNDS = 32


class Costs(NamedTuple):
    lift: Array
    """d / r - d."""
    kept: Array
    """q / r."""
    failing: Array
    """A firm with costs has defaulted below this value; one without has minus infinity."""
    safe: Array
    """Between `failing` and this, a firm is too near its debt to tell."""
    falls: Array
    """Row j: the least that values fall for each unit of assets that j loses by defaulting."""


class Rounds(NamedTuple):
    """One thread's buffers. Open scenarios are kept at the top of the first four."""

    assets: Array
    value: Array
    counts: Indices
    scenarios: Indices
    room: Array
    """How far each firm of one scenario is, at most, above `failing`."""
    losses: Array
    rows: Indices


def without_costs(network: Network) -> Network:
    recovery = network.inside_recovery
    held = [scale_columns(matrix, recovery) for matrix in network.claims[:-1]]
    return Network(network.class_debt / recovery, held, network.claims[-1], network.names)


class CostRoute:
    def __init__(self, waterfall: Waterfall, free: Waterfall, solver: Solver) -> None:
        """`solver` clears `free`, which is the network `without_costs`."""
        terms, n = waterfall.terms, waterfall.network.size
        debt, alpha, beta = terms.floor[-1], terms.outside_recovery, terms.inside_recovery
        *classes, equity = (matrix.toarray() for matrix in free.network.claims)
        least = reduce(np.minimum, classes)
        falls = lanes.zeros(n, lanes.padded(n))
        falls[:, :n] = np.linalg.solve(np.eye(n) - np.minimum(least, equity), least).T
        has_costs = (np.minimum(alpha, beta) < 1) & (debt > 0)
        failing, safe = (np.where(has_costs, debt * (1 + gap), -np.inf) for gap in (-NEAR, NEAR))
        self._costs = Costs(debt / beta - debt, alpha / beta, failing, safe, falls)
        self._terms, self._dividends = terms, 1.001 * equity @ equity_ceiling(waterfall)
        self._solver, self.block = solver, solver.block

    def solve(self, assets: Array, out: Solution) -> None:
        left, n = assets.shape
        if "costs" not in out.scratch or len(out.scratch["costs"].assets) < left:
            found, (room, losses) = Solution.empty(left, n), lanes.zeros(2, lanes.padded(n))
            scenarios, rows = np.empty(left, dtype=np.int64), np.empty(n, dtype=np.int64)
            buffers = found.value, found.counts, scenarios, room, losses, rows
            out.scratch["costs"] = Rounds(np.empty((left, n)), *buffers)
        work, terms = out.scratch["costs"], self._terms
        found = Solution(work.value, work.counts, out.scratch, out.stop)
        surplus = terms.debt_held - terms.floor[-1]
        _start(assets, self._costs, surplus, terms.debt_held, terms.scale, self._dividends, work)
        out.counts[:] = 0
        for _ in range(MAX_ROUNDS):
            self._solver.solve(work.assets[:left], found.rows(0, left))
            left = _next_round(assets, self._costs, work, left, out.value, out.counts)
            if left == 0:
                return
        out.counts[work.scenarios[:left], FALLBACK] = 1


@kernel_without_allocation
def _start(
    assets: Array,
    costs: Costs,
    surplus: Array,
    debt_held: Array,
    scale: Array,
    dividends: Array,
    work: Rounds,
) -> None:
    """Charge the firms that default even with all debt paid, and more equity than there can be."""
    for s in range(len(assets)):
        work.scenarios[s], most = s, 0.0
        for i in range(len(scale)):
            work.losses[i] = (assets[s, i] + surplus[i]) / scale[i]
        for i in range(len(scale)):
            most = max(most, work.losses[i])
        for i in range(len(scale)):
            own = assets[s, i]
            charged, spared = own * costs.kept[i], own + costs.lift[i]
            fails = own + debt_held[i] + most * dividends[i] < costs.failing[i]
            work.assets[s, i] = charged if fails else spared


@kernel_without_allocation
def _next_round(
    assets: Array, costs: Costs, work: Rounds, count: int, value: Array, counts: Indices
) -> int:
    """Charge the firms that the last round shows to default. Return how many scenarios had any."""
    n, left = assets.shape[1], 0
    for row in range(count):
        s, failed, unsafe = np.uint64(work.scenarios[row]), 0, 0
        for column in range(counts.shape[1]):
            counts[s, column] += work.counts[row, column]
        if work.counts[row, FALLBACK]:
            continue
        for i in range(n):
            own, given = assets[s, i], work.assets[row, i]
            worth = max(work.value[row, i] - given, 0.0) + own
            value[s, i] = worth
            is_charged = given == own * costs.kept[i]
            room = np.inf if is_charged else worth - costs.failing[i]
            work.room[i] = room
            failed += room < 0
            unsafe += (worth < costs.safe[i]) & ~is_charged
        if failed:
            _cascade(costs, work, assets, s, row)
            for i in range(n):
                store(work.assets, left * n + i, item(work.assets, row * n + i))
            work.scenarios[left] = s
            left += 1
        elif unsafe:
            counts[s, FALLBACK] = 1
    return left


@inlined
def _cascade(costs: Costs, work: Rounds, assets: Array, s: np.uint64, row: int) -> None:
    """Charge the firms without room, and those that their costs alone must bring down."""
    n, width = costs.falls.shape
    charged = 1
    while charged:
        charged = 0
        for first in range(0, width, LANES):
            due = less_bits(load(work.room, first), splat(0.0))
            while due:
                i = first + trailing_zeros(due)
                due &= due - 1
                after = assets[s, np.uint64(i)] * item(costs.kept, i)
                store(work.losses, charged, after - item(work.assets, row * n + i))
                store(work.rows, charged, i * width)
                store(work.assets, row * n + i, after)
                store(work.room, i, np.inf)
                charged += 1
        if charged:
            add_effects(costs.falls, work.rows, work.losses, charged, work.room, 0)
