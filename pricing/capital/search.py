"""Moving firms' outside assets until each default probability is at its target or below.

Probabilities are compared as normal quantiles, which are nearly linear in a firm's own assets.
Each firm takes secant steps of its own, all at once and on the same paths.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from crosshold.models.arrays import Array, Mask
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.simulation.estimates import Estimate

# From today's outside assets to default probabilities.
Chances: TypeAlias = Callable[[Array], Estimate]

MAX_STEPS = 80
# A target is met within this part of the standard error, or of itself.
WITHIN_ERROR, TOLERANCE = 0.2, 1e-6
# Firms that fail together have one probability, whose estimates differ by noise that no capital
# removes. So the search also ends after PATIENCE steps within this many standard errors.
NEAR, PATIENCE = 3.0, 4
# A probability that jumps across its target is located to this part of the firm's size.
RESOLUTION = 1e-6
# Quantiles further than this from the target say little about the way there.
FARTHEST = 4.0
LARGEST_FACTOR = 4.0


@dataclass(frozen=True, eq=False)
class Goal:
    """Amounts are today's outside assets, by firm."""

    target: Array
    least: Array
    """What the firm has, or needs even if all its debtors pay."""
    most: Array
    """What is enough even if its holdings pay nothing."""
    stride: Array
    """Roughly what lowers its quantile by 1."""

    @classmethod
    def of(cls, network: Network, unit: Merton, assets: Array, target: Array) -> Self:
        """`unit` is the law of assets that are worth 1 today."""
        level, debt = _quantile(unit, target), network.total_debt
        holds_shares = np.diff(network.claims[-1].indptr) > 0
        least = np.maximum(np.where(holds_shares, 0, (debt - network.debt_held) / level), assets)
        securities = network.fire_sales.securities.sum(axis=1) if network.fire_sales else 0
        most = np.maximum((debt + securities * (debt > 0)) / level, assets)
        nearby = _quantile(unit, ndtr(_normal(target) - 0.5))
        width = np.clip(2 * np.log(level / nearby), 1e-3, 1)
        return cls(target, least, most, width * np.maximum(least, most / 10))

    def gap(self, chances: Array) -> Array:
        return np.asarray(np.clip(_normal(chances) - _normal(self.target), -FARTHEST, FARTHEST))


class Point(NamedTuple):
    assets: Array
    chances: Estimate
    stride: Array
    unmet: Mask
    resolved: Array
    """Where the probability jumps across the target, how near the jump is; elsewhere 0."""
    steps: int


def settle(chances: Chances, goal: Goal, free: Mask, assets: Array, stride: Array) -> Point:
    """Move the `free` firms from `assets`, and return the last point, met or not."""
    reach, step, before = np.full(len(assets), np.inf), np.zeros(len(assets)), np.zeros(len(assets))
    finest, streak = RESOLUTION * goal.most, np.zeros(len(assets))
    near_steps = 0
    for steps in range(1, MAX_STEPS + 1):
        found = chances(assets)
        gap, excess = goal.gap(found.value), found.value - goal.target
        allowed = np.maximum(WITHIN_ERROR * found.error, TOLERANCE * goal.target)
        allowed = np.minimum(allowed, 0.1 * goal.target)
        is_turn, has_moved = gap * before < 0, step != 0
        # Steps shrink while they overshoot, which also finds a jump, and grow again if they do not.
        streak = np.where(is_turn, 0, streak + has_moved)
        grown = reach * np.where(streak > 2, 2, 1) ** has_moved
        reach = np.where(is_turn & has_moved, np.abs(step) / 2, grown)
        is_resolved = (reach <= finest) & (excess < -allowed)
        is_blocked = np.where(excess < 0, assets <= goal.least, assets >= goal.most)
        is_still = ~free | is_blocked | is_resolved
        unmet = ~is_still & (np.abs(excess) > allowed)
        is_near = np.abs(excess) <= np.minimum(NEAR * found.error, goal.target / 2)
        near_steps += bool(is_near[unmet].all())
        if near_steps >= PATIENCE:
            unmet &= ~is_near
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = np.where((before - gap) * step > 0, step / (before - gap), np.inf)
        bounded = np.clip(secant, stride / LARGEST_FACTOR, stride * LARGEST_FACTOR)
        # A gap that others have widened says nothing of the firm's own slope.
        is_telling = has_moved & (is_turn | (np.abs(gap) <= np.abs(before)))
        stride = np.where(is_telling, np.minimum(bounded, goal.most), stride)
        if not unmet.any() or steps == MAX_STEPS:
            break
        wanted = np.clip(gap * stride, -reach, reach) * ~is_still * (np.abs(excess) > allowed / 2)
        moved = np.where(free, np.clip(assets + wanted, goal.least, goal.most), assets)
        assets, step, before = moved, moved - assets, gap
    return Point(assets, found, stride, unmet, np.where(is_resolved, 2 * finest, 0), steps)


def _normal(chances: Array) -> Array:
    return np.asarray(ndtri(np.clip(chances, 1e-300, 1 - 1e-16)))


def _quantile(law: Merton, chance: Array) -> Array:
    """The highest level below which assets end with at most this probability."""
    low, high = np.full(law.size, -200.0), np.full(law.size, 200.0)
    for _ in range(62):
        middle = (low + high) / 2
        is_safe = law.chance_below(np.exp(middle)) <= chance
        low, high = np.where(is_safe, middle, low), np.where(is_safe, high, middle)
    return np.asarray(np.exp(low))
