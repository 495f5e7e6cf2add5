"""The outside assets below which a firm fails, when those of all other firms are given.

Its value rises at least one for one with its own assets, since whatever it pays out can only come
back to it. So every clearing brackets the threshold from both sides, whatever the solver. The
exception is where fire sales take all of its outside assets: there its value can be flat.
"""

import numpy as np

from crosshold.engine.clearing import solve_all
from crosshold.engine.solver import ACCURACY, BORDERLINE, Solver
from crosshold.models.arrays import Array, Indices, Mask

# In standard deviations of the firm's assets. A clearing that is NEAR, and solvent, gives the
# threshold by its slope. Where the value jumps, a bracket must close to PRECISION.
NEAR, PRECISION = 1e-4, 1e-7
# After TRUSTED steps, two in three halve the bracket.
TRUSTED, MAX_STEPS = 7, 80


def value_at(solver: Solver, assets: Array, firms: Indices, own: Array) -> Array:
    """The value of one firm on each path, when it alone has other outside assets."""
    moved, rows = assets.copy(), np.arange(len(firms))
    moved[rows, firms] = own
    return solve_all(solver, moved).value[rows, firms]


def find_thresholds(
    solver: Solver,
    assets: Array,
    firms: Indices,
    value: Array,
    debt: Array,
    deviation: Array,
    returned: Array,
    is_flat: Mask,
    burden: Array | float = 0.0,
    own_sale: Array | float = 0.0,
) -> Array:
    """Each argument has one entry, or one row, for each pair of a path and a firm.

    `returned` is a guess of the part of its dividend that the firm gets back. Where it `is_flat`,
    it certainly gets none, and one clearing in which it is solvent gives its threshold. `burden` is
    the most that fire sales can take from it, and `own_sale` a guess of how much more they take at
    the threshold than on the path.
    """
    edge, at = debt * (1 - BORDERLINE), assets[np.arange(len(firms)), firms]
    low, high, slope = np.zeros(len(at)), edge + burden, 1 / (1 - returned)
    burden = np.broadcast_to(burden, len(at))
    solvent_at, solvent_gap = np.full((2, len(at)), np.nan)
    left, gap, was_close = np.arange(len(at)), value - edge, np.zeros(len(at), dtype=bool)
    for step in range(MAX_STEPS):
        here, is_solvent = at[left], gap >= 0
        is_steep = here - gap >= burden[left]
        low[left] = np.maximum(low[left], np.where(is_solvent, (here - gap) * is_steep, here))
        above = np.where(is_solvent, here, np.maximum(here, burden[left]) - gap)
        is_close = ~is_solvent & (above < (here + high[left]) / 2)
        high[left] = np.minimum(high[left], above)
        was_close[left] = is_close
        high[left] = np.where(is_solvent & is_flat[left], low[left], high[left])
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (gap - solvent_gap[left]) / (here - solvent_at[left])
        slope[left] = np.where(is_solvent & (secant >= 1), secant, slope[left])
        solvent_at[left[is_solvent]], solvent_gap[left[is_solvent]] = (
            here[is_solvent],
            gap[is_solvent],
        )
        width = np.maximum(PRECISION * deviation * high, 10 * ACCURACY * debt)
        is_near = is_solvent & (gap < NEAR * deviation[left] * here) & (high[left] > low[left])
        is_near &= is_steep
        low[left[is_near]] = high[left[is_near]] = (here - gap / slope[left])[is_near]
        if not (left := left[high[left] - low[left] > width[left]]).size:
            break
        # Aim just on the solvent side, since default costs make the value jump on the other.
        margin = np.maximum(width, NEAR / 2 * deviation * low * (step < TRUSTED))[left] / 2
        aim = solvent_at[left] - (solvent_gap[left] - margin) / slope[left]
        if step == 0:
            aim += np.broadcast_to(own_sale, len(at))[left] / slope[left]
        # A near miss from below gives a better bound than the slope from above.
        is_bound = np.isnan(aim) | was_close[left]
        aim = np.where(is_bound, high[left] + width[left] / 2, np.maximum(aim, 0))
        is_sound = (aim >= low[left]) & (aim <= high[left] + width[left]) & (aim != at[left])
        at[left] = np.where(
            is_sound & (step < TRUSTED or step % 3 == 0), aim, (low + high)[left] / 2
        )
        gap = value_at(solver, assets[left], firms[left], at[left]) - edge[left]
    return np.asarray(np.where(low > 0, np.minimum((low + high) / 2, high), 0))
