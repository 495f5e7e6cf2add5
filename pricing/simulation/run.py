"""A Monte Carlo run: checked options, a sampler and a solver, and sums by replicate."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import Auto, AutoSolver, resolve
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Mask
from crosshold.models.draws.draws import Draws, with_a_law
from crosshold.models.errors import InputError
from crosshold.models.law import AssetLaw
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import fingerprints
from crosshold.pricing.simulation import plan
from crosshold.pricing.simulation.bounds import probability_bounds
from crosshold.pricing.simulation.executors import run_tasks
from crosshold.pricing.simulation.job import KEPT, PEAK, POOLED, Job, Statistic, Sums
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.rare.conditional import Conditional
from crosshold.pricing.simulation.rare.factors import can_split, split
from crosshold.pricing.simulation.rare.feedback import Feedback
from crosshold.pricing.simulation.rare.pilot import batch_rows, budgeted, fitted, shared_sampler
from crosshold.pricing.simulation.rare.proposal import ImportanceSampler
from crosshold.pricing.simulation.sampler_choice import has_rare_defaults, plain_sampler
from crosshold.pricing.simulation.samplers import Sampler, SobolSampler, dimensions

Law = TypeVar("Law", bound=AssetLaw)
# Takes what a task has `KEPT`, and the row of the sums at which its slots start.
Keep: TypeAlias = Callable[[Array, int], None]
# Names random streams that no run and no round of `rare.pilot` uses.
GLIMPSE_BATCH = 2**21


def aligned_model(network: Network, model: Law | Draws) -> Law:
    """The model in the order of the network's firms."""
    model = with_a_law(model)
    # Checking a protocol is slow enough to show in a small run.
    if not (isinstance(network, Network) and isinstance(model, Merton | AssetLaw)):
        raise InputError(
            f"Got a {type(network).__name__} and a {type(model).__name__}. "
            "Give a crosshold.Network and then a crosshold.Merton."
        )
    return model.aligned(network.names)


def aligned_either(network: Network, model: Law | Draws) -> Law | Draws:
    """`aligned_model`, for an analysis that also takes draws."""
    if isinstance(model, Draws) and isinstance(network, Network):
        return model.aligned(network.names)
    return aligned_model(network, model)


def real_world(model: Law | Draws) -> Law:
    if isinstance(model, Draws):
        raise InputError(
            "Draws have only the probabilities that they came with. Leave out measure."
        )
    if (real := model.real_world()) is None:
        raise InputError(
            "Real-world probabilities need a drift. Give Merton(..., drift=...), "
            "or drift under [market] in the system file."
        )
    return real


