"""Whose income can move, through whom, and how much of a firm's own payments comes back to it.

Fire-sale losses count as a negative income. Only `is_affected`, `is_flat`, `downstream` and the
zeros of the returns must be exact. The rest guides the work: a poor figure costs precision, and
biases nothing.
"""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from crosshold.engine.sales.selling import Market
from crosshold.models.arrays import Array, Indices, Mask, Numbers, Sparse
from crosshold.models.network import Network

# Each firm's strongest exposures are followed this far, and this many are kept.
HOPS, NEIGHBOURS = 4, 12
# What is taken to come back through fire sales, until a pilot has measured it.
SALES_RETURN = 0.02
# A firm's partners each bring back at least this part of its dividend.
PARTNER_RETURN, MOST_PARTNERS = 0.02, 3


class Partners(NamedTuple):
    """Pairs of a firm and one that it holds, whose value rests on the firm's dividend."""

    firms: Indices
    partners: Indices
    reach: Array
    """The part of the firm's dividend that gets to the partner."""
    debt_share: Array
    equity_share: Array


class Feedback:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._debt = reduce(_larger, network.claims[:-1])
        self.links = _larger(self._debt, network.claims[-1])
        """The largest share that each firm holds of any claim on each other."""
        sales = network.fire_sales if network.has_sales else None
        self.market = Market.of(network, sales) if sales else None
        self.is_exposed: Mask = sales.exposed if sales else np.zeros(network.size, dtype=bool)
        """To fire sales."""
        self.is_affected: Mask = (np.diff(self.links.indptr) > 0) | self.is_exposed
        """Any other firm has its outside assets alone, and so a closed form."""
        self.is_held: Mask = np.bincount(self.links.indices, minlength=network.size) > 0
        self.is_held |= self.is_exposed
        # Markets follow the firms, each linked both ways with those that hold it.
        self._graph = self.links
        if sales:
            held = sparse.csr_array((sales.securities > 0) * (sales.impact > 0) * 1.0)
            blocks: Numbers = [[self.links, held], [held.T, None]]
            self._graph = sparse.csr_array(sparse.block_array(blocks))

    def downstream(self, firms: Mask) -> Mask:
        """These firms, and all whose value they can change."""
        if not firms.any():
            return firms
        steps = dijkstra(
            self._graph.T, indices=np.flatnonzero(firms), unweighted=True, min_only=True
        )
        return np.isfinite(steps[: len(firms)])

    @cached_property
    def _groups(self) -> Indices:
        groups = connected_components(self._graph, connection="strong")[1]
        return groups[: self._network.size].astype(np.int64)

    @cached_property
    def moves_prices(self) -> Mask:
        """The firms whose own assets can move a discount that comes back to them."""
        return np.isin(self._groups, self._groups[self.is_exposed])

    @cached_property
    def is_flat(self) -> Mask:
        """The firms whose income does not depend on their own assets while they are solvent."""
        return np.asarray((self.equity_return == 0) & ~self.moves_prices)

    @cached_property
    def sale_damage(self) -> Sparse:
        """Amounts [holder, seller]: the largest losses if one other firm alone sold everything."""
        n, sales = self._network.size, self._network.fire_sales
        if sales is None or self.market is None:
            return sparse.csr_array((n, n), dtype=np.float64)
        alone = np.minimum(sales.impact * sales.securities**sales.exponent, 1)
        sellers = _strongest(sparse.csr_array(alone.T), np.ones(n))
        held = _strongest(sparse.csr_array(sales.securities), alone.max(axis=0))
        return _strongest(_between_firms(held @ sellers), np.ones(n))

    @cached_property
    def _reach(self) -> Sparse:
        return _chains(self.links, self._network.total_debt)

    @cached_property
    def debt_return(self) -> Array:
        """Roughly the most that a firm gets back of a unit paid to its creditors."""
        return self._returned(self._debt).clip(min=SALES_RETURN * self.moves_prices)

    @cached_property
    def equity_return(self) -> Array:
        return self._returned(self._network.claims[-1])

    @cached_property
    def usual_return(self) -> Array:
        """What a firm gets back of a unit of dividend while all firms are solvent."""
        shares = self._network.claims[-1]
        return np.minimum(_round_trips(self._stakes, shares), 0.99)

    @cached_property
    def _stakes(self) -> Sparse:
        return _chains(self._network.claims[-1], self._network.total_debt)

    @cached_property
    def partners(self) -> Partners:
        returns = _between_firms(self.links.multiply(self._stakes.T))
        back = _strongest(returns, np.ones(self._network.size), MOST_PARTNERS).tocoo()
        firms, others = (x[back.data >= PARTNER_RETURN].astype(np.int64) for x in back.coords)
        if not len(firms):
            return Partners(firms, others, *np.empty((3, 0)))
        shares = (held[firms, others] for held in (self._debt, self._network.claims[-1]))
        return Partners(firms, others, self._stakes[others, firms], *shares)

    @cached_property
    def doubtful_return(self) -> Array:
        """Roughly the most that comes back of a dividend, apart from what partners explain."""
        pairs, usual = self.partners, self.usual_return
        by_pair = pairs.reach * np.maximum(pairs.debt_share - pairs.equity_share, 0)
        explained = np.bincount(pairs.firms, by_pair, len(usual))
        return np.maximum(self.equity_return - 0.9 * explained, 1.1 * usual)

    @cached_property
    def neighbours(self) -> Sparse:
        """Amounts [holder, firm]: the firms through which each could lose most."""
        debt = self._network.total_debt
        amounts = _between_firms(self._reach * np.maximum(debt, debt.mean() / 100))
        if self.market is None:
            return amounts
        return _strongest(sparse.csr_array(amounts + self.sale_damage), np.ones(len(debt)))

    def _returned(self, held: Sparse) -> Array:
        groups, entries = self._groups, held.tocoo()
        inside = groups[entries.row] == groups[entries.col]
        leaving = np.bincount(entries.col[inside], entries.data[inside], len(groups))
        # What the strongest chains leave out is taken to spread evenly over the firm's cycle.
        size = np.bincount(groups)[groups]
        spread = leaving * np.minimum(self.links.sum(axis=1), 1) / size * (size > HOPS + 1)
        found = _round_trips(self._reach, held) + np.maximum(spread, 1e-6 * leaving)
        return np.asarray(np.minimum(found, 1) * (leaving > 0))


