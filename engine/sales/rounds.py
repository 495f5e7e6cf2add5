"""What happens between two clearings of a scenario: sales settle while incomes are held fixed.

Incomes only fall as discounts grow, so discounts that are found in this way stay below the least
equilibrium. Once they hardly move, the same iteration goes on with every seller's value a little
too low. It soon reaches discounts that cause no larger ones, and those are an upper bound.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.kernels import lanes
from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    LANES,
    item,
    less_bits,
    load,
    maximum,
    multiply_add,
    splat,
    store,
    total,
)
from crosshold.engine.sales.selling import ROUNDING, WIDTH, Market
from crosshold.engine.solver import BORDERLINE, FALLBACK, ITERATIONS, LINEAR_SOLVES
from crosshold.models.arrays import Array, Indices

# What a scenario's latest clearing was for, or how the scenario ended.
BELOW, ABOVE, DONE, STUCK = range(4)
# Lower bounds are iterated until they have about this far to go.
SETTLED = WIDTH / 50
FIRST_SLACK = 2e-11
# Steps for one scenario, after which Newton's method is cheaper.
PATIENCE = 50_000


class Progress(NamedTuple):
    """One thread's buffers: first by scenario, then for the scenario in hand."""

    low: Array
    trial: Array
    """The discounts of the latest clearing."""
    stage: Indices
    steps: Indices
    move: Array
    """How far `low` rose in the last round."""
    slack: Array
    width: Array
    """The distance between the bounds, once the scenario is done."""
    waiting: Indices
    """The scenarios that need another clearing."""
    left: Array
    """Their outside assets after the discounts."""
    own: Array
    income: Array
    after: Array
    partial: Indices
    """The firms that sell some of their securities, but not all."""
    dumped: Array
    """By market: what the other sellers sell."""
    volume: Array
    now: Array

    @classmethod
    def empty(cls, market: Market, scenarios: int, n: int) -> Self:
        firms, markets = market.by_firm.shape
        low, trial = lanes.zeros(2, scenarios, markets)
        stage, steps, waiting = np.zeros((3, scenarios), dtype=np.int64)
        move, slack, width = np.zeros((3, scenarios))
        own, income, after = lanes.zeros(3, firms)
        dumped, volume, now = lanes.zeros(3, markets)
        return cls(
            *(low, trial, stage, steps, move, slack, width, waiting, np.empty((scenarios, n))),
            *(own, income, after, np.zeros(firms, dtype=np.int64), dumped, volume, now),
        )


@kernel_without_allocation
def begin(assets: Array, value: Array, market: Market, work: Progress) -> int:
    """List the scenarios in which somebody sells at undisturbed prices. Return how many."""
    scenarios, n = assets.shape
    count = 0
    for s in range(scenarios):
        sells = False
        for i in range(n):
            sells |= value[s, i] < market.limit[i] * (1 - BORDERLINE)
        work.stage[s], work.width[s] = BELOW if sells else DONE, 0.0
        for k in range(0, work.low.shape[1], LANES):
            store(work.low, s * work.low.shape[1] + k, splat(0.0))
            store(work.trial, s * work.low.shape[1] + k, splat(0.0))
        if sells:
            work.steps[s], work.move[s], work.slack[s], work.waiting[count] = 0, 0, FIRST_SLACK, s
            for i in range(n):
                work.left[count, i] = assets[s, i]
            count += 1
    return count


@kernel_without_allocation
def advance(
    assets: Array,
    cleared: Array,
    effort: Indices,
    count: int,
    market: Market,
    work: Progress,
    value: Array,
    counts: Indices,
) -> int:
    """Take the values of the waiting scenarios, and return how many need another clearing.

    The values are those of `cleared`, row by row, or of `value` itself if `cleared` is empty.
    """
    n, waiting = assets.shape[1], 0
    for row in range(count):
        s = work.waiting[row]
        if len(cleared):
            for i in range(n):
                value[s, i] = cleared[row, i]
            for column in (ITERATIONS, LINEAR_SOLVES):
                counts[s, column] += effort[row, column]
            counts[s, FALLBACK] |= effort[row, FALLBACK]
        for i in range(n):
            work.own[i], work.income[i] = assets[s, i], value[s, i] - work.left[row, i]
        work.stage[s] = _next_trial(market, work, s)
        if work.stage[s] < DONE:
            work.waiting[waiting] = s
            for i in range(n):
                work.left[waiting, i] = work.after[i]
            waiting += 1
    return waiting


