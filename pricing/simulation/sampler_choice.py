"""Building the sampler that was asked for, or choosing one from the system."""

from typing import get_args

import numpy as np
from scipy.special import ndtr, ndtri

from crosshold.engine.solver import Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.law import AssetLaw
from crosshold.pricing.simulation.design_points import DefaultSearch, DesignPoints
from crosshold.pricing.simulation.importance import ImportanceSampler
from crosshold.pricing.simulation.samplers import RandomSampler, Sampler, SamplerName, SobolSampler

SAMPLERS: tuple[SamplerName, ...] = get_args(SamplerName)
# Plain sampling needs this many hits for a relative error of 5%.
HITS_WANTED = 400
# A firm gets its own direction if it defaults less often than this.
RARE = 0.05
MAX_DIRECTIONS, PATHS_PER_DIRECTION = 256, 64
# Beyond these, `auto` finds the gain too small for the cost.
MAX_SOBOL_FIRMS, MAX_IMPORTANCE_FIRMS = 200, 1000
MAX_TILTED_SOBOL_FIRMS = 12


def choose_sampler(
    name: str, waterfall: Waterfall, model: AssetLaw, solver: Solver, paths: int
) -> tuple[Sampler, str]:
    """The sampler, and the reason for it if the choice was left open."""
    n = model.size
    plain = RandomSampler(model.dependence, n)
    if name == "random":
        return plain, ""
    if name == "sobol":
        return SobolSampler(model.dependence, n), ""
    if name == "auto" and n > MAX_IMPORTANCE_FIRMS:
        return plain, f"there are more than {MAX_IMPORTANCE_FIRMS:,} firms"

    search = DefaultSearch(waterfall, model, solver)
    too_rare = -ndtri(min(HITS_WANTED / paths, 0.01))
    # Other firms' shocks can only bring a default nearer, so this misses no rare firm.
    own = np.where(waterfall.network.total_debt > 0, search.own_distances(), -np.inf)
    if name == "importance" or (own > too_rare).any():
        points = _rare_firms(search, own, paths)
        rarest = points.distances.max(initial=0)
        if name == "importance" or rarest > too_rare:
            base = SobolSampler(model.dependence, n) if n <= MAX_TILTED_SOBOL_FIRMS else plain
            reason = f"some defaults are rare (down to roughly {ndtr(-rarest):.0e})"
            sampler = ImportanceSampler(base, points, *search.common_direction())
            return sampler, reason if name == "auto" else ""
    reason = "no default within reach is rare"
    if n > MAX_SOBOL_FIRMS:
        return plain, f"{reason}, and there are more than {MAX_SOBOL_FIRMS} firms"
    return SobolSampler(model.dependence, n), reason


def _rare_firms(search: DefaultSearch, own: Array, paths: int) -> DesignPoints:
    """Design points of the likeliest among the rare firms, as many as the paths can serve."""
    least = -ndtri(RARE)
    most = min(MAX_DIRECTIONS, max(paths // PATHS_PER_DIRECTION, 1), 2**21 // len(own))
    candidates = np.flatnonzero(own > least)
    candidates = np.sort(candidates[np.argsort(own[candidates], kind="stable")[:most]])
    points = search.design_points(candidates)
    return DesignPoints(*(part[points.distances > least] for part in points))  # type: ignore[arg-type]
