"""What each path adds to each firm's figures, and which pairs of the two are to be corrected."""

from typing import Any, NamedTuple

import numpy as np

from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    LANES,
    distance,
    gather,
    less_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
    where_less,
)
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.rare.figures import fill_figures

# Sums after those of the figures, all of the default probability: how far it is from the
# control, what it would be if the most came back, how much more that is, and what was corrected.
SIZE, GUIDE, DOUBT, CORRECTED = range(-4, 0)
# Rows of guides: the control's income, the usual and the greatest return of a dividend, the two
# parts of the chance of a correction, and an offset in [0, 1) for the path's random number.
CONTROL, USUAL, MOST, BY_CHANCE, BY_PATH, SPOT = range(6)


class Buffers(NamedTuple):
    """Rows for one path, then the pairs of all paths. Allocating in a kernel is slow to compile."""

    seen: Array
    after: Array
    shock: Array
    income: Array
    least: Array
    chance: Array
    found: Array
    control: Array
    guide: Array
    pairs: Indices
    """Those to correct, as `path * count + place`."""
    chances: Array
    """The chance that each of them had."""

    @classmethod
    def empty(cls, rows: int, width: int, pairs: int) -> "Buffers":
        figures = *np.zeros((2, rows, width)), np.zeros((1, width))
        chosen = np.empty(pairs, dtype=np.int64), np.empty(pairs)
        return cls._make((*np.zeros((6, width)), *figures, *chosen))


@kernel_without_allocation
def add_paths(
    assets: Array,
    left: Array,
    value: Array,
    own: Array,
    weights: Array,
    slots: Indices,
    luck: Array,
    firms: Indices,
    count: int,
    has_dividends: bool,
    terms: Array,
    guides: Array,
    sums: Array,
    by_path: Array,
    buffers: Buffers,
) -> int:
    """Return how many pairs are to be corrected.

    `firms` is padded like `terms` and `guides`, and only its first `count` entries are real.
    """
    width, rows, zero = len(firms), sums.shape[1] - 4, splat(0.0)
    seen, after, shock, income, least, chance, found, control, guide, pairs, chances = buffers
    most, chosen = guide if has_dividends else found, 0
    for s in range(len(assets)):
        weight, total, path = splat(weights[s]), sums[slots[s]], s * assets.shape[1]
        for k in range(0, width, LANES):
            worth, outside = gather(value, path, firms, k), gather(left, path, firms, k)
            equity = maximum(worth - load(terms, terms.size - width + k), zero)
            store(seen, k, gather(assets, path, firms, k))
            store(shock, k, gather(own, path, firms, k))
            store(after, k, outside)
            store(income, k, worth - outside - load(guides, USUAL * width + k) * equity)
            store(least, k, worth - outside - load(guides, MOST * width + k) * equity)
        fill_figures(terms, after, shock, income, found)
        fill_figures(terms, seen, shock, guides[CONTROL], control)
        if has_dividends:
            fill_figures(terms, after, shock, least, guide)
        for k in range(0, rows * width, LANES):
            _add(total, k, weight * (load(found, k) - load(control, k)))
        for k in range(0, width, LANES):
            end, worst = total.size + k, load(most, k)
            _add(total, end + SIZE * width, weight * distance(load(found, k), load(control, k)))
            _add(total, end + GUIDE * width, weight * worst)
            _add(total, end + DOUBT * width, weight * distance(worst, load(found, k)))
            rate = weight * load(guides, BY_CHANCE * width + k) * worst
            rate = rate + maximum(weight, splat(1.0)) * load(guides, BY_PATH * width + k)
            spot = splat(luck[s, 0]) + load(guides, SPOT * width + k)
            spot = where_less(spot, splat(1.0), spot, spot - splat(1.0))
            picked = less_bits(spot, rate)
            if picked:
                store(chance, k, rate)
                for j in range(k, minimum(k + LANES, count)):
                    if picked >> (j - k) & 1:
                        pairs[chosen], chances[chosen] = s * count + j, minimum(chance[j], 1.0)
                        chosen += 1
        if by_path.size:
            for k in range(count):
                by_path[s, k] = weights[s] * (found[0, k] - control[0, k])
    return chosen


@inlined
def _add(array: Array, start: int, amounts: Any) -> None:
    store(array, start, load(array, start) + amounts)
