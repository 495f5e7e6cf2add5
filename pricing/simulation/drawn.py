"""A run over the user's own draws, of whose law nothing else is known."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from crosshold.models.arrays import Array, Indices, Mask, Names
from crosshold.models.correlation import Correlation, Uniform
from crosshold.models.draws.draws import Draws
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network
from crosshold.pricing.simulation.job import Statistic
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.plan import Task
from crosshold.pricing.simulation.run import Simulation, aligned_either
from crosshold.pricing.simulation.samplers import RandomSampler

# Paths times firms in a task, which carries them to its worker.
TASK_VALUES = 2**19


def simulation_of(
    network: Network, model: AssetLaw | Draws, options: Options, **choices: Any
) -> Simulation:
    """`choices` are those of `Simulation`, and draws leave none."""
    if isinstance(model := aligned_either(network, model), Draws):
        return DrawnSimulation(network, model, options)
    return Simulation(network, model, options, **choices)


class DrawnSimulation(Simulation):
    """Every draw is used once. The main process reads them, so workers need no file."""

    is_drawn, can_complete = True, False

    def __init__(self, network: Network, draws: Draws, options: Options) -> None:
        self.draws = draws
        super().__init__(network, _Sample.of(draws), replace(options, paths=draws.paths))

    def _choose(self, like: Simulation | None, smooth: bool, rare: str) -> None:
        self.sampler = _Given(self.model.dependence, self.model.size, self.draws.largest_weight)
        self.is_conditional, self._reason = False, ""

    @property
    def has_risk(self) -> bool:
        return True

    @property
    def is_exact(self) -> Mask:
        return np.zeros(self.network.size, dtype=bool)

    @cached_property
    def probability_bounds(self) -> Array:
        return (self.network.total_debt > 0).astype(float)

    def described(self, *notes: str, **settings: Any) -> dict[str, Any]:
        draws = self.draws
        note = (
            f"All {draws.paths:,} draws are used once, whatever paths, seed or sampler say. "
            "Prices are their discounted means. Probabilities are theirs too, and so are risk-"
            "neutral only if the draws are. Errors treat the draws as an independent sample."
        )
        if draws.largest_weight > 1.001:
            note += f" By their weights they count as {draws.effective_paths:,.0f} equal ones."
        about = super().described(note, *notes, **settings)
        del about["settings"]["seed"]
        about["settings"]["sampler"] = "draws"
        return about

    def gather(self, statistic: Statistic, keep: Callable[[Array], None]) -> None:
        """One replicate keeps the draws in their order."""
        ordered = copy(self)
        ordered._replicates = 1
        Simulation.gather(ordered, statistic, keep)

    def _tasks(self, batch: int) -> Iterator[Task]:
        """Draws fall into replicates at random, so that their order cannot mislead the errors."""
        random, count = np.random.default_rng(0), self._replicates
        size = max(TASK_VALUES // self.network.size, 4 * count)
        for part, (assets, weights) in enumerate(self.draws.blocks(size)):
            # Equal shares of several parts would hide the differences between the parts.
            is_whole = len(weights) == self.paths
            places = (
                random.permutation(self.paths) % count
                if is_whole
                else random.integers(count, size=len(weights))
            )
            order, sizes = np.argsort(places, kind="stable"), np.bincount(places, minlength=count)
            yield Task((batch, 0, part), tuple(sizes.tolist()), (assets[order], weights[order]))


@dataclass(frozen=True)
class _Given(RandomSampler):
    """Its paths come with the tasks."""

    largest_weight: float = 1.0


@dataclass(frozen=True, eq=False)
class _Sample:
    """Draws as an `AssetLaw` whose shocks are the assets themselves, without the draws.

    Its moments are those of the sample, and give only sizes. Its probabilities are the worst.
    """

    rate: float
    maturity: float
    discount: float
    forward: Array
    variance: Array
    marks: list[str]
    extra_shocks: ClassVar[Indices] = np.empty(0, dtype=np.int64)

    @classmethod
    def of(cls, draws: Draws) -> Self:
        return cls(
            draws.rate, draws.maturity, draws.discount, draws.forward, draws.variance, draws.marks
        )

    @property
    def size(self) -> int:
        return len(self.forward)

    @property
    def dependence(self) -> Correlation:
        return Uniform(0.0, self.size)

    @property
    def deviation(self) -> Array:
        return np.asarray(np.sqrt(np.log1p(self.variance / np.maximum(self.forward**2, 1e-200))))

    def at_maturity(
        self, shocks: Array, out: Array | None = None, extras: Array | None = None
    ) -> Array:
        return np.positive(shocks, out=out)

    def chance_below(self, level: Array) -> Array:
        return (level > 0).astype(float)

    def mean_below(self, level: Array) -> Array:
        return np.zeros(level.shape)

    def real_world(self) -> None:
        return None

    def aligned(self, names: Names) -> Self:
        return self

    def differs_from(self, other: AssetLaw) -> Mask:
        if isinstance(other, _Sample) and self.discount == other.discount:
            return np.asarray(np.array(self.marks) != other.marks)
        return np.ones(self.size, dtype=bool)

    def identity(self) -> tuple[str, list[Array | float]]:
        return " ".join(self.marks), [self.rate, self.maturity]
