"""Gibbs steps that keep every total: add and subtract one amount round a cycle of cells.

The amount has a density between two bounds, and an atom at each bound, where a link vanishes
(Gandy and Veraart). A step changes the number of links by one at most, so a cycle with two empty
cells cannot move. In a sparse network nearly every random cycle has two. Most cycles are therefore
made of one cell and the path that joins its ends in a tree of present links.

Cells are numbered row by row. Nodes are the rows and then the columns.
"""

import math

import numpy as np

from crosshold.engine.kernels.compiled import inlined, kernel
from crosshold.models.arrays import Array, Indices

# The atom of a cell that can never be a link.
CLOSED = -1.0


@kernel
def sweep(amounts: Array, atoms: Array, rates: Array, count: int, rng: np.random.Generator) -> None:
    """Pass `count` times over the cells, whose rows and columns come in descending order of size.

    A cell's prior density is `exp(-rate * amount)`, beside a mass of `atom` at 0.
    """
    rows, columns = amounts.shape
    x, atom, rate = amounts.reshape(-1), atoms.reshape(-1), rates.reshape(-1)
    work = np.empty((7, rows + columns), dtype=np.int64)
    order, queue, place, parent, link = work[0], work[1], work[2], work[3], work[4]
    plus, minus = work[5], work[6]
    for _ in range(count):
        # A small firm near the root would keep every step small, but must be there at times.
        is_mild = rng.random() < 0.7
        for node in range(rows + columns):
            rank = node if node < rows else node - rows
            other = node - int(
                rng.random() * (min(rank, 3 + rank // 2) + 1 if is_mild else rank + 1)
            )
            order[node] = order[other]
            order[other] = node
        _grow_tree(x, rows, order, rows * (rng.random() < 0.5), queue, place, parent, link)
        for i in range(rows):
            for j in range(rows, rows + columns):
                cell = i * columns + j - rows
                early, late = (i, j) if place[i] < place[j] else (j, i)
                # The step is reversible only if the same tree grows with and without this link.
                if atom[cell] == CLOSED or parent[late] < 0 or place[parent[late]] >= place[early]:
                    continue
                length = _close_cycle(i, j, cell, rows, place, parent, link, plus, minus)
                if length:
                    _step(x, atom, rate, plus, minus, length, cell, rng.random())

        # Random cycles can swap one link for another, however unlikely a further link is.
        for _ in range(rows + columns if min(rows, columns) > 1 else 0):
            length = 2
            while length < min(rows, columns) and rng.random() < 0.5:
                length += 1
            for k in range(length):
                for first, size in ((0, rows), (rows, columns)):
                    other = first + k + int(rng.random() * (size - k))
                    order[first + k], order[other] = order[other], order[first + k]
            is_open, empty = True, 0
            for k in range(length):
                plus[k] = order[k] * columns + order[rows + k] - rows
                minus[k] = order[k] * columns + order[rows + (k + 1) % length] - rows
                is_open &= atom[plus[k]] != CLOSED and atom[minus[k]] != CLOSED
                empty += (x[plus[k]] == 0) + (x[minus[k]] == 0)
            if is_open and empty < 2:
                _step(x, atom, rate, plus, minus, length, -1, rng.random())


@inlined
def _grow_tree(
    x: Array,
    rows: int,
    order: Indices,
    start: int,
    queue: Indices,
    place: Indices,
    parent: Indices,
    link: Indices,
) -> None:
    """Search the links breadth first, taking nodes in `order`, from its entry `start`."""
    nodes, found, done = len(order), 0, 0
    for node in range(nodes):
        place[node] = parent[node] = -1
    for k in range(nodes):
        root = order[(start + k) % nodes]
        if place[root] < 0:
            queue[found], place[root] = root, found
            found += 1
        while done < found < nodes:
            node = queue[done]
            done += 1
            for m in range(rows if node < rows else 0, nodes if node < rows else rows):
                other = order[m]
                cell = min(node, other) * (nodes - rows) + max(node, other) - rows
                if place[other] < 0 and x[cell] > 0:
                    queue[found], place[other], parent[other] = other, found, node
                    link[other] = cell
                    found += 1


@inlined
def _close_cycle(
    i: int,
    j: int,
    cell: int,
    rows: int,
    place: Indices,
    parent: Indices,
    link: Indices,
    plus: Indices,
    minus: Indices,
) -> int:
    """List the cells that grow and shrink with `cell`. Returns how many of each, or 0 for none."""
    plus[0], grown, shrunk = cell, 1, 0
    while i != j:
        if place[i] > place[j]:
            node, shrinks, i = i, i < rows, parent[i]
        else:
            node, shrinks, j = j, j >= rows, parent[j]
        if parent[node] < 0:
            return 0
        if shrinks:
            minus[shrunk] = link[node]
            shrunk += 1
        else:
            plus[grown] = link[node]
            grown += 1
    return grown


@inlined
def _step(
    x: Array,
    atom: Array,
    rate: Array,
    plus: Indices,
    minus: Indices,
    length: int,
    only: int,
    uniform: float,
) -> None:
    """Draw from the law along one cycle. No link but `only` may vanish, unless that is -1."""
    low, high, slope = plus[0], minus[0], 0.0
    for k in range(length):
        low = plus[k] if x[plus[k]] < x[low] else low
        high = minus[k] if x[minus[k]] < x[high] else high
        slope += rate[plus[k]] - rate[minus[k]]
    if slope < 0:
        plus, minus, low, high, slope = minus, plus, high, low, -slope
    below, above = x[low], x[high]
    width = below + above
    fall = -math.expm1(-slope * width) if slope else 0.0
    inside = fall / slope if slope else width
    at_low = atom[low] if only in (low, -1) else 0.0
    at_high = atom[high] * (1 - fall) if only in (high, -1) else 0.0
    pick = uniform * (inside + at_low + at_high)
    if pick < inside:
        gone, up = -1, min(-math.log1p(-pick * slope) / slope if slope else pick, width)
    elif pick < inside + at_low:
        gone, up = low, 0.0
    else:
        gone, up = high, width
    if gone >= 0 and x[gone] == 0:
        return
    # Where two links would vanish at once, one is left with a speck, as if the tie were inexact.
    speck = max(1e-17 * width, 1e-300)
    for k in range(length):
        x[plus[k]] = max(x[plus[k]] - below + up, speck)
        x[minus[k]] = max(x[minus[k]] - above + (width - up), speck)
    if gone >= 0:
        x[gone] = 0
