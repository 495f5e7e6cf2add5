"""A firm's default and losses, averaged over its own shock, for a given income.

With an income W from its holdings, a firm fails when its outside assets a are below its debt less
W, and then pays `outside_recovery * a + inside_recovery * W`. Figures come in rows: the default
probability; for each class, the expected loss of that class and those above it; and, with classes
or default costs, each class's probability of a loss and the deadweight loss.
"""

from typing import Any

import numpy as np

from crosshold.engine.kernels import lanes
from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.engine.kernels.lanes import LANES, load, maximum, minimum, splat, store, where_less
from crosshold.engine.solver import BORDERLINE
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.models.law import AssetLaw
from crosshold.pricing.simulation.variates.vector_math import exp, log, normal_below

# Rows of terms. DEVIATION comes first. From TOPS on, the face value down to the end of each class.
DEVIATION, OUTSIDE, INSIDE, TOPS = range(4)
TINY = 1e-200


def terms_of(waterfall: Waterfall, deviation: Array) -> Array:
    """`deviation` is that of log assets given all else. With 0, a figure is the path's own."""
    terms = waterfall.terms
    return np.vstack([deviation, terms.outside_recovery, terms.inside_recovery, terms.floor[1:]])


def figure_count(waterfall: Waterfall) -> int:
    classes = len(waterfall.network.classes)
    return 2 if classes == 1 and not waterfall.network.has_costs else 2 * classes + 2


def padded(rows: Array) -> Array:
    wide = lanes.zeros(*rows.shape[:-1], lanes.padded(rows.shape[-1]))
    wide[..., : rows.shape[-1]] = rows
    return wide


def expected_figures(terms: Array, law: AssetLaw, income: Array) -> Array:
    """All rows in closed form, for an income that never changes."""
    kept, tops = terms[OUTSIDE], terms[TOPS:]
    # Without risk the tolerance decides a tie. With risk it would only blur the last digits.
    edges = tops * (1 - BORDERLINE * (law.deviation < 1e-6))
    threshold, missing = edges[-1] - income, tops - terms[INSIDE] * income
    levels = np.minimum(threshold, (edges - terms[INSIDE] * income) / np.maximum(kept, 1e-100))
    levels[-1] = threshold
    levels = np.maximum(levels, 0)
    chances = np.array([law.chance_below(level) for level in levels])
    means = np.array([law.mean_below(level) for level in levels])
    lost = (1 - kept) * means[-1] + (1 - terms[INSIDE]) * income * chances[-1]
    return np.vstack([chances[-1], np.maximum(missing * chances - kept * means, 0), chances, lost])


def given_figures(terms: Array, assets: Array, own: Array, income: Array, count: int) -> Array:
    """The first `count` rows, for each column of the arguments."""
    out = lanes.zeros(count, lanes.padded(len(assets)))
    fill_figures(padded(terms), padded(assets), padded(own), padded(income), out)
    return out[:, : len(assets)]


def default_chances(terms: Array, assets: Array, own: Array, income: Array) -> Array:
    """The first row alone, for assets and own parts of shape (paths, n)."""
    # Several paths at a time count as one path with more firms.
    paths = lanes.padded(min(len(assets), 6000 // len(income)) + 1)
    terms, income = np.tile(terms, paths), np.tile(income, paths)
    seen, shocks, out = assets.ravel(), own.ravel(), np.empty(assets.size)
    whole, rest = assets.size - assets.size % len(income), slice(assets.size % len(income))
    for start in range(0, whole, len(income)):
        part = slice(start, start + len(income))
        fill_figures(terms, seen[part], shocks[part], income, out[None, part])
    out[whole:] = given_figures(terms[:, rest], seen[whole:], shocks[whole:], income[rest], 1)[0]
    return out.reshape(assets.shape)


@kernel_without_allocation
def fill_figures(terms: Array, assets: Array, own: Array, income: Array, out: Array) -> None:
    """`assets` are those of a path, on which the firm's own part of its shock was `own`.

    Short loops in turn are nearly twice as fast as one, since the processor overlaps their rounds.
    """
    classes, width, one = len(terms) - TOPS, terms.shape[1], splat(1.0)
    for c in range(classes - 1 if len(out) == 1 else 0, classes):
        is_last, losses = c == classes - 1, (1 + c) * width
        chances = 0 if is_last else (1 + classes + c) * width
        for i in range(0, width, LANES):
            earned, debt = load(income, i), load(terms, (TOPS + classes - 1) * width + i)
            level = debt * splat(1 - BORDERLINE) - earned
            if not is_last:
                missing = load(terms, (TOPS + c) * width + i) * splat(1 - BORDERLINE)
                missing = missing - load(terms, INSIDE * width + i) * earned
                kept = maximum(load(terms, OUTSIDE * width + i), splat(1e-100))
                level = minimum(missing / kept, level)
            z = _standardised(level, load(assets, i), load(own, i), load(terms, i))
            store(out, chances + i, z)
        # The first round gives the chance under the measure that weighs by assets.
        for round_ in range(1 if len(out) == 1 else 0, 2):
            target, shift = (chances, splat(0.0)) if round_ else (losses, one)
            for i in range(0, width, LANES):
                z = load(out, chances + i) - shift * load(terms, i)
                store(out, target + i, normal_below(z))
        for i in range(0, width if len(out) > 1 else 0, LANES):
            deviation, chance, earned = load(terms, i), load(out, chances + i), load(income, i)
            mean = load(assets, i) * exp(deviation * (splat(0.5) * deviation - load(own, i)))
            below, kept = mean * load(out, losses + i), load(terms, OUTSIDE * width + i)
            passed, top = load(terms, INSIDE * width + i) * earned, (TOPS + c) * width
            store(out, losses + i, (load(terms, top + i) - passed) * chance - kept * below)
            if is_last and len(out) > 2:
                lost = (one - kept) * below + (earned - passed) * chance
                store(out, 2 * classes * width + i, chance)
                store(out, (2 * classes + 1) * width + i, lost)


@inlined
def _standardised(level: Any, assets: Any, own: Any, deviation: Any) -> Any:
    """The own part of the shock at which assets are at this level."""
    tiny = splat(TINY)
    ratio = minimum(maximum(level, tiny) / maximum(assets, tiny), splat(1e300))
    z = own + log(ratio) / maximum(deviation, splat(1e-100))
    return where_less(splat(0.0), level, z, splat(-1e100))
