"""The work of one task: draw scenarios, clear them and add them up, a block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from threading import Event
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.kernels.lanes import item, maximum, minimum, store
from crosshold.engine.solver import Solution, Solver, market_count
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.law import AssetLaw
from crosshold.pricing.simulation.plan import Task
from crosshold.pricing.simulation.samplers import Sampler, Stream
from crosshold.pricing.simulation.variates.lognormal import Growth, at_maturity

Sums: TypeAlias = dict[str, Array]
# Entries with this prefix combine by their maximum instead of their sum.
PEAK = "largest_"
# Entries that a statistic adds under this prefix are passed on whole, in the order of the paths.
KEPT = "kept_"
# Entries with this prefix have one row for all replicates.
POOLED = "pooled_"


class Block(NamedTuple):
    """Consecutive paths. The first three arrays have shape (paths, n)."""

    shocks: Array
    assets: Array
    value: Array
    extras: Array
    """The law's further shocks."""
    normals: Array
    """Those behind the shocks, if the sampler reveals them."""
    luck: Array
    """Shape (paths, 3): uniform numbers for a statistic's own use, in a job with `rows`."""
    counts: Indices
    weights: Array
    slots: Indices
    """The row of the sums that each path belongs to, in ascending order."""
    discount: Array
    """Shape (paths, markets), and so empty without fire sales."""
    discount_error: Array

    def by_slot(self) -> list[tuple[int, slice]]:
        starts = [0, *(np.flatnonzero(np.diff(self.slots)) + 1), len(self.slots)]
        return [(int(self.slots[a]), slice(a, b)) for a, b in pairwise(starts)]

    def add_weighted(self, sums: Array, values: Array | Mask) -> None:
        """Add `values` of shape (paths, k) to `sums` of shape (slots, k)."""
        add_weighted(np.ascontiguousarray(values, dtype=float), self.weights, self.slots, sums)


class Statistic(Protocol):
    """Something summed over paths. It is pickled to workers and shared between threads."""

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each sum, without the leading axis of slots."""

    def add(self, block: Block, sums: Sums) -> None: ...


@dataclass(frozen=True)
class Together:
    """Several statistics as one."""

    statistics: Sequence[Statistic]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {k: shape for part in self.statistics for k, shape in part.shapes.items()}

    def add(self, block: Block, sums: Sums) -> None:
        for statistic in self.statistics:
            statistic.add(block, sums)


@dataclass(frozen=True)
class Job:
    """All that a worker needs, sent to it once."""

    law: AssetLaw
    sampler: Sampler
    solver: Solver
    statistics: Sequence[Statistic]
    seed: int
    fold: int
    """Replicates that share a slot."""
    rows: int | None = None
    """Paths in a block, for statistics that clear paths of their own; by default the solver's."""
    _idle: list[tuple[Block, Solution]] = field(default_factory=list)
    """Buffers that finished tasks left for later ones."""

    def empty_sums(self, slots: int) -> Sums:
        return empty_sums(Together(self.statistics).shapes | {"weight": (), "drawn": ()}, slots)

    def first_slot(self, task: Task) -> int:
        return task.stream[1] // self.fold

    def run(self, task: Task, stop: Event | None = None) -> Sums:
        slots = (task.stream[1] + np.arange(len(task.sizes))) // self.fold - self.first_slot(task)
        ends, sums = np.cumsum(task.sizes), self.empty_sums(int(slots[-1]) + 1)
        whole, buffers = self._buffers(stop)
        seed = np.random.SeedSequence(self.seed, spawn_key=task.stream)
        fill = self.sampler.stream(seed, task.sizes) if task.given is None else _replay(*task.given)
        for_extras, for_luck = (
            np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(*task.stream, key)))
            if is_needed
            else None
            for key, is_needed in ((2**30, whole.extras.size), (2**30 + 1, self.rows))
        )
        with single_threaded_blas():
            for start in range(0, ends[-1], len(whole.slots)):
                block, left = whole, ends[-1] - start
                if left < len(whole.slots):
                    block = Block._make(part[:left] for part in whole)
                if (normals := fill(block.shocks, block.weights)) is not None:
                    block.extras[:] = normals[:, normals.shape[1] - block.extras.shape[1] :]
                    block = block._replace(normals=normals)
                elif for_extras:
                    for_extras.standard_normal(out=block.extras)
                if for_luck:
                    for_luck.random(out=block.luck)
                totals = sums["weight"], sums["drawn"]
                _assign_slots(start, ends, slots, block.weights, block.slots, *totals)
                self._at_maturity(block.shocks, block.assets, block.extras)
                for first in range(0, len(block.slots), self.solver.block):
                    buffers.check_interrupt()
                    last = min(first + self.solver.block, len(block.slots))
                    self.solver.solve(block.assets[first:last], buffers.rows(first, last))
                for statistic in self.statistics:
                    statistic.add(block, sums)
        self._idle.append((whole, buffers))
        return sums

    @cached_property
    def _at_maturity(self) -> Growth:
        return at_maturity(self.law)

    def _buffers(self, stop: Event | None) -> tuple[Block, Solution]:
        try:
            block, out = self._idle.pop()
            return block, replace(out, stop=stop)
        except IndexError:
            rows, n = self.rows or self.solver.block, self.law.size
            discount, error = np.zeros((rows, market_count(self.solver))), np.zeros(rows)
            out = replace(
                Solution.empty(rows, n), stop=stop, discount=discount, discount_error=error
            )
            shocks, assets = np.empty((2, rows, n))
            extras = np.empty((rows, len(self.law.extra_shocks)))
            further = extras, np.empty((rows, 0)), np.empty((rows, 3))
            weights, slots = np.ones(rows), np.empty(rows, dtype=np.int64)
            return Block(
                shocks, assets, out.value, *further, out.counts, weights, slots, discount, error
            ), out

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_idle": []}


def empty_sums(shapes: dict[str, tuple[int, ...]], slots: int) -> Sums:
    return {k: np.zeros((1 if k.startswith(POOLED) else slots, *x)) for k, x in shapes.items()}


def _replay(shocks: Array, weights: Array) -> Stream:
    done = 0

    def fill(next_shocks: Array, next_weights: Array) -> None:
        nonlocal done
        rows, done = slice(done, done + len(next_weights)), done + len(next_weights)
        next_shocks[:], next_weights[:] = shocks[rows], weights[rows]

    return fill


@kernel_without_allocation
def _assign_slots(
    start: int,
    ends: Indices,
    slot_of: Indices,
    weights: Array,
    slots: Indices,
    total: Array,
    drawn: Array,
) -> None:
    """Give each path from `start` on the slot of its replicate, and add up weights and paths."""
    first = 0
    for replicate in range(len(ends)):
        last = minimum(maximum(ends[replicate] - start, first), len(slots))
        slot, weight = slot_of[replicate], 0.0
        for s in range(first, last):
            store(slots, s, slot)
            weight += item(weights, s)
        total[slot] += weight
        drawn[slot] += last - first
        first = last


@kernel_without_allocation
def add_weighted(values: Array, weights: Array, slots: Indices, sums: Array) -> None:
    for s in range(len(values)):
        weight, row = weights[s], sums[slots[s]]
        for k in range(values.shape[1]):
            row[k] += weight * values[s, k]
