"""From the errors of default probabilities to those of the capital that meets them."""

import numpy as np

from crosshold.models.arrays import Array, Mask
from crosshold.pricing.capital.search import Chances, Goal, Point
from crosshold.pricing.simulation.estimates import standard_error

# Runs for the slopes. Beyond as many firms, several move in each run.
GROUPS = 16
# Beyond this many firms, the effects of one's capital on the others are left out of the errors.
MAX_COUPLED = 2000
# Of a stride.
BUMP = 0.25


def own_errors(goal: Goal, point: Point, has: Array) -> Array:
    """As if no other firm's capital were uncertain. `has` is what the firms started with."""
    found = point.chances
    higher, lower = (goal.gap(found.value + sign * found.error) for sign in (1, -1))
    # A firm that is held at a bound may still be within errors of leaving it.
    is_held = (point.assets <= np.maximum(has, goal.least)) | (point.resolved > 0)
    beyond = np.maximum(goal.gap(found.value + 2 * found.error), 0) / 2
    within = np.hypot((higher - lower) / 2, goal.gap(found.value))
    error = point.stride * np.where(is_held, beyond, within)
    return np.asarray(np.minimum(np.hypot(error, point.resolved), goal.most - goal.least))


def joint_errors(chances: Chances, goal: Goal, point: Point, free: Mask, has: Array) -> Array:
    """Through the slopes of all probabilities in all firms' capital, which `chances` gives."""
    errors, found = own_errors(goal, point, has) * free, point.chances
    firms = np.flatnonzero(free & (point.assets > goal.least) & (point.resolved == 0))
    if not 0 < len(firms) <= MAX_COUPLED:
        return errors
    start, slopes = goal.gap(chances(point.assets).value), np.zeros((len(firms), len(firms)))
    for group in range(min(GROUPS, len(firms))):
        members, assets = np.arange(group, len(firms), GROUPS), point.assets.copy()
        assets[firms[members]] += BUMP * point.stride[firms[members]]
        change = (start - goal.gap(chances(assets).value))[firms] / BUMP
        slopes[:, members] = change[:, None] / len(members)
        slopes[np.ix_(members, members)] = np.diag(change[members])
    # Capital that changes nothing is uncertain up to its bounds.
    inverse = np.linalg.inv(np.maximum(slopes, 0) + 1e-6 * np.eye(len(firms)))
    gaps, hidden = (
        goal.gap(found.sampled),
        goal.gap(found.value + found.error) - goal.gap(found.value),
    )
    hidden = np.maximum(hidden**2 - standard_error(gaps) ** 2, 0) + gaps[0] ** 2
    spread = standard_error(gaps[:, firms] @ inverse.T) ** 2 + inverse**2 @ hidden[firms]
    errors[firms] = np.minimum(
        point.stride[firms] * np.sqrt(spread), (goal.most - goal.least)[firms]
    )
    return errors
