"""Pilot rounds, which fit the mixture and share out the corrections.

No estimate uses their paths.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from crosshold.engine.solver import Solver
from crosshold.models.arrays import Array
from crosshold.models.law import AssetLaw
from crosshold.pricing.simulation.executors import run_tasks
from crosshold.pricing.simulation.job import Block, Job, Statistic, Sums
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.plan import Task
from crosshold.pricing.simulation.rare.conditional import Conditional, Effort
from crosshold.pricing.simulation.rare.factors import ALIGNED
from crosshold.pricing.simulation.rare.figures import DEVIATION
from crosshold.pricing.simulation.rare.mixtures import adapted, first_mixture
from crosshold.pricing.simulation.rare.proposal import ImportanceSampler
from crosshold.pricing.simulation.rare.summing import CORRECTED, DOUBT, GUIDE
from crosshold.pricing.simulation.samplers import Sampler

ROUNDS, ROUND_PATHS, TASKS = 3, 4096, 4
# Paths times firms that a round may keep in memory.
ROUND_VALUES = 2**22
# Pilots count their batches from here, and so share no random numbers with the run.
FIRST_BATCH = 2**20
# Smaller probabilities get little say in the mixture.
REMOTE = 1e-12
# What a correction costs, in paths.
CORRECTION_COST = 12.0
# The corrections that a firm wants if its probability is wholly in doubt, and the most a path.
WANTED, MOST_CORRECTIONS = 400, 0.5


def run_round(
    law: AssetLaw,
    sampler: Sampler,
    solver: Solver,
    statistic: Statistic,
    options: Options,
    paths: int,
    number: int,
) -> Sums:
    """Sums with one row for each task. Pilots are short, so they run on this machine."""
    count, parts = _task_count(law, paths), list[Sums]()
    size = paths // count
    job = Job(law, sampler, solver, [statistic], options.seed, 1, min(size, batch_rows(law.size)))
    tasks = [Task((FIRST_BATCH + number, k, 0), (size,)) for k in range(count)]
    run_tasks(
        job, tasks, options.workers if count > 1 else 1, None, lambda _, sums: parts.append(sums)
    )
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _task_count(law: AssetLaw, paths: int) -> int:
    return TASKS if paths * law.size > 2**15 else 1


def batch_rows(firms: int) -> int:
    """Paths in a block, enough that its corrections fill the solver's lanes."""
    return max(min(16384, 2**17 // firms), min(256, 2**20 // firms), 8)


@dataclass(frozen=True)
class _Record:
    """Keeps each path's normals, and what it adds to each probability."""

    conditional: Conditional
    paths: int
    width: int

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        added, normals = (self.paths, len(self.conditional.firms)), (self.paths, self.width)
        return self.conditional.shapes | {"added": added, "normals": normals}

    def add(self, block: Block, sums: Sums) -> None:
        rows = slice(int(sums["drawn"][0]) - len(block.weights), int(sums["drawn"][0]))
        self.conditional.added(block, sums, sums["added"][0, rows])
        sums["normals"][0, rows] = block.normals


def fitted(conditional: Conditional, options: Options) -> ImportanceSampler:
    """A sampler that suits the system."""
    split, first, law = conditional.split, first_mixture(conditional), conditional.law
    sampler, fitting = ImportanceSampler(first, split, split), conditional
    paths = min(_round_paths(options), max(ROUND_VALUES // law.size, 128))
    for number in range(ROUNDS if len(conditional.firms) else 0):
        record = _Record(fitting, paths // _task_count(law, paths), split.factors + len(first.rays))
        sums = run_round(law, sampler, conditional.solver, record, options, paths, number)
        # A round that is cut short for memory cannot place its corrections well.
        fitting = _with_effort(conditional, [sums] * (paths >= 1024), options.paths)
        importance = _importance(conditional, np.concatenate(sums["added"]))
        if importance.any():
            normals = np.concatenate(sums["normals"])
            sampler = adapted(sampler, first, normals, importance)
    return sampler


def shared_sampler(other: Sampler, conditional: Conditional) -> ImportanceSampler | None:
    """Another system's sampler for this one, unless it would leave some of its shocks alone."""
    if not isinstance(other, ImportanceSampler):
        return None
    split, own, theirs = conditional.split, first_mixture(conditional), other.mixture
    if split.factors != other.aim.factors or len(own.rays) != len(theirs.rays):
        return None
    aligned = (own.directions[1:] @ theirs.directions[1:].T).max(axis=1, initial=0)
    if (aligned < ALIGNED).any() or (theirs.rays < own.rays / 20).any():
        return None
    return ImportanceSampler(theirs, other.aim, split)


def budgeted(conditional: Conditional, sampler: Sampler, options: Options) -> Conditional:
    """The estimator with its corrections shared out. The second round tries the first's shares."""
    law, paths, rounds = conditional.law, _round_paths(options) // 4, list[Sums]()
    for number in range(ROUNDS, ROUNDS + 2 * bool(_returns(conditional).any())):
        rounds.append(
            run_round(law, sampler, conditional.solver, conditional, options, paths, number)
        )
        conditional = _with_effort(conditional, rounds, options.paths)
    return conditional


def _round_paths(options: Options) -> int:
    return min(max(options.paths // 16, 1024), ROUND_PATHS)


def _importance(conditional: Conditional, added: Array) -> Array:
    """What each path is worth to all the firms' relative errors together."""
    size = np.abs(added).mean(axis=0)
    chance = np.maximum(conditional.expected[0, conditional.firms] + added.mean(axis=0), size)
    # Between the whole probability and its sampled part, so that a weak route is still served.
    scale = np.sqrt(size) * np.sqrt(chance) * np.where(chance > REMOTE, 1, 5)
    added = added / np.where(size > 1e-9 * chance, scale, np.inf)
    return np.asarray(np.linalg.norm(added, axis=1))


def _returns(conditional: Conditional) -> Array:
    """By sampled firm: above 0 if its own shock is integrated and can come back to it."""
    feedback, has_risk = conditional.feedback, conditional.terms[DEVIATION] > 0
    return np.where(has_risk, feedback.debt_return + feedback.equity_return, 0)[conditional.firms]


def _with_effort(conditional: Conditional, rounds: list[Sums], paths: int) -> Conditional:
    """Corrections go to the firms in proportion to how much they are likely to change."""
    firms, returns = conditional.firms, _returns(conditional)
    if not (rounds and returns.any()):
        return conditional
    each = [sums[conditional.key].sum(axis=0) / sums["drawn"].sum() for sums in rounds]
    means, control = np.mean(each, axis=0)[:, : len(firms)], conditional.expected[0, firms]
    guide = np.maximum(np.maximum(means[GUIDE], control + means[0]), ndtr(-12))
    # A default cost can come back as the whole default of a debtor.
    returned = conditional.feedback.debt_return[firms]
    returned = np.sqrt(returned) / 4 if conditional.waterfall.network.has_costs else returned
    prior = (returned + 1e-4) * (returns > 0)
    doubt = np.minimum((means[DOUBT] + means[CORRECTED]) / guide + prior, 1) * (returns > 0)
    # The budget that gives the least error for the time, taking a relative variance of 1 a path.
    # With default costs, corrections are not small but rare and large.
    size = 0.5 if conditional.waterfall.network.has_costs else doubt[returns > 0].mean()
    budget = np.sqrt(doubt.sum() * size / CORRECTION_COST)
    # A large system gets it only as far as its doubtful firms would go short otherwise.
    needed = max(20 / conditional.law.size, WANTED * (doubt @ doubt) / paths)
    budget = float(np.clip(min(budget, needed), 0.02, MOST_CORRECTIONS))
    # A short run of a small system has time to spare, and would get only a handful.
    budget = max(budget, min(2048 / paths, 1) * min(8 / conditional.law.size, 1))
    rates = np.minimum(
        budget * (0.8 * doubt / doubt.sum() + 0.2 * (doubt > 0) / (doubt > 0).sum()), 4
    )
    # A firm's own sale can start a spiral on paths where the guide sees no danger.
    sells = conditional.feedback.moves_prices[firms] & (returns > 0)
    blind = min(2 / conditional.law.size**2, 1 / 8) * sells
    prior, budget = np.where(sells, np.sqrt(prior), prior), budget + blind.sum() / 5
    by_firm = np.zeros((3, conditional.law.size))
    by_firm[:, firms] = 0.9 * rates / guide, 0.1 * rates + blind, prior
    return replace(conditional, effort=Effort(by_firm[0], by_firm[1], by_firm[2], 10 * budget))
