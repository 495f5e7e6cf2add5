"""Whether a system needs importance sampling, and which plain sampler suits it otherwise."""

import numpy as np

from crosshold.engine.solver import Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.law import AssetLaw
from crosshold.models.merton import Merton
from crosshold.pricing.simulation.bounds import probability_bounds
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.rare.pilot import run_round
from crosshold.pricing.simulation.samplers import RandomSampler, SamplerName, SobolSampler

# Counting needs this many defaults for a relative error of 5%.
HITS_WANTED = 400
# Beyond this, Sobol points gain too little for their cost.
MAX_SOBOL_FIRMS, MAX_SOBOL_EXTRAS = 200, 500
# A default that is provably rarer than this is out of every sampler's reach.
OUT_OF_REACH = 1e-18
PILOT_PATHS = 2048


def plain_sampler(name: SamplerName, law: AssetLaw) -> RandomSampler | SobolSampler:
    is_sobol = name == "sobol" or (name != "random" and law.size <= MAX_SOBOL_FIRMS)
    if not is_sobol:
        return RandomSampler(law.dependence, law.size)
    extras = len(law.extra_shocks)
    return SobolSampler(law.dependence, law.size, extras * (extras <= MAX_SOBOL_EXTRAS))


def rare_jumps(law: AssetLaw, rare: float) -> tuple[float, float]:
    """Of the jumps whose chance is below `rare`: a bound on that of any, and a large size."""
    if not isinstance(law, Merton):
        return 0.0, 0.0
    expected, mean, variance = law.jump_terms
    is_rare = (expected > 0) & (expected < rare)
    chances = zip(law.jumps, expected * is_rare, strict=True)
    chance = sum(each.max() if source.common else each.sum() for source, each in chances)
    size = (np.abs(mean) + np.sqrt(variance))[is_rare].max(initial=0)
    return float(chance), float(min(size, 1))


def has_rare_defaults(
    waterfall: Waterfall, law: AssetLaw, solver: Solver, options: Options
) -> bool:
    """Whether a plain pilot shows a firm whose defaults would be too few to count.

    Those that rare jumps cause are too few, however common others are. Where all are common,
    integrating each firm's own shock gains less than its clearings cost.
    """
    rare, bounds = (
        min(HITS_WANTED / options.paths, 0.01),
        probability_bounds(waterfall, law, solver),
    )
    can_fail = bounds > OUT_OF_REACH
    if (bounds[can_fail] < rare).any() or (can_fail.any() and rare_jumps(law, rare)[0]):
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
