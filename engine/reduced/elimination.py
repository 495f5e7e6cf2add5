"""The k by k linear solve of the reduced problem."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.kernels.compiled import inlined
from crosshold.engine.kernels.lanes import (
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
from crosshold.engine.reduced.tables import Tables, Workspace, add_effects, take_steps
from crosshold.models.arrays import Array

SMALLEST_PIVOT = 1e-3


@inlined
def eliminate(tables: Tables, slot: int, work: Workspace, at: int) -> bool:
    """Solve exactly for the present tranches. Return False if they are close to singular."""
    _, claims, n, width = tables.effects.shape
    effects, offset, low, high = tables.effects, tables.offset, tables.low, tables.high
    worth, departure, step, rows = work.worth, work.departure, work.step, work.rows
    unknowns, firms, system, first = work.unknowns, work.firms, work.system, slot * claims * width
    # Departures that are not unknowns go to their bounds.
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
                lane = trailing_zeros(free)
                unknowns[size], firms[size] = k + lane, i + lane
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
        add_effects(tables.effects, rows, step, fixed, worth, at)

    stride = (size + LANES) // LANES * LANES
    for p in range(size):
        # A claim takes `width` places in `departure`, and n rows of that width in `effects`.
        rows[p] = (first + unknowns[p] - firms[p]) * n + firms[p] * width
    for p in range(size):
        k, firm = unknowns[p], firms[p]
        store(system, (p + 1) * stride - LANES, splat(0.0))
        for q in range(size):
            system[np.uint64(p * stride + q)] = -item(effects, rows[q] + firm)
        system[p * stride + p] += 1.0
        system[p * stride + size] = item(worth, at + firm) - item(offset, first + k) - departure[k]
    if not _gauss(system, size, stride, step):
        return False
    take_steps(tables, work, size, at)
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
