"""How many of a set of firms fail."""

from typing import NamedTuple

import numpy as np

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    effective_paths,
    means,
    ratio,
)
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation

# The control costs the square of the number of firms on every path.
MAX_CONTROLLED = 128
# So many effective paths show how much one of them weighs.
TYPICAL = 10
# Beyond the last rung of the factors' ladder.
BEYOND_RUNGS = 1e-19


class Counts(NamedTuple):
    """For 0, 1, 2, ... defaults."""

    exactly: Estimate
    at_least: Estimate
    effective_paths: Array


class CountControl:
    """The same count without contagion, less its distribution given the factors.

    Given those, firms with their usual incomes fail independently.
    """

    def __init__(self, simulation: Simulation, sets: dict[str, Indices]) -> None:
        self._sets = {}
        if simulation.is_conditional and simulation.conditional.split.is_independent:
            self._conditional = simulation.conditional
            self._sets = {f"{k}_control": x for k, x in sets.items() if len(x) <= MAX_CONTROLLED}
        self.shapes: dict[str, tuple[int, ...]] = {k: (len(x) + 1,) for k, x in self._sets.items()}

    def add(self, block: Block, sums: Sums) -> None:
        if not self._sets:
            return
        conditional, paths = self._conditional, (block.weights, block.slots)
        control = conditional.control_defaults(block), conditional.control_chances(block)
        for key, members in self._sets.items():
            _add_control(*paths, *control, members, sums[key], *np.zeros((2, len(members) + 3)))


def counts(simulation: Simulation, sums: Sums, key: str, contagion: float) -> Counts:
    """From the sums `key`, `key_squares` and, if there is one, `key_control`.

    `contagion` bounds the probability that the count differs from its control's.
    """
    hits, squares = sums[key], sums.get(f"{key}_squares", sums[key])
    exactly, more = means(sums, key), (_from_the_end(hits), _from_the_end(squares))
    support = effective_paths(*more)
    # An event that few paths hit may miss one as heavy as those of an event that contains it.
    step = _one_path(*more) / simulation.paths
    step[0] = simulation.sampler.largest_weight / simulation.paths
    contained = step[np.maximum.accumulate(np.arange(len(step)) * (support >= TYPICAL))]
    # Just above that, the heaviest paths are still often missing.
    contained[1:] = np.where(support[1:] < ENOUGH_PATHS, contained[:-1], contained[1:])
    own = _one_path(hits, squares) / simulation.paths
    least = 1.5 * np.array(
        [
            np.where(effective_paths(hits, squares) >= TYPICAL, own, np.maximum(own, contained)),
            np.maximum(step, contained),
        ]
    )
    if is_controlled := f"{key}_control" in sums:
        exactly += means(sums, f"{key}_control")
        is_shifted = (
            simulation.conditional.split.loadings.any() or simulation.model.extra_shocks.size
        )
        least = np.minimum(least, contagion / 2) + BEYOND_RUNGS * bool(is_shifted)
    tails, least = _from_the_end(exactly), least * simulation.has_risk
    tails[:, 0], least[1, 0] = 1, 0
    at_least = Estimate.probability(tails, 0, least[1])
    # More defaults are no likelier than fewer, which tightens the bound where no path went.
    upper = np.minimum.accumulate(np.asarray(at_least.upper))
    if is_controlled:
        support = at_least.effective_paths(simulation.paths)
    found = Estimate.probability(exactly, 0, least[0])
    return Counts(found.at_most(upper), at_least.at_most(upper), support)


def _from_the_end(rows: Array) -> Array:
    return np.cumsum(rows[:, ::-1], axis=1)[:, ::-1]


def _one_path(hits: Array, squares: Array) -> Array:
    return np.nan_to_num(ratio(squares.sum(axis=0), hits.sum(axis=0)))


@kernel_without_allocation
def _add_control(
    weights: Array,
    slots: Indices,
    defaulted: Mask,
    chances: Array,
    members: Indices,
    sums: Array,
    before: Array,
    after: Array,
) -> None:
    """Entry k + 1 of the two buffers is the probability of k defaults."""
    for s in range(len(weights)):
        failed, size = 0, 1
        before[1] = 1.0
        for i in members:
            failed += defaulted[s, i]
            chance = chances[s, i]
            before[size + 1] = 0.0
            for k in range(size + 1):
                after[k + 1] = before[k + 1] * (1 - chance) + before[k] * chance
            # Dropping what is negligible saves time, and keeps subnormal numbers away.
            size += after[size + 1] > 1e-40
            before, after = after, before
        for k in range(size):
            sums[slots[s], k] += weights[s] * before[k + 1]
        sums[slots[s], failed] -= weights[s]
