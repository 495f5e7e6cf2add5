"""Upper bounds on default probabilities that need no sampling."""

import numpy as np
from scipy.special import ndtr

from crosshold.engine.clearing import solve_all
from crosshold.engine.solver import Solver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.law import AssetLaw


def probability_bounds(waterfall: Waterfall, law: AssetLaw, solver: Solver) -> Array:
    """A firm fails no more often than it would without holdings, and after the worst fire sale.

    And if it survives when every shock is -k, it fails only if one of them is lower.
    """
    depths, extras = np.arange(16.0), len(law.extra_shocks)
    shocks, further = (np.outer(-depths, np.ones(count)) for count in (law.size, extras))
    survives = ~waterfall.defaulted(solve_all(solver, law.at_maturity(shocks, None, further)).value)
    any_lower = (np.count_nonzero(law.deviation) + extras) * ndtr(-depths)[:, None]
    alone = law.chance_below(waterfall.network.total_debt + waterfall.burden)
    return np.asarray(np.minimum(alone, np.where(survives, any_lower, 1).min(axis=0)))
