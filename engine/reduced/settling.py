"""Kernels of the reduced problem: sweeps find the unknowns, and a small system finishes."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.kernels.compiled import inlined, kernel, kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    LANES,
    distance,
    less_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from crosshold.engine.reduced.bases import best_base, first_base
from crosshold.engine.reduced.elimination import eliminate
from crosshold.engine.reduced.packed_sweeps import sweep_packed
from crosshold.engine.reduced.tables import Tables, Workspace, add_effects
from crosshold.engine.solver import FALLBACK, ITERATIONS, LINEAR_SOLVES, WRONG_TRIALS
from crosshold.models.arrays import Array, Indices

ROUNDING = 4e-15
MAX_ELIMINATIONS = 8
# Elimination is cheaper than iteration up to this size, and takes over after so many sweeps.
FEW_UNKNOWNS, MAX_SWEEPS = 16, 8
STEPS_AT_ONCE = 32
SETTLED, UNSETTLED, OTHER_BASE = -1, -2, -3


@kernel_without_allocation
def solve_block(
    assets: Array, tables: Tables, work: Workspace, value: Array, counts: Indices
) -> None:
    scenarios, n = assets.shape
    slots, chosen, surplus, worth = work.queue[0], work.queue[1], work.surplus, work.worth
    for s in range(scenarios):
        for column in range(counts.shape[1]):
            counts[s, column] = 0
        slots[s] = first_base(tables, assets, s)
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
                outcome = _settle(tables, slot, may_switch, work, row, counts, s)
                if outcome == OTHER_BASE:
                    outcome = best_base(tables, worth, row, level, 1.0)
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
def _settle(
    tables: Tables, slot: int, may_switch: bool, work: Workspace, row: int, counts: Indices, s: int
) -> int:
    """Solve one scenario in place, starting from `worth[row]` with no departures."""
    _, claims, n, width = tables.effects.shape
    worth, at, tolerance = work.worth, row * width, tables.tolerance
    for k in range(0, claims * width, LANES):
        store(work.departure, k, splat(0.0))
    sweeps, eliminations, is_proven = 0, 0, True
    while True:
        for i in range(0, width, LANES):
            store(work.earlier, i, load(worth, at + i))
        moved = _sweep(tables, slot, tolerance, work, at)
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
        # An elimination is worth a second sweep to find its unknowns, as is a change of base.
        if sweeps == 1 and moved > 0 and (moved <= FEW_UNKNOWNS or 2 * moved > n):
            continue
        if moved > FEW_UNKNOWNS and tolerance > 0 and eliminations == 0 and sweeps <= MAX_SWEEPS:
            packed, is_settled = sweep_packed(tables, slot, work, at)
            counts[s, ITERATIONS] += packed
            if is_settled:
                continue
        eliminations += 1
        counts[s, LINEAR_SOLVES] += 1
        is_proven = eliminations <= MAX_ELIMINATIONS and eliminate(tables, slot, work, at)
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
def _sweep(tables: Tables, slot: int, tolerance: float, work: Workspace, at: int) -> int:
    """Take every step that exceeds the tolerance. Return how many, or -1 beyond the limit."""
    _, claims, n, width = tables.effects.shape
    worth, departure, step, rows = work.worth, work.departure, work.step, work.rows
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
                add_effects(tables.effects, rows, step, waiting, worth, at)
                moved, waiting = moved + waiting, 0
    if waiting:
        add_effects(tables.effects, rows, step, waiting, worth, at)
    return -1 if excess else moved + waiting
