"""A Monte Carlo run: checked options, a sampler and a solver, and sums by replicate."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import Auto, AutoSolver, resolve
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.errors import InputError
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network
from crosshold.pricing.result import fingerprints
from crosshold.pricing.simulation import plan
from crosshold.pricing.simulation.design_points import DefaultSearch
from crosshold.pricing.simulation.executors import run_tasks
from crosshold.pricing.simulation.job import PEAK, Job, Statistic, Sums
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.sampler_choice import choose_sampler

Law = TypeVar("Law", bound=AssetLaw)


def aligned_model(network: Network, model: Law) -> Law:
    """The model in the order of the network's firms."""
    if not (isinstance(network, Network) and isinstance(model, AssetLaw)):
        raise InputError(
            f"Got a {type(network).__name__} and a {type(model).__name__}. "
            "Give a crosshold.Network and then a crosshold.Merton."
        )
    return model.aligned(network.names)


class Simulation:
    """Two simulations with the same options and sampler share their random numbers."""

    def __init__(self, network: Network, model: AssetLaw, options: Options) -> None:
        self.network, self.model, self.options = network, aligned_model(network, model), options
        self.waterfall = Waterfall(network)
        self._method = resolve(options.method)
        with single_threaded_blas():
            # Set-up uses `auto`, so that all methods see the same paths.
            self.fast_solver = AutoSolver(self.waterfall)
            is_auto = isinstance(self._method, Auto)
            self._solver = self.fast_solver if is_auto else self._method.prepare(network)
            self.sampler, self._reason = choose_sampler(
                options.sampler, self.waterfall, self.model, self.fast_solver, options.paths
            )
        self._replicates = plan.replicate_count(options.paths, network.size, self.sampler.is_sobol)
        self._batches = [options.paths]

    @property
    def paths(self) -> int:
        return sum(self._batches)

    @property
    def unseen(self) -> float:
        """A 95% upper bound on the probability of an event that no path hit."""
        return min(3 * self.sampler.largest_weight / self.paths, 1.0)

    @cached_property
    def probability_bounds(self) -> Array:
        """Upper bounds on the firms' default probabilities that need no sampling."""
        with single_threaded_blas():
            return DefaultSearch(self.waterfall, self.model, self.fast_solver).probability_bounds()

    def real_world(self) -> Self:
        """The same run with assets growing at the model's drift. It is not for prices."""
        if (model := self.model.real_world()) is None:
            raise InputError(
                "Real-world probabilities need a drift. Give Merton(..., drift=...), "
                "or drift under [market] in the system file."
            )
        return type(self)(self.network, model, replace(self.options, paths=self.paths))

    def run(self, statistics: Sequence[Statistic], most_slots: int | None = None) -> Sums:
        """Sums with one row for each replicate, or for each of `most_slots` groups of them."""
        job = self._job(statistics, -(-self._replicates // (most_slots or self._replicates)))
        sums = job.empty_sums(-(-self._replicates // job.fold))
        for batch in range(len(self._batches)):
            self._add_batch(job, batch, sums)
        return sums

    def extend(self, statistics: Sequence[Statistic], sums: Sums, paths: int) -> None:
        """Add further paths to the sums that `run` returned for these statistics."""
        self._batches.append(paths)
        self._add_batch(self._job(statistics, 1), len(self._batches) - 1, sums)

    def described(self, *notes: str, **settings: Any) -> dict[str, Any]:
        """The settings, notes and input hashes of a result."""
        chosen = [f"Sampler {self.sampler.name!r} was chosen because {self._reason}."]
        run = {"paths": self.paths, "seed": self.options.seed, "method": self._method.name}
        run |= {"sampler": self.sampler.name, "rate": self.model.rate}
        return {
            "settings": {**run, "maturity": self.model.maturity, **settings},
            "notes": (*self.network.notes, *(chosen if self._reason else []), *notes),
            "inputs": fingerprints(self.network, self.model),
        }

    def _job(self, statistics: Sequence[Statistic], fold: int) -> Job:
        return Job(self.model, self.sampler, self._solver, statistics, self.options.seed, fold)

    def _add_batch(self, job: Job, batch: int, sums: Sums) -> None:
        options, done = self.options, sum(self._batches[:batch])

        def collect(task: plan.Task, part: Sums) -> None:
            nonlocal done
            first = job.first_slot(task)
            for key, values in part.items():
                rows = sums[key][first : first + len(values)]
                (np.maximum if key.startswith(PEAK) else np.add)(rows, values, out=rows)
            done += sum(task.sizes)
            if options.progress:
                options.progress(done, self.paths)

        paths, firms = self._batches[batch], self.network.size
        tasks = plan.tasks(paths, firms, min(self._replicates, paths), self.sampler.is_sobol, batch)
        with single_threaded_blas():
            run_tasks(job, tasks, options.workers, options.executor, collect)