@inlined
def _next_trial(market: Market, work: Progress, s: int) -> int:
    """Return the scenario's next stage, with its discounts in `trial` and assets in `after`."""
    _restore(work, work.trial, s)
    sellers, partial, _ = _survey(market, work)
    if _step(market, work, partial, ROUNDING) == 0:
        work.width[s] = _gap(work, s)
        return DONE
    # Lowered values must not leak into a lower bound.
    _restore(work, work.trial, s)
    if work.stage[s] == ABOVE:
        _settle(market, work, s, partial, work.slack[s])
        if _gap(work, s) <= WIDTH:
            return _propose(market, work, s, ABOVE)
        work.slack[s] /= 4
        _restore(work, work.low, s)
        return _propose(market, work, s, BELOW)

    known, defaults = -1, 0
    while known < sellers:
        _settle(market, work, s, partial, 0.0)
        known = sellers
        sellers, partial, defaults = _survey(market, work)
    move, before = _gap(work, s), work.move[s]
    work.move[s] = move
    _keep(work, work.low, s)
    # What later rounds would add, judged by the last two.
    rest = move * move / (before - move) if move < before / 2 else move
    incomes_move = defaults > 0 or market.holds_equity
    if move > 0 and (partial == 0 or (incomes_move and rest > WIDTH / 10)):
        _keep(work, work.trial, s)
        return BELOW if work.steps[s] < PATIENCE else STUCK
    while work.slack[s] > 4 * ROUNDING and work.steps[s] < PATIENCE:
        _settle(market, work, s, partial, work.slack[s])
        gap = _gap(work, s)
        if gap <= WIDTH / 2:
            return _propose(market, work, s, ABOVE)
        work.slack[s] *= max(WIDTH / 4 / gap, 0.01)
        _restore(work, work.low, s)
    return STUCK


@inlined
def _propose(market: Market, work: Progress, s: int, stage: int) -> int:
    _keep(work, work.trial, s)
    for i in range(0, len(work.own), LANES):
        _mark_down(market, work, i)
    return stage if work.steps[s] < PATIENCE else STUCK


@inlined
def _mark_down(market: Market, work: Progress, i: int) -> Any:
    """Fill `after` for one vector of firms. Return what their securities have lost."""
    loss, width = splat(0.0), len(work.own)
    for k in range(len(market.impact)):
        loss = multiply_add(splat(item(work.now, k)), load(market.by_market, k * width + i), loss)
    store(work.after, i, maximum(load(work.own, i) - loss, splat(0.0)))
    return loss


@inlined
def _survey(market: Market, work: Progress) -> tuple[int, int, int]:
    """Count the sellers, those that sell only a part, and whether any firm defaults."""
    width, sellers, partial, defaults = len(work.now), 0, 0, 0
    for k in range(0, width, LANES):
        store(work.dumped, k, splat(0.0))
    for i in range(0, len(work.own), LANES):
        worth = load(market.held, i) - _mark_down(market, work, i)
        value, limit = load(work.after, i) + load(work.income, i), load(market.limit, i)
        defaults |= less_bits(value, load(market.debt, i))
        sells = less_bits(value, limit * splat(1 - BORDERLINE))
        some = sells & less_bits(load(market.gearing, i) * (limit - value), worth)
        everything = sells & ~some
        while some:
            work.partial[np.uint64(partial)] = i + trailing_zeros(some)
            partial += 1
            some &= some - 1
        while everything:
            row = (i + trailing_zeros(everything)) * width
            for k in range(0, width, LANES):
                store(work.dumped, k, load(work.dumped, k) + load(market.by_firm, row + k))
            sellers += 1
            everything &= everything - 1
    return sellers + partial, partial, defaults


@inlined
def _settle(market: Market, work: Progress, s: int, partial: int, slack: float) -> None:
    """Iterate among the present sellers, until the steps still to come look small."""
    step = _step(market, work, partial, slack)
    allowed = step / 10 if slack > 0 else SETTLED
    while partial > 0 and step > 0 and work.steps[s] < PATIENCE:
        before, step = step, _step(market, work, partial, slack)
        work.steps[s] += 1
        if step * step <= allowed * (before - step):
            break


@inlined
def _step(market: Market, work: Progress, partial: int, slack: float) -> float:
    """Raise `now` to the discounts that the sales at `now` cause. Return the largest rise."""
    width, now, volume = len(work.now), work.now, work.volume
    for k in range(0, width, LANES):
        store(volume, k, load(work.dumped, k))
    for p in range(partial):
        i, losses = item(work.partial, p), splat(0.0)
        for k in range(0, width, LANES):
            losses = multiply_add(load(now, k), load(market.by_firm, i * width + k), losses)
        loss, limit = total(losses), item(market.limit, i)
        value = max(item(work.own, i) - loss, 0.0) + item(work.income, i)
        wanted = item(market.gearing, i) * (limit - value + slack * limit)
        worth = item(market.held, i) - loss
        sold = splat(wanted / worth if wanted < worth else 1.0)
        for k in range(0, width, LANES):
            amounts = load(market.by_firm, i * width + k)
            store(volume, k, multiply_add(sold, amounts, load(volume, k)))
    rise = 0.0
    for k in range(len(market.impact)):
        amount, power = item(volume, k), item(market.exponent, k)
        effect = np.sqrt(amount) if power == 0.5 else amount if power == 1 else amount**power
        new = min(item(market.impact, k) * min(effect, 1e300), 1.0)
        rise = max(rise, new - item(now, k))
        now[np.uint64(k)] = max(new, item(now, k))
    return rise


@inlined
def _gap(work: Progress, s: int) -> float:
    gap, width = 0.0, len(work.now)
    for k in range(width):
        gap = max(gap, item(work.now, k) - item(work.low, s * width + k))
    return gap


@inlined
def _restore(work: Progress, kept: Array, s: int) -> None:
    for k in range(0, len(work.now), LANES):
        store(work.now, k, load(kept, s * len(work.now) + k))


@inlined
def _keep(work: Progress, kept: Array, s: int) -> None:
    for k in range(0, len(work.now), LANES):
        store(kept, s * len(work.now) + k, load(work.now, k))
