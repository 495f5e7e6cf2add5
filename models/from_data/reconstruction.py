"""Guessing who lends to whom from each firm's total lending and borrowing."""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from crosshold.models import arrays
from crosshold.models.arrays import Array, ByFirm, ByPair, Names, Sparse
from crosshold.models.errors import ConvergenceError, InputError, unknown
from crosshold.models.from_data.known import ROUNDING, evenly, known_matrix, remainder, sparsely
from crosshold.models.limits import MAX_DENSE_FIRMS, MAX_FIRMS, require_at_most

RECONSTRUCTIONS = ("max-entropy", "min-density")


def reconstruct(
    lent: ByFirm,
    borrowed: ByFirm,
    method: Literal["max-entropy", "min-density"] = "max-entropy",
    seed: int = 0,
    known: "ByPair | None" = None,
) -> "Array | pd.DataFrame | Sparse":
    """Amounts [holder, issuer] with these row and column sums, and no firm lending to itself.

    Parameters
    ----------
    lent, borrowed
        Each firm's totals. If their sums differ, the remainder is lent to, or borrowed from,
        outside the system, and the rows (columns) add up to that much less.
    method
        "max-entropy" spreads every firm's lending as evenly as the totals allow. "min-density"
        uses fewer links than there are lenders and borrowers, and pairs large firms with small.
    seed
        Chooses among the sparse networks of "min-density".
    known
        Amounts [holder, issuer] to keep: 0 for a link that is known to be absent, and NaN where
        nothing is known. The totals include them.

    Returns
    -------
    A DataFrame if the totals are labelled, else an array; scipy.sparse above 4,000 firms.

    Examples
    --------
    >>> reconstruct([2, 2, 2], [2, 2, 2]).round(6).tolist()
    [[0.0, 1.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0]]
    """
    lent, borrowed, names, labels = checked_totals(lent, borrowed, known)
    entries = None if known is None else known_matrix(known, names)
    amounts = reconstruct_sparse(lent, borrowed, names, method, seed, entries)
    if len(names) > MAX_DENSE_FIRMS:
        return amounts
    if labels is None:
        return amounts.toarray()
    index = pd.Index(list(labels))
    return pd.DataFrame(amounts.toarray(), index.rename("holder"), index.rename("issuer"))


def checked_totals(
    lent: ByFirm, borrowed: ByFirm, known: "ByPair | None"
) -> tuple[Array, Array, Names, Sequence[object] | None]:
    """Both totals in one order, the firms' names, and their labels if any were given."""
    shape = arrays.floats(lent, "lent").shape
    if len(shape) != 1 or shape == (0,):
        raise InputError(f"lent has shape {shape}. Give one total for each firm.")
    require_at_most(shape[0], MAX_FIRMS, "firms", "Merge the smallest firms.")
    labels = arrays.labels_of(lent) or arrays.labels_of(borrowed)
    if labels is None and isinstance(known, pd.DataFrame) and len(known) == shape[0]:
        labels = arrays.labels_of(known)
    names = arrays.unique_names(labels or range(shape[0]), "the totals")
    totals = arrays.per_firm(lent, names, "lent"), arrays.per_firm(borrowed, names, "borrowed")
    return *totals, names, labels


def reconstruct_sparse(
    lent: Array, borrowed: Array, names: Names, method: str, seed: int, known: Array | None = None
) -> Sparse:
    """`reconstruct` for checked totals and entries in the order of `names`."""
    if method not in RECONSTRUCTIONS:
        raise unknown("reconstruction method", method, RECONSTRUCTIONS)
    seed = arrays.whole_number(seed, "seed", 0)
    n = len(names)
    if method == "max-entropy":
        remedy = 'Use "min-density", which stays sparse.'
        require_at_most(n, MAX_DENSE_FIRMS, "firms in a maximum-entropy network", remedy)
    if known is not None and not (np.isnan(known) | np.eye(n, dtype=bool)).all():
        left, rng = remainder(lent, borrowed, known, names), np.random.default_rng(seed)
        filled = evenly(left) if method == "max-entropy" else sparsely(left, rng)
        return sparse.csr_array(np.nan_to_num(known) + filled[:n, :n])
    if not (lent.any() and borrowed.any()):
        return sparse.csr_array((n, n), dtype=np.float64)
    # The outside world is one more firm, which takes up the difference between the sums.
    surplus = math.fsum([*lent, *-borrowed])
    lent, borrowed = np.append(lent, max(-surplus, 0)), np.append(borrowed, max(surplus, 0))
    total = math.fsum(lent)
    hub = int(np.argmax((lent + borrowed)[:n]))
    slack = (total - lent[hub] - borrowed[hub]) / total
    if slack < -ROUNDING:
        raise InputError(
            f"Firm {names[hub]!r} lends {lent[hub]:.10g} and borrows {borrowed[hub]:.10g}, but the "
            f"other firms borrow only {borrowed[:n].sum() - borrowed[hub]:.10g} and lend only "
            f"{lent[:n].sum() - lent[hub]:.10g}, so it would have to lend to itself. Add its "
            f"missing counterparties, or reduce its totals by {-slack * total:.10g}."
        )
    amounts: Sparse
    if slack <= ROUNDING:
        amounts = _matrix(_star(lent.tolist(), borrowed.tolist(), hub), n + 1)
    elif method == "max-entropy":
        amounts = sparse.csr_array(total * _max_entropy(lent / total, borrowed / total))
    else:
        amounts = _min_density(lent, borrowed, np.random.default_rng(seed))
    return sparse.csr_array(amounts[:n, :n])


