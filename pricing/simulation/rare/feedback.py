"""Whose income can move, through whom, and how much of a firm's own payments comes back to it.

Only `is_affected`, `downstream` and the zeros of the returns must be exact. The rest guides the
work: a poor figure costs precision, and biases nothing.
"""

from functools import cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from crosshold.models.arrays import Array, Indices, Mask, Sparse
from crosshold.models.network import Network

# Each firm's strongest exposures are followed this far, and this many are kept.
HOPS, NEIGHBOURS = 4, 12


class Feedback:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._debt = reduce(_larger, network.claims[:-1])
        self.links = _larger(self._debt, network.claims[-1])
        """The largest share that each firm holds of any claim on each other."""
        self.is_affected: Mask = np.diff(self.links.indptr) > 0
        """Any other firm has its outside assets alone, and so a closed form."""
        self.is_held: Mask = np.bincount(self.links.indices, minlength=network.size) > 0

    def downstream(self, firms: Mask) -> Mask:
        """These firms, and all whose value they can change."""
        if not firms.any():
            return firms
        steps = dijkstra(
            self.links.T, indices=np.flatnonzero(firms), unweighted=True, min_only=True
        )
        return np.isfinite(steps)

    @cached_property
    def _groups(self) -> Indices:
        return connected_components(self.links, connection="strong")[1].astype(np.int64)

    @cached_property
    def _reach(self) -> Sparse:
        return _chains(self.links, self._network.total_debt)

    @cached_property
    def debt_return(self) -> Array:
        """Roughly the most that a firm gets back of a unit paid to its creditors."""
        return self._returned(self._debt)

    @cached_property
    def equity_return(self) -> Array:
        return self._returned(self._network.claims[-1])

    @cached_property
    def usual_return(self) -> Array:
        """What a firm gets back of a unit of dividend while all firms are solvent."""
        shares = self._network.claims[-1]
        return np.minimum(_round_trips(_chains(shares, self._network.total_debt), shares), 0.99)

    @cached_property
    def neighbours(self) -> Sparse:
        """Amounts [holder, firm]: the firms through which each could lose most."""
        debt = self._network.total_debt
        amounts = sparse.csr_array(self._reach * np.maximum(debt, debt.mean() / 100))
        amounts.setdiag(0)
        amounts.eliminate_zeros()
        return amounts

    def _returned(self, held: Sparse) -> Array:
        groups, entries = self._groups, held.tocoo()
        inside = groups[entries.row] == groups[entries.col]
        leaving = np.bincount(entries.col[inside], entries.data[inside], len(groups))
        # What the strongest chains leave out is taken to spread evenly over the firm's cycle.
        spread = leaving * np.minimum(self.links.sum(axis=1), 1) / np.bincount(groups)[groups]
        found = _round_trips(self._reach, held) + np.maximum(spread, 1e-6 * leaving)
        return np.asarray(np.minimum(found, 1) * (leaving > 0))


def _larger(first: Sparse, second: Sparse) -> Sparse:
    return sparse.csr_array(first.maximum(second))


def _round_trips(reach: Sparse, held: Sparse) -> Array:
    return np.asarray(held.diagonal() + reach.multiply(held.T).sum(axis=1))


def _chains(links: Sparse, debt: Array) -> Sparse:
    """The strongest entries of links + links^2 + ..., judged by the amounts at stake."""
    size = np.maximum(debt, debt.mean() / 100) + 1e-300
    direct = total = _strongest(links, size)
    for _ in range(HOPS - 1):
        total = _strongest(sparse.csr_array(direct + direct @ total), size)
    return total


def _strongest(matrix: Sparse, size: Array) -> Sparse:
    lengths = np.diff(matrix.indptr)
    if lengths.max() <= NEIGHBOURS:
        return matrix
    rows = np.repeat(np.arange(len(lengths)), lengths)
    order = np.lexsort((-matrix.data * size[matrix.indices], rows))
    kept = order[np.arange(len(rows)) - matrix.indptr[rows] < NEIGHBOURS]
    entries = matrix.data[kept], (rows[kept], matrix.indices[kept])
    return sparse.csr_array(entries, shape=matrix.shape)
