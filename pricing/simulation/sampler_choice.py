"""Whether a system needs importance sampling, and which plain sampler suits it otherwise."""

import numpy as np

from crosshold.engine.solver import Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.law import AssetLaw
from crosshold.pricing.simulation.bounds import probability_bounds
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.rare.pilot import run_round
from crosshold.pricing.simulation.samplers import RandomSampler, SamplerName, SobolSampler

# Counting needs this many defaults for a relative error of 5%.
HITS_WANTED = 400
# Beyond this, Sobol points gain too little for their cost.
MAX_SOBOL_FIRMS = 200
# A default that is provably rarer than this is out of every sampler's reach.
OUT_OF_REACH = 1e-18
PILOT_PATHS = 2048


def plain_sampler(name: SamplerName, law: AssetLaw) -> RandomSampler | SobolSampler:
    is_sobol = name == "sobol" or (name != "random" and law.size <= MAX_SOBOL_FIRMS)
    return (SobolSampler if is_sobol else RandomSampler)(law.dependence, law.size)


def has_rare_defaults(
    waterfall: Waterfall, law: AssetLaw, solver: Solver, options: Options
) -> bool:
    """Whether a plain pilot shows a firm whose defaults would be too few to count.

    Where all are common, integrating each firm's own shock gains less than its clearings cost.
    """
    rare, bounds = (
        min(HITS_WANTED / options.paths, 0.01),
        probability_bounds(waterfall, law, solver),
    )
    can_fail = bounds > OUT_OF_REACH
    if (bounds[can_fail] < rare).any():
        return True
    # The bound of a firm that holds nothing is its probability.
    if not (can_fail & (np.diff(waterfall.holdings.indptr) > 0)).any():
        return False
    sampler, paths = RandomSampler(law.dependence, law.size), min(PILOT_PATHS, 2**22 // law.size)
    sums = run_round(law, sampler, solver, _Defaults(waterfall), options, max(paths, 512), -1)
    return bool((sums["default"].sum(axis=0)[can_fail] < rare * sums["drawn"].sum()).any())


class _Defaults:
    def __init__(self, waterfall: Waterfall) -> None:
        self._waterfall = waterfall
        self.shapes: dict[str, tuple[int, ...]] = {"default": (waterfall.network.size,)}

    def add(self, block: Block, sums: Sums) -> None:
        sums["default"][0] += self._waterfall.defaulted(block.value).sum(axis=0)