class Simulation:
    """One system, with its solver, its sampler and the estimator of its default probabilities.

    Parameters
    ----------
    like
        A simulation with the same options, whose choices and paths this one shares where it can.
    smooth
        Integrate the firms' own shocks even if no default is rare.
    rare
        Under "auto", a reason to take importance sampling even if no default is rare.
    """

    is_drawn = False
    """Whether the paths are the user's, so that there are no more and their law is not known."""
    can_complete = True
    """Whether the balance-sheet identity gives a claim from the others and the mean of assets."""

    def __init__(
        self,
        network: Network,
        model: AssetLaw,
        options: Options,
        *,
        like: "Simulation | None" = None,
        smooth: bool = False,
        rare: str = "",
    ) -> None:
        self.network, self.model, self.options = network, aligned_model(network, model), options
        self._method, self._batches = resolve(options.method), [options.paths]
        self.waterfall = Waterfall(network)
        is_same = like is not None and like.network is network
        self.feedback: Feedback = like.feedback if like and is_same else Feedback(network)
        with single_threaded_blas():
            # Set-up uses `auto`, so that all methods see the same paths.
            self.fast_solver = AutoSolver(self.waterfall)
            is_auto = isinstance(self._method, Auto)
            self._solver = self.fast_solver if is_auto else self._method.prepare(network)
            self._choose(like, smooth, rare)
        self._replicates = plan.replicate_count(options.paths, network.size, self.sampler.name)

    def _choose(self, like: "Simulation | None", smooth: bool, rare: str) -> None:
        name, law, self._reason = self.options.sampler, self.model, ""
        if like is not None:
            name, smooth = like.sampler.name, smooth or like.is_conditional
        elif name == "auto":
            if not rare and has_rare_defaults(self.waterfall, law, self.fast_solver, self.options):
                rare = "some defaults are too rare to count"
            name, self._reason = ("importance", rare) if rare else (name, "no default is rare")
        self.sampler: Sampler
        self.is_conditional: bool = (smooth or name == "importance") and can_split(law.dependence)
        """Whether each firm's own shock is integrated, instead of its defaults being counted."""
        if name != "importance" or not self.is_conditional:
            self.sampler = plain_sampler(name, law)
            if name == "importance":
                self._reason = "importance sampling cannot take this negative correlation"
            return
        first = self._conditional(sees_factors=True)
        shared = None if like is None else shared_sampler(like.sampler, first)
        self.sampler = shared or fitted(first, self.options)
        self.conditional = budgeted(first, self.sampler, self.options)

    def watching(self, levels: Array, like: "Simulation | None" = None) -> Self:
        """A run of the same system in which a firm counts as failed if its value is below a level.

        The levels are at least the debts, and are the debts of its `network`. Its solvers stay.
        """
        network, other = self.network, copy(self)
        face = network.class_debt.copy()
        face[-1] += levels - network.total_debt
        debt = face.reshape(network.debt.shape)
        other.network = network.replace(debt=debt, outside_recovery=1, inside_recovery=1)
        other.waterfall, other.can_complete = Waterfall(other.network), False
        # Between its debt and its level a firm pays dividends, and those too can come back to it.
        other.feedback = feedback = copy(self.feedback)
        feedback.debt_return = np.maximum(feedback.debt_return, feedback.equity_return)
        other.options, other._batches = replace(self.options, paths=self.paths), [self.paths]
        for name in ("conditional", "probability_bounds"):
            vars(other).pop(name, None)
        with single_threaded_blas():
            other._choose(
                like, self.is_conditional, self._reason * (self.sampler.name == "importance")
            )
        other._replicates = plan.replicate_count(self.paths, network.size, other.sampler.name)
        return other

    def shares_paths_with(self, other: "Simulation") -> bool:
        first, second = self.sampler, other.sampler
        if isinstance(first, ImportanceSampler) and isinstance(second, ImportanceSampler):
            return first.mixture is second.mixture
        if isinstance(first, SobolSampler) and isinstance(second, SobolSampler):
            return first.width == second.width
        return len({dimensions(run.model.dependence, run.model.size) for run in (self, other)}) == 1

    @cached_property
    def conditional(self) -> Conditional:
        with single_threaded_blas():
            return budgeted(self._conditional(sees_factors=False), self.sampler, self.options)

    def _conditional(self, sees_factors: bool) -> Conditional:
        parts = split(self.model.dependence, self.model.size, sees_factors)
        return Conditional(self.waterfall, self.model, self.fast_solver, parts, self.feedback)

    @property
    def has_risk(self) -> bool:
        return bool(self.model.deviation.any() or self.model.extra_shocks.size)

    @property
    def is_exact(self) -> Mask:
        """The firms that get their closed form. "random" and "sobol" sample them all."""
        return ~self.feedback.is_affected & (self.is_conditional or self.options.sampler == "auto")

    @property
    def remedy(self) -> str:
        """For an estimate that too few paths support."""
        if self.is_drawn:
            return "give more draws"
        return "use more paths" + " or sampler 'importance'" * (self.sampler.name != "importance")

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
            return probability_bounds(self.waterfall, self.model, self.fast_solver)

    def real_world(self) -> Self:
        """The same run with assets growing at the model's drift. It is not for prices."""
        options = replace(self.options, paths=self.paths)
        return type(self)(self.network, real_world(self.model), options)

    def run(
        self,
        statistics: Sequence[Statistic],
        most_slots: int | None = None,
        keep: Keep | None = None,
    ) -> Sums:
        """Sums with one row for each replicate, or for each of `most_slots` groups of them."""
        job = self._job(statistics, -(-self._replicates // (most_slots or self._replicates)))
        sums = job.empty_sums(-(-self._replicates // job.fold))
        for batch in range(len(self._batches)):
            self._add_batch(job, batch, sums, keep)
        return sums

    def glimpse(self, statistic: Statistic, paths: int) -> Sums:
        """Sums over a few paths, to plan a run with. It is short, so it runs in this thread."""
        job = replace(self._job([statistic], self._replicates), solver=self.fast_solver)
        own = plan.Task((GLIMPSE_BATCH, 0, 0), (paths,))
        return job.run(next(self._tasks(0)) if self.is_drawn else own)

    def gather(self, statistic: Statistic, keep: Callable[[Array], None]) -> None:
        """Pass on what the statistic has `KEPT`."""
        self.run([statistic], 1, lambda part, _: keep(part))

    def extend(self, statistics: Sequence[Statistic], sums: Sums, paths: int) -> None:
        """Add further paths to the sums that `run` returned for these statistics."""
        self._batches.append(paths)
        self._add_batch(self._job(statistics, 1), len(self._batches) - 1, sums)

    def described(self, *notes: str, **settings: Any) -> dict[str, Any]:
        """The settings, notes and input hashes of a result."""
        how = (
            "Each firm's own shock is integrated" if self.is_conditional else "Defaults are counted"
        )
        chosen = [f"Sampler {self.sampler.name!r} was chosen because {self._reason}. {how}."]
        run = {"paths": self.paths, "seed": self.options.seed, "method": self._method.name}
        run |= {"sampler": self.sampler.name, "rate": self.model.rate}
        run["estimator"] = "conditional" if self.is_conditional else "counting"
        return {
            "settings": {**run, "maturity": self.model.maturity, **settings},
            "notes": (*self.network.notes, *(chosen if self._reason else []), *notes),
            "inputs": fingerprints(self.network, self.model),
        }

    def _job(self, statistics: Sequence[Statistic], fold: int) -> Job:
        rows = batch_rows(self.model.size) if "conditional" in vars(self) else None
        return Job(
            self.model, self.sampler, self._solver, statistics, self.options.seed, fold, rows
        )

    def _add_batch(self, job: Job, batch: int, sums: Sums, keep: Keep | None = None) -> None:
        options, done = self.options, sum(self._batches[:batch])

        def collect(task: plan.Task, part: Sums) -> None:
            nonlocal done
            first = job.first_slot(task)
            for key, values in part.items():
                if keep and key.startswith(KEPT):
                    keep(values, first)
                    continue
                rows = sums[key][0 if key.startswith(POOLED) else first :][: len(values)]
                (np.maximum if key.startswith(PEAK) else np.add)(rows, values, out=rows)
            done += sum(task.sizes)
            if options.progress:
                options.progress(done, self.paths)

        with single_threaded_blas():
            run_tasks(job, self._tasks(batch), options.workers, options.executor, collect)

    def _tasks(self, batch: int) -> Iterator[plan.Task]:
        paths, firms = self._batches[batch], self.network.size
        return plan.tasks(paths, firms, min(self._replicates, paths), self.sampler.is_sobol, batch)
