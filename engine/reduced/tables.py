"""What the kernels of the reduced problem know about a network, and their buffers."""

from typing import NamedTuple

import numpy as np

from crosshold.engine.kernels.compiled import inlined
from crosshold.engine.kernels.lanes import LANES, load, multiply_add, padded, splat, store, zeros
from crosshold.models.arrays import Array, Indices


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


class Workspace(NamedTuple):
    """One thread's buffers. All but the first three serve one scenario at a time."""

    surplus: Array
    worth: Array
    """Shape (scenarios, width): w."""
    queue: Indices
    """Shape (2, scenarios): the base that each waits for, and those now being solved."""
    earlier: Array
    """w before the last full sweep."""
    departure: Array
    """y, by claim and firm."""
    step: Array
    rows: Indices
    """Where the effects of each step start."""
    unknowns: Indices
    """Each one's place in `departure`."""
    firms: Indices
    """Each unknown's firm. Unused entries hold some firm too, so whole vectors can be gathered."""
    system: Array
    packed: Array
    """The right-hand side and the bounds of `system`."""

    @classmethod
    def empty(cls, tables: Tables, scenarios: int) -> "Workspace":
        _, claims, n, width = tables.effects.shape
        departure, step = zeros(2, (claims + 1) * width)
        rows, unknowns, firms = np.zeros((3, len(step)), dtype=np.int64)
        return cls(
            surplus=zeros(scenarios, n),
            worth=zeros(scenarios, width),
            queue=np.empty((2, scenarios), dtype=np.int64),
            earlier=zeros(width),
            departure=departure,
            step=step,
            rows=rows,
            unknowns=unknowns,
            firms=firms,
            system=zeros(n * padded(n + 1)),
            packed=zeros(4, width),
        )


@inlined
def take_steps(tables: Tables, work: Workspace, size: int, at: int) -> None:
    """Move the first `size` unknowns by their steps, and w with them."""
    for p in range(size):
        work.departure[np.uint64(work.unknowns[p])] += work.step[p]
    add_effects(tables.effects, work.rows, work.step, size, work.worth, at)


@inlined
def add_effects(
    effects: Array, rows: Indices, step: Array, count: int, worth: Array, at: int
) -> None:
    """Add `step[k]` times the row of `effects` that starts at `rows[k]`, for each k."""
    width, i = effects.shape[-1], 0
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
