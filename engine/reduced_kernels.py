"""Kernels of the reduced problem: sweeps over the unknowns, then elimination if cheaper."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.compiled import inlined, kernel, kernel_without_allocation
from crosshold.engine.lanes import (
    LANES,
    distance,
    item,
    less_bits,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
)
from crosshold.engine.solver import FALLBACK, ITERATIONS, LINEAR_SOLVES, WRONG_TRIALS
from crosshold.models.arrays import Array, Indices

ROUNDING = 4e-15
SMALLEST_PIVOT = 1e-3
MAX_ELIMINATIONS = 8
FEW_UNKNOWNS = 40
STEPS_AT_ONCE = 32
SETTLED, UNSETTLED, OTHER_BASE = -1, -2, -3


class Tables(NamedTuple):
    """Arrays by usable base (equity first), claim and firm. Rows are padded to whole vectors."""

    bases: Indices
    effects: Array
    """[base, c, j]: the change of w for a unit of y_c of firm j; for c = base, of its assets."""
    shift: Array
    level: Array
    """The value at which w is 0."""
    offset: Array
    """y = clip(w - offset, low, high)."""
    low: Array
    high: Array
    limit: Array
    """A larger y would cancel too many digits."""
    floors: Array
    scale: Array
    debt_held: Array
    tolerance: float
    near: float
    can_polish: bool
    """Whether an elimination is exact enough to flag a firm that is near a floor."""


@kernel_without_allocation
def solve_block(
    assets: Array,
    tables: Tables,
    surplus: Array,
    worth: Array,
    departure: Array,
    step: Array,
    system: Array,
    lists: Indices,
    value: Array,
    counts: Indices,
) -> None:
    scenarios, n = assets.shape
    slots, chosen, rows, unknowns = lists[0], lists[1], lists[2], lists[3]
    for s in range(scenarios):
        for column in range(counts.shape[1]):
            counts[s, column] = 0
        slots[s] = _best_base(tables, assets, s, tables.debt_held)
    for attempt in range(3):
        for slot in range(len(tables.bases)):
            count = 0
            for s in range(scenarios):
                if slots[s] == slot:
                    for i in range(n):
                        surplus[count, i] = assets[s, i] + tables.shift[slot, i]
                    chosen[count] = s
                    count += 1
            if count == 0:
                continue
            _multiply(surplus[:count], tables.effects[slot, tables.bases[slot]], worth[:count])
            level = tables.level[slot]
            for row in range(count):
                s = chosen[row]
                may_switch = attempt == 0 and counts[s, ITERATIONS] == 0 and len(tables.bases) > 1
                outcome = _settle(
                    *(tables, slot, may_switch, worth, row, departure, step, rows, unknowns),
                    *(system, counts, s),
                )
                if outcome == OTHER_BASE:
                    outcome = _best_base(tables, worth, row, level)
                elif outcome == UNSETTLED and slot > 0:
                    outcome = 0
                slots[s] = outcome
                for i in range(n):
                    value[s, i] = max(worth[row, i] + level[i], assets[s, i])
    for s in range(scenarios):
        counts[s, FALLBACK] = slots[s] != SETTLED
        counts[s, WRONG_TRIALS] = max(counts[s, LINEAR_SOLVES] - 1, 0)


@kernel
def _multiply(left: Array, right: Array, out: Array) -> None:
    np.dot(left, right, out)


@inlined
def _best_base(tables: Tables, values: Array, row: int, added: Array) -> int:
    """The base with fewest departures, if firms were worth `values[row] + added`."""
    n = len(tables.debt_held)
    best, least, departures = 0, 0, 0
    for claim in range(len(tables.floors) - 1, 0, -1):
        below = 0
        for i in range(n):
            below += values[row, i] + added[i] < tables.floors[claim, i]
        departures += n - 2 * below
        if departures < least:
            for slot in range(len(tables.bases)):
                if tables.bases[slot] == claim - 1:
                    best, least = slot, departures
    return best


@inlined
def _settle(
    tables: Tables,
    slot: int,
    may_switch: bool,
    worth: Array,
    row: int,
    departure: Array,
    step: Array,
    rows: Indices,
    unknowns: Indices,
    system: Array,
    counts: Indices,
    s: int,
) -> int:
    """Solve one scenario in place, starting from `worth[row]` with no departures."""
    _, claims, n, width = tables.effects.shape
    at, tolerance = row * width, tables.tolerance
    for k in range(0, claims * width, LANES):
        store(departure, k, splat(0.0))
    sweeps, eliminations, is_proven = 0, 0, True
    while True:
        moved = _sweep(tables, slot, tolerance, worth, at, departure, step, rows)
        if moved < 0:
            return UNSETTLED
        # Without a tolerance, only a regular linear system shows that the solution is unique.
        if moved == 0 and (is_proven or tolerance > 0):
            if not _is_near_a_floor(tables, slot, worth, at):
                return SETTLED
            if not tables.can_polish:
                return UNSETTLED
            if tolerance == 0:
                return SETTLED
            tolerance = 0.0
        sweeps += 1
        counts[s, ITERATIONS] += 1
        is_proven = False
        if may_switch and sweeps == 2 and 3 * moved > 2 * n:
            return OTHER_BASE
        is_cheap = sweeps == 2 and moved <= FEW_UNKNOWNS
        is_slow = sweeps > 14 + moved * moved // (3 * n) or (sweeps > 2 and tolerance == 0)
        if is_cheap or is_slow or eliminations > 0 or moved == 0:
            eliminations += 1
            counts[s, LINEAR_SOLVES] += 1
            is_proven = eliminations <= MAX_ELIMINATIONS and _eliminate(
                tables, slot, worth, at, departure, step, rows, unknowns, system
            )
            if not is_proven:
                return UNSETTLED


@inlined
def _is_near_a_floor(tables: Tables, slot: int, worth: Array, at: int) -> bool:
    claims, width = tables.floors.shape
    near = 0
    for claim in range(1, claims):
        for i in range(0, width, LANES):
            value = load(worth, at + i) + load(tables.level, slot * width + i)
            gap = distance(value, load(tables.floors, claim * width + i))
            near |= less_bits(gap, splat(tables.near) * load(tables.scale, i))
    return near != 0


@inlined
def _sweep(
    tables: Tables,
    slot: int,
    tolerance: float,
    worth: Array,
    at: int,
    departure: Array,
    step: Array,
    rows: Indices,
) -> int:
    """Take every step that exceeds the tolerance. Return how many, or -1 beyond the limit."""
    _, claims, n, width = tables.effects.shape
    least = splat(max(tolerance, ROUNDING))
    moved, waiting, excess = 0, 0, 0
    for claim in range(claims):
        if claim == tables.bases[slot]:
            continue
        table = (slot * claims + claim) * width
        for i in range(0, width, LANES):
            wanted = load(worth, at + i) - load(tables.offset, table + i)
            wanted = maximum(wanted, load(tables.low, table + i))
            wanted = minimum(wanted, load(tables.high, table + i))
            before = load(departure, claim * width + i)
            allowed = maximum(least * load(tables.scale, i), splat(ROUNDING) * wanted)
            due = less_bits(allowed, distance(wanted, before))
            excess |= less_bits(load(tables.limit, table + i), wanted)
            # The unused end of `step` holds this group while its lanes are picked out.
            spare = np.uint64(len(step) - LANES)
            store(step, spare, wanted - before)
            while due:
                lane = np.uint64(trailing_zeros(due))
                due &= due - 1
                change = step[spare + lane]
                departure[np.uint64(claim * width + i) + lane] += change
                step[np.uint64(waiting)] = change
                rows[np.uint64(waiting)] = (
                    (slot * claims + claim) * n + i + np.int64(lane)
                ) * width
                waiting += 1
            if waiting >= STEPS_AT_ONCE:
                _apply(tables.effects, rows, step, waiting, worth, at)
                moved, waiting = moved + waiting, 0
    if waiting:
        _apply(tables.effects, rows, step, waiting, worth, at)
    return -1 if excess else moved + waiting


@inlined
def _apply(effects: Array, rows: Indices, step: Array, count: int, worth: Array, at: int) -> None:
    """Add `step[k]` times the row of `effects` that starts at `rows[k]`, for each k."""
    width, i = effects.shape[3], 0
    while i + 4 * LANES <= width:
        a, b = load(worth, at + i), load(worth, at + i + LANES)
        c, d = load(worth, at + i + 2 * LANES), load(worth, at + i + 3 * LANES)
        for k in range(count):
            factor, start = splat(step[k]), rows[k] + i
            a = multiply_add(factor, load(effects, start), a)
            b = multiply_add(factor, load(effects, start + LANES), b)
            c = multiply_add(factor, load(effects, start + 2 * LANES), c)
            d = multiply_add(factor, load(effects, start + 3 * LANES), d)
        store(worth, at + i, a)
        store(worth, at + i + LANES, b)
        store(worth, at + i + 2 * LANES, c)
        store(worth, at + i + 3 * LANES, d)
        i += 4 * LANES
    while i < width:
        a = load(worth, at + i)
        for k in range(count):
            a = multiply_add(splat(step[k]), load(effects, rows[k] + i), a)
        store(worth, at + i, a)
        i += LANES


@inlined
def _eliminate(
    tables: Tables,
    slot: int,
    worth: Array,
    at: int,
    departure: Array,
    step: Array,
    rows: Indices,
    unknowns: Indices,
    system: Array,
) -> bool:
    """Solve exactly for the present tranches. Return False if they are close to singular."""
    _, claims, n, width = tables.effects.shape
    effects, offset, low, high = tables.effects, tables.offset, tables.low, tables.high
    first = slot * claims * width
    size, fixed = 0, 0
    for claim in range(claims):
        if claim == tables.bases[slot]:
            continue
        for i in range(0, width, LANES):
            k = claim * width + i
            wanted = load(worth, at + i) - load(offset, first + k)
            bottom, top = load(low, first + k), load(high, first + k)
            free = less_bits(bottom, wanted) & less_bits(wanted, top)
            gap = distance(minimum(maximum(wanted, bottom), top), load(departure, k))
            due = less_bits(splat(0.0), gap) & ~free
            while free:
                unknowns[size] = (claim << 32) + i + trailing_zeros(free)
                size += 1
                free &= free - 1
            while due:
                lane = trailing_zeros(due)
                due &= due - 1
                bound = item(worth, at + i + lane) - item(offset, first + k + lane)
                bound = min(max(bound, item(low, first + k + lane)), item(high, first + k + lane))
                step[fixed], departure[k + lane] = bound - departure[k + lane], bound
                rows[fixed] = ((slot * claims + claim) * n + i + lane) * width
                fixed += 1
    if size > n:
        return False
    if fixed:
        _apply(tables.effects, rows, step, fixed, worth, at)

    stride = (size + LANES) // LANES * LANES
    for p in range(size):
        rows[p] = ((slot * claims + (unknowns[p] >> 32)) * n + (unknowns[p] & 0xFFFFFFFF)) * width
    for p in range(size):
        firm = unknowns[p] & 0xFFFFFFFF
        k = (unknowns[p] >> 32) * width + firm
        store(system, (p + 1) * stride - LANES, splat(0.0))
        for q in range(size):
            system[np.uint64(p * stride + q)] = -item(effects, rows[q] + firm)
        system[p * stride + p] += 1.0
        system[p * stride + size] = item(worth, at + firm) - item(offset, first + k) - departure[k]
    if not _gauss(system, size, stride, step):
        return False
    for p in range(size):
        departure[(unknowns[p] >> 32) * width + (unknowns[p] & 0xFFFFFFFF)] += step[p]
    _apply(tables.effects, rows, step, size, worth, at)
    return True


@inlined
def _gauss(system: Array, size: int, stride: int, solution: Array) -> bool:
    """Elimination without row swaps: every principal minor of these systems is positive."""
    for p in range(size):
        pivot = item(system, p * stride + p)
        if not pivot > SMALLEST_PIVOT:
            return False
        solution[p] = reciprocal = 1 / pivot
        start = (p + 1) // LANES * LANES
        for r in range(p + 1, size):
            factor = splat(-reciprocal * item(system, r * stride + p))
            for q in range(start, stride, LANES):
                row = load(system, r * stride + q)
                store(
                    system, r * stride + q, multiply_add(factor, load(system, p * stride + q), row)
                )
    for p in range(size - 1, -1, -1):
        rest = item(system, p * stride + size)
        for q in range(size - 1, p, -1):
            rest -= item(system, p * stride + q) * item(solution, q)
        solution[np.uint64(p)] *= rest
    return True
