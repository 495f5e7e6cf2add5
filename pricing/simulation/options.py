"""The arguments that every simulation takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from crosshold.engine.methods import MethodLike, resolve
from crosshold.models.arrays import whole_number
from crosshold.models.errors import unknown
from crosshold.models.limits import MAX_PATHS
from crosshold.pricing.simulation.executors import ExecutorLike, require_executor
from crosshold.pricing.simulation.samplers import SAMPLERS, SamplerName

# Called with the paths done and the paths planned.
Progress: TypeAlias = Callable[[int, int], None]
Measure: TypeAlias = Literal["risk-neutral", "real-world"]
MEASURES = get_args(Measure)
MAX_WORKERS = 1024


@dataclass(frozen=True)
class Options:
    """Checked once, and passed on whole."""

    paths: int = 65536
    seed: int = 0
    method: MethodLike = "auto"
    sampler: SamplerName = "auto"
    workers: int | None = None
    executor: ExecutorLike | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", whole_number(self.paths, "paths", 2, MAX_PATHS))
        object.__setattr__(self, "seed", whole_number(self.seed, "seed", 0))
        if self.workers is not None:
            workers = whole_number(self.workers, "workers", 1, MAX_WORKERS)
            object.__setattr__(self, "workers", workers)
        if not isinstance(self.sampler, str) or self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS)
        resolve(self.method)
        require_executor(self.executor)
