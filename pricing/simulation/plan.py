"""How a run is cut into tasks.

Paths fall into independent *replicates*, whose spread gives every standard error. A task is a
run of whole replicates or a part of one, with its own random stream. The cut depends only on the
paths, the firms and the sampler, never on the workers, so one seed always gives the same bits.
"""

from collections.abc import Iterator
from typing import NamedTuple

from crosshold.models.arrays import Array

# Paths times firms in a task: enough to hide its overhead, few enough to share out and to stop.
SMALLEST_TASK, LARGEST_TASK = 2**17, 2**22


class Task(NamedTuple):
    stream: tuple[int, int, int]
    """Names the random stream: batch, first replicate, part."""
    sizes: tuple[int, ...]
    """Paths for each replicate, from the first on."""
    given: tuple[Array, Array] | None = None
    """Shocks and weights, for a task that does not draw its own."""


def replicate_count(paths: int, firms: int, sampler: str) -> int:
    """More replicates steady the errors; fewer keep strata fine and large systems small."""
    if sampler == "importance":
        most = 128 if firms <= 2000 else 64 if firms <= 10_000 else 32
        return min(paths, most, max(paths // 128, 32))
    return min(paths, 32 if sampler == "sobol" or firms > 1000 else 128 if firms > 60 else 256)


def tasks(paths: int, firms: int, replicates: int, is_sobol: bool, batch: int) -> Iterator[Task]:
    sizes = [(paths + r) // replicates for r in range(replicates)]
    work = LARGEST_TASK if is_sobol else min(max(paths * firms // 64, SMALLEST_TASK), LARGEST_TASK)
    longest = 1 << (max(work // firms, 64).bit_length() - 1)
    together = 1 if is_sobol else max(longest // sizes[-1], 1)
    for first in range(0, replicates, together):
        if sizes[first] <= longest:
            yield Task((batch, first, 0), tuple(sizes[first : first + together]))
            continue
        for part, done in enumerate(range(0, sizes[first], longest)):
            yield Task((batch, first, part), (min(longest, sizes[first] - done),))
