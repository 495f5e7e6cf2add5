"""What is left to guess once some exposures are known, and two ways to fill it in."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from crosshold.models import arrays
from crosshold.models.arrays import Array, Mask, Names, Numbers, Sparse
from crosshold.models.errors import ConvergenceError, InputError, listed
from crosshold.models.limits import MAX_DENSE_FIRMS, require_at_most

ROUNDING = 1e-12
# SciPy's maximum flow counts in 32 bits, so it is run again on what each round leaves over.
FLOW_UNITS, FLOW_ROUNDS = 2**29, 4


class Remainder(NamedTuple):
    """Matrices [holder, issuer], in which the outside world is one more firm, the last."""

    flow: Array
    """One way to place all that is not known."""
    free: Mask
    """The cells that some such way uses."""


def known_matrix(known: Numbers, names: Names) -> Array:
    """Checked amounts with NaN where nothing is known, as for firms that a DataFrame leaves out."""
    n = len(names)
    require_at_most(n, MAX_DENSE_FIRMS, "firms in a dense matrix", "Merge the smallest firms.")
    if known is None:
        return np.full((n, n), np.nan)
    if sparse.issparse(known):
        raise InputError(
            "known is sparse, so it cannot tell an absent link from an unknown one. "
            "Give an array with 0 for the first and NaN for the second."
        )
    labels = [arrays.labels_of(known, axis) for axis in (0, 1)]
    if isinstance(known, pd.DataFrame) and None not in labels:
        ends = (arrays.unique_names(side or (), "known") for side in labels)
        matrix = np.full((n, n), np.nan)
        place = np.ix_(*(arrays.positions(side, names, "known") for side in ends))
        matrix[place] = arrays.floats(known.fillna(np.nan), "known")
    else:
        matrix = arrays.aligned(known, names, "known", axes=(0, 1))
    if matrix.ndim != 2:
        raise InputError(f"known has shape {matrix.shape}. Give a matrix of shape {(n, n)}.")
    for i, j in np.argwhere((matrix < 0) | (matrix > arrays.LARGEST_AMOUNT))[:1]:
        raise InputError(
            f"known in row {names[i]!r}, column {names[j]!r} is {matrix[i, j]:g}. "
            "Give an amount of 0 or more, or NaN if it is not known."
        )
    for i in np.flatnonzero(matrix.diagonal() > 0)[:1]:
        raise InputError(f"In known, firm {names[i]!r} lends to itself. Set the diagonal to 0.")
    return matrix


def remainder(lent: Array, borrowed: Array, known: Array, names: Names) -> Remainder:
    """Refuses totals that no network with these entries can meet."""
    surplus, total = math.fsum([*lent, *-borrowed]), max(lent.sum(), borrowed.sum())
    surplus *= abs(surplus) > 1e-15 * total
    to_lend = np.append(_left(lent, known, names, "lend"), max(-surplus, 0))
    to_borrow = np.append(_left(borrowed, known.T, names, "borrow"), max(surplus, 0))
    free = np.pad(np.isnan(known), (0, 1), constant_values=True)
    free &= np.outer(to_lend > 0, to_borrow > 0)
    np.fill_diagonal(free, False)
    flow = _maximum_flow(to_lend, to_borrow, free)
    flow[flow <= ROUNDING / 100 * np.minimum.outer(to_lend, to_borrow)] = 0
    if max(to_lend.sum(), to_borrow.sum()) - flow.sum() > ROUNDING * total:
        messages = (
            _bottleneck(to_lend, to_borrow, flow, free, names, ("lend", "lend to", "borrow")),
            _bottleneck(
                to_borrow, to_lend, flow.T, free.T, names, ("borrow", "borrow from", "lend")
            ),
        )
        raise InputError(min(messages)[1])
    # An unused cell can be used only if some cycle of changes passes through it.
    group = csgraph.connected_components(_changes(flow, free), connection="strong")[1]
    return Remainder(flow, free & np.equal.outer(*np.split(group, 2)))


def evenly(left: Remainder) -> Array:
    """Maximum entropy: in the free cells, a factor for the row times a factor for the column."""
    rows, columns = (np.flatnonzero(left.free.any(axis=axis)) for axis in (1, 0))
    filled, place = np.zeros_like(left.flow), np.ix_(rows, columns)
    if not rows.size:
        return filled
    lent, borrowed = left.flow.sum(axis=1)[rows], left.flow.sum(axis=0)[columns]
    amounts, error = left.free[place] * borrowed / borrowed.sum(), np.inf
    for step in range(300):
        amounts *= (lent / amounts.sum(axis=1))[:, None]
        taken = amounts.sum(axis=0)
        before, error = error, np.abs(taken / borrowed - 1).max()
        if error < 1e-15 or before <= error < ROUNDING / 10:
            break
        # Proportional fitting is cheap, but crawls when some firms have little choice.
        is_slow = step >= 50 and step % 2 == 0
        amounts *= _newton_factors(amounts, lent, borrowed) if is_slow else borrowed / taken
    miss = np.abs(taken - borrowed).max() / borrowed.sum()
    if not miss < 1e-10:
        raise ConvergenceError(
            f'Maximum entropy misses the totals by {miss:.2g} of their sum. Use "min-density".'
        )
    filled[place] = amounts
    return filled


def sparsely(left: Remainder, rng: np.random.Generator) -> Array:
    """A solution without a cycle of links, which has fewer links than lenders and borrowers."""
    n = len(left.flow)
    order = np.ix_(rng.permutation(n), rng.permutation(n))
    flow, shuffled = np.zeros((n, n)), left.flow[order]
    flow[order] = _maximum_flow(shuffled.sum(axis=1), shuffled.sum(axis=0), left.free[order])
    forest: dict[int, set[int]] = defaultdict(set)
    for i, j in np.argwhere(flow).tolist():
        path = np.array(_path(forest, i, n + j))
        forest[i].add(n + j)
        forest[n + j].add(i)
        if path.size:
            holders, issuers = path[::2], path[1::2] - n
            moved = flow[holders, issuers].min()
            flow[holders, issuers] -= moved
            flow[np.roll(holders, -1), issuers] += moved
            for holder, issuer in zip(holders, issuers, strict=True):
                if not flow[holder, issuer]:
                    forest[holder].remove(n + issuer)
                    forest[n + issuer].remove(holder)
    return flow


def _path(forest: dict[int, set[int]], start: int, end: int) -> list[int]:
    """The nodes from `start` to `end`, or none if they are not joined."""
    towards, reached = {end: end}, [end]
    for node in reached:
        for other in forest[node] - towards.keys():
            towards[other] = node
            reached.append(other)
    path = [start] if start in towards else []
    while path and path[-1] != end:
        path.append(towards[path[-1]])
    return path


def _left(totals: Array, known: Array, names: Names, verb: str) -> Array:
    placed = np.nansum(known, axis=1)
    over = np.flatnonzero(placed > totals * (1 + ROUNDING))
    if over.size:
        first = over[0]
        more = f" The same holds for {listed(names[i] for i in over[1:])}." * (over.size > 1)
        raise InputError(
            f"Firm {names[first]!r} is known to {verb} {placed[first]:.13g}, which is more than "
            f"its total of {totals[first]:.13g}.{more} A total includes the known exposures: "
            "check both, and which firm is the holder."
        )
    return np.where(totals - placed > ROUNDING / 100 * totals, totals - placed, 0)


def _maximum_flow(lent: Array, borrowed: Array, free: Mask) -> Array:
    n = len(lent)
    flow, forward = np.zeros((n, n)), sparse.csr_array(free).astype(np.int32) * FLOW_UNITS
    for _ in range(FLOW_ROUNDS):
        supply = np.maximum(lent - flow.sum(axis=1), 0)
        demand = np.maximum(borrowed - flow.sum(axis=0), 0)
        if not (most := min(supply.sum(), demand.sum())) > 1e-290:
            break
        # With a power of two as the unit, round totals are met without dust.
        unit = math.ldexp(1, math.frexp(most)[1]) / FLOW_UNITS
        source, sink, back = (
            sparse.csr_array((np.minimum(x, unit * FLOW_UNITS) / unit).astype(np.int32))
            for x in (supply[None], demand[:, None], flow.T)
        )
        nothing = sparse.csr_array((1, 1), dtype=np.int32)
        blocks: Numbers = [
            [None, forward, None, None],
            [back, None, None, sink],
            [source, None, None, None],
            [None, None, nothing, None],
        ]
        graph = sparse.csr_array(sparse.block_array(blocks))
        flow += unit * csgraph.maximum_flow(graph, 2 * n, 2 * n + 1).flow[:n, n : 2 * n].toarray()
    return flow


def _changes(flow: Array, free: Mask) -> Sparse:
    """A graph of holders, then issuers: any free cell can grow, and any used one can shrink."""
    blocks: Numbers = [[None, sparse.csr_array(free)], [sparse.csr_array(flow.T > 0), None]]
    return sparse.csr_array(sparse.block_array(blocks), dtype=np.float64)


def _bottleneck(
    own: Array, other: Array, flow: Array, free: Mask, names: Names, verbs: tuple[str, str, str]
) -> tuple[int, str]:
    """How many firms cannot place their totals, and a message that names them."""
    n, start = len(own), int(np.argmax(own - flow.sum(axis=1)))
    # Cells far smaller than the shortfall are rounding, and offer no way out.
    used = np.where(flow > 1e-6 * (own[start] - flow[start].sum()), flow, 0)
    reached = np.sort(csgraph.breadth_first_order(_changes(used, free), start)[0])
    firms, partners = reached[reached < n], reached[reached >= n] - n
    labels = (*names, "the outside world")
    room = (
        f"can {verbs[1]} only {listed(labels[j] for j in partners)}, with "
        f"{other[partners].sum():.10g} left to {verbs[2]}"
        if partners.size
        else f"can {verbs[1]} nobody"
    )
    return len(firms) + n * (n - 1 in firms), (
        f"The totals cannot be met: {listed(labels[i] for i in firms)} must still {verbs[0]} "
        f"{own[firms].sum():.10g}, but {room}. No firm lends to itself, and a link that is known "
        "or ruled out takes no more. Correct the totals, or leave more exposures unknown."
    )


def _newton_factors(amounts: Array, lent: Array, borrowed: Array) -> Array:
    """Factors for the columns, damped so that each step is an improvement."""
    shared = (amounts / lent[:, None]).T @ amounts
    np.fill_diagonal(shared, 0)
    curvature = np.diag(shared.sum(axis=1) + 1e-15 * borrowed) - shared
    # Only ratios matter, so the largest column of each group stays, and takes up the rounding.
    group = csgraph.connected_components(shared > 0)[1]
    by_size = np.argsort(-borrowed)
    moved = np.delete(by_size, np.unique(group[by_size], return_index=True)[1])
    step, gap = np.zeros(len(borrowed)), borrowed - amounts.sum(axis=0)
    step[moved] = np.linalg.solve(curvature[np.ix_(moved, moved)], gap[moved])
    reach = max(float(np.ptp(step)), 1e-300)
    return np.exp(step * math.log1p(reach) / reach)