def _max_entropy(lent: Array, borrowed: Array) -> Array:
    """The solution for totals that each add up to 1.

    It is the product `(lent_i + d_i) (borrowed_j + d_j) / S` without its diagonal d, where
    `S = 1 + sum(d)`. The largest firm's d fixes S and every other d, which leaves one equation in
    one unknown. Proportional fitting has the same limit, but crawls when one firm dominates.
    """
    product = lent * borrowed
    diagonal = np.zeros_like(lent)
    if product.any():
        reach = np.where(product > 0, (np.sqrt(lent) + np.sqrt(borrowed)) ** 2, 0)
        hub = int(np.argmax(reach))
        others = np.flatnonzero((product > 0) & (np.arange(len(lent)) != hub))
        cross = 2 * np.sqrt(product[others])

        def mismatch(log_own: float) -> float:
            own = math.exp(log_own)
            gap = reach[hub] - reach[others] + (own**0.5 - (product[hub] / own) ** 0.5) ** 2
            smaller_root = gap + cross + np.sqrt(gap) * np.sqrt(gap + 2 * cross)
            diagonal[others], diagonal[hub] = 2 * product[others] / smaller_root, own
            slack = 1 - lent[hub] - borrowed[hub]
            return float(slack + diagonal[others].sum() - product[hub] / own)

        lowest = max(math.log(product[hub]) - 5, -744)
        if mismatch(lowest) < 0:
            from scipy.optimize import brentq  # slow to import

            mismatch(brentq(mismatch, lowest, 60, xtol=1e-15, maxiter=500))
    amounts: Array = np.outer(lent + diagonal, borrowed + diagonal) / (1 + diagonal.sum())
    np.fill_diagonal(amounts, 0)
    error = max(abs(amounts.sum(axis=1) - lent).max(), abs(amounts.sum(axis=0) - borrowed).max())
    if not error < 1e-10:
        raise ConvergenceError(
            f'Maximum entropy misses the totals by {error:.2g} of their sum. Use "min-density".'
        )
    return amounts


def _min_density(lent: Array, borrowed: Array, rng: np.random.Generator) -> Sparse:
    """Fill links one at a time, each as far as it goes, from large lenders to small borrowers."""
    # Whole numbers keep the running totals exact, so that no dust is left to become a link.
    shift = 200 - math.frexp(lent.sum())[1]
    to_lend, to_borrow = ([int(math.ldexp(x, shift)) for x in side] for side in (lent, borrowed))
    surplus = sum(to_lend[:-1]) - sum(to_borrow[:-1])
    to_lend[-1], to_borrow[-1] = max(-surplus, 0), max(surplus, 0)
    remaining = sum(to_lend)
    lenders = deque(i for i in _by_size(lent, rng)[::-1] if to_lend[i])
    borrowers = deque(j for j in _by_size(borrowed, rng) if to_borrow[j])
    busiest = [(-a - b, k) for k, (a, b) in enumerate(zip(to_lend, to_borrow, strict=True))]
    heapq.heapify(busiest)
    links: list[tuple[int, int, float]] = []
    while remaining:
        if lenders[0] == borrowers[0]:
            queue = borrowers if len(borrowers) > 1 else lenders
            queue[0], queue[1] = queue[1], queue[0]
        i, j = lenders[0], borrowers[0]
        # Every third firm must keep enough counterparties not to be left lending to itself.
        hub = _busiest_other(busiest, to_lend, to_borrow, (i, j))
        room = remaining - to_lend[hub] - to_borrow[hub]
        amount = min(to_lend[i], to_borrow[j], room)
        links.append((i, j, amount))
        to_lend[i] -= amount
        to_borrow[j] -= amount
        remaining -= amount
        if amount == room:
            links += _star(list(to_lend), list(to_borrow), hub)
            break
        if not to_lend[i]:
            lenders.popleft()
        if not to_borrow[j]:
            borrowers.popleft()
    return _matrix([(i, j, math.ldexp(amount, -shift)) for i, j, amount in links], len(lent))


def _by_size(totals: Array, rng: np.random.Generator) -> list[int]:
    """A random order in which small firms tend to come first."""
    with np.errstate(divide="ignore"):
        keys = np.log(totals) + rng.gumbel(size=len(totals))
    return [int(k) for k in np.argsort(keys, kind="stable")]


def _busiest_other(
    heap: list[tuple[int, int]], to_lend: list[int], to_borrow: list[int], pair: tuple[int, int]
) -> int:
    """The firm outside `pair` with most left to place. Entries of `heap` may be out of date."""
    set_aside = []
    while True:
        recorded, firm = heap[0]
        if firm in pair:
            set_aside.append(heapq.heappop(heap))
        elif recorded != -to_lend[firm] - to_borrow[firm]:
            heapq.heapreplace(heap, (-to_lend[firm] - to_borrow[firm], firm))
        else:
            break
    for entry in set_aside:
        heapq.heappush(heap, entry)
    return firm


def _star(lent: list[float], borrowed: list[float], hub: int) -> list[tuple[int, int, float]]:
    """The only solution when `hub` needs every other firm's whole business."""
    others = [k for k in range(len(lent)) if k != hub]
    return [(k, hub, lent[k]) for k in others] + [(hub, k, borrowed[k]) for k in others]


def _matrix(links: list[tuple[int, int, float]], size: int) -> Sparse:
    rows, columns, amounts = map(np.array, zip(*(link for link in links if link[2]), strict=True))
    matrix: Sparse = sparse.csr_array((amounts, (rows, columns)), shape=(size, size))
    return matrix