def _between_firms(matrix: Numbers) -> Sparse:
    amounts = sparse.csr_array(matrix)
    amounts.setdiag(0)
    amounts.eliminate_zeros()
    return amounts


def _larger(first: Sparse, second: Sparse) -> Sparse:
    return sparse.csr_array(first.maximum(second))


def _round_trips(reach: Sparse, held: Sparse) -> Array:
    return np.asarray(held.diagonal() + reach.multiply(held.T).sum(axis=1))


def _chains(links: Sparse, debt: Array) -> Sparse:
    """The strongest entries of links + links^2 + ..., without chains that return to their start."""
    size = np.maximum(debt, debt.mean() / 100) + 1e-300
    direct = total = _strongest(links, size)
    for _ in range(HOPS - 1):
        total = _strongest(_between_firms(direct + total @ direct), size)
    return total


def _strongest(matrix: Sparse, size: Array, most: int = NEIGHBOURS) -> Sparse:
    lengths = np.diff(matrix.indptr)
    if lengths.max() <= most:
        return matrix
    rows = np.repeat(np.arange(len(lengths)), lengths)
    order = np.lexsort((-matrix.data * size[matrix.indices], rows))
    kept = order[np.arange(len(rows)) - matrix.indptr[rows] < most]
    entries = matrix.data[kept], (rows[kept], matrix.indices[kept])
    return sparse.csr_array(entries, shape=matrix.shape)
