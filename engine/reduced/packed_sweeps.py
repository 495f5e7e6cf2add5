"""Sweeps of the reduced problem over a packed copy of its k by k system.

A full sweep reads k rows of n effects. Once the unknowns are nearly known, only k columns matter,
and packed together they stay in the nearest cache. The full sweep that follows checks the result.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crosshold.engine.kernels.compiled import inlined
from crosshold.engine.kernels.lanes import (
    LANES,
    distance,
    gather,
    item,
    less_bits,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
    total,
)
from crosshold.engine.reduced.tables import Tables, Workspace, take_steps
from crosshold.models.arrays import Array

# Rows of `Workspace.packed`.
WANTED, LOW, HIGH, WEIGHT = range(4)


@inlined
def sweep_packed(tables: Tables, slot: int, work: Workspace, at: int) -> tuple[int, bool]:
    """Sweep until settled or too slow. Return the number of sweeps, and whether they settled."""
    size = _list_candidates(tables, slot, work, at)
    if size == 0 or size > len(tables.debt_held):
        return 0, False
    _deal(tables, slot, work, size)
    _pack(tables, slot, work, at, size)
    # About as many sweeps as cost one elimination.
    budget, sweeps, change = 16 + size // 2, 0, np.inf
    while change > 1 and sweeps < budget:
        earlier, change = change, _sweep(work.system, work.packed, work.step, size)
        sweeps += 1
        # The full sweep checks the result, so one that would only confirm it is left out.
        if sweeps > 2 and change * change < 0.3 * earlier:
            change = 0.0
        if sweeps % 16 == 0 and change * (change / earlier) ** (budget - sweeps) > 1:
            break
    # Slow sweeps are kept too: they follow a long cascade more cheaply than eliminations do.
    take_steps(tables, work, size, at)
    return sweeps, change <= 1


@inlined
def _list_candidates(tables: Tables, slot: int, work: Workspace, at: int) -> int:
    """The departures that are free, or would be if values moved once more as they just did.

    They are listed in `unknowns`, after its first `width` entries.
    """
    _, claims, _, width = tables.effects.shape
    first, size = slot * claims * width, 0
    for claim in range(claims):
        if claim == tables.bases[slot]:
            continue
        for i in range(0, width, LANES):
            k, worth = claim * width + i, load(work.worth, at + i)
            wanted = worth - load(tables.offset, first + k)
            bottom, top = load(tables.low, first + k), load(tables.high, first + k)
            margin = distance(worth, load(work.earlier, i))
            chosen = less_bits(bottom - margin, wanted) & less_bits(wanted, top + margin)
            gap = distance(minimum(maximum(wanted, bottom), top), load(work.departure, k))
            chosen |= less_bits(splat(0.0), gap)
            while chosen:
                store(work.unknowns, width + size, k + trailing_zeros(chosen))
                chosen &= chosen - 1
                size += 1
    return size


@inlined
def _deal(tables: Tables, slot: int, work: Workspace, size: int) -> None:
    """Put neighbours into successive groups, so that a change runs along a chain in one sweep."""
    _, claims, n, width = tables.effects.shape
    listed, claim = width, 0
    for lane in range(LANES):
        for p in range(lane, size, LANES):
            k = item(work.unknowns, listed)
            while k >= (claim + 1) * width:
                claim += 1
            store(work.unknowns, p, k)
            store(work.firms, p, k - claim * width)
            store(work.rows, p, ((slot * claims + claim) * n + k - claim * width) * width)
            listed += 1


@inlined
def _pack(tables: Tables, slot: int, work: Workspace, at: int, size: int) -> None:
    """Fill `system[group, p, lane]`, and bounds relative to the present departures."""
    _, claims, _, width = tables.effects.shape
    packed, first = work.packed, slot * claims * width
    last = (size - 1) // LANES * LANES
    for row in range(len(packed)):
        store(packed, row * width + last, splat(0.0))
    for p in range(size):
        k, firm = work.unknowns[p], work.firms[p]
        now = item(work.departure, k)
        packed[WANTED, p] = item(work.worth, at + firm) - item(tables.offset, first + k) - now
        # Tighter bounds than the tables', so that sweeps which do not contract lose no digits.
        packed[LOW, p] = max(item(tables.low, first + k), -item(tables.scale, firm)) - now
        packed[HIGH, p] = min(item(tables.high, first + k), item(tables.limit, first + k)) - now
        packed[WEIGHT, p] = 1 / (tables.tolerance * item(tables.scale, firm))
    for q in range(0, size, LANES):
        store(work.step, q, splat(0.0))
    # Lanes beyond the last unknown have both bounds at 0, so their effects do not matter.
    for p in range(size):
        for q in range(0, size, LANES):
            effects = gather(tables.effects, item(work.rows, p), work.firms, q)
            store(work.system, q * size + p * LANES, effects)


@inlined
def _sweep(system: Array, packed: Array, step: Array, size: int) -> float:
    """Gauss-Seidel by groups of eight. Return a bound on the changes, in tolerances."""
    width, largest, whole = packed.shape[1], splat(0.0), size - size % 4
    for q in range(0, size, LANES):
        a, start = load(packed, WANTED * width + q), q * size
        b = c = d = splat(0.0)
        for p in range(0, whole, 4):
            k = start + p * LANES
            a = multiply_add(splat(item(step, p)), load(system, k), a)
            b = multiply_add(splat(item(step, p + 1)), load(system, k + LANES), b)
            c = multiply_add(splat(item(step, p + 2)), load(system, k + 2 * LANES), c)
            d = multiply_add(splat(item(step, p + 3)), load(system, k + 3 * LANES), d)
        for p in range(whole, size):
            a = multiply_add(splat(item(step, p)), load(system, start + p * LANES), a)
        wanted = maximum((a + b) + (c + d), load(packed, LOW * width + q))
        wanted = minimum(wanted, load(packed, HIGH * width + q))
        change = distance(wanted, load(step, q)) * load(packed, WEIGHT * width + q)
        largest = maximum(change, largest)
        store(step, q, wanted)
    return float(total(largest))
