"""Who fails where only equity is held, decided on most paths without clearing them.

Values solve v = b + S (v - d)+. A step of Picard iteration from any equities x gives values y, and
|v - y| <= (I - S)^-1 S |(y - d)+ - x|. A path is decided once no firm in question is that near its
debt. Steps are taken in single precision, and the bound allows for its rounding.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.linear import propagate
from crosshold.engine.solver import BORDERLINE
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices, Mask

Singles: TypeAlias = NDArray[np.float32]
# A step costs about a tenth of a clearing, and so is worth it if it soon decides paths.
MOST_STEPS, LARGEST_SHARE = 8, 0.6
# Of a firm's size. It also covers whatever underflows.
MARGIN = 1e-9


class Screen:
    """Amounts are in units of each firm's size: its debt, and its shares of the others' sizes."""

    def __init__(self, waterfall: Waterfall, cash: Array) -> None:
        shares, size = waterfall.network.claims[-1], waterfall.terms.scale
        self._steps = MOST_STEPS if 0 < shares.sum(axis=0).mean() <= LARGEST_SHARE else 0
        if waterfall.network.closed_group or size.max() > 1e18 * size.min():
            self._steps = 0
        reach = np.zeros(len(size))
        if self._steps:
            size = propagate(shares, size[:, None])[:, 0]
            reach = propagate(shares, np.asarray(shares @ size[:, None]))[:, 0] / size
        self._terms = np.array([1 / size, waterfall.network.total_debt, cash, 1.001 * reach])
        self._rounding = (np.diff(shares.indptr).max() + 4) * 2.0**-23 * (1 + reach.max())
        scaled = shares.data * size[shares.indices] / np.repeat(size, np.diff(shares.indptr))
        entries = scaled.astype(np.float32), shares.indices, shares.indptr
        single = sparse.csr_array(entries, shape=shares.shape)
        self._shares = single.toarray() if 32 * shares.nnz > len(size) ** 2 else single

    def narrow(self, assets: Array, value: Array, failed: Mask) -> Indices:
        """Clear `failed` for the firms that survive here. Returns the paths left undecided.

        `value` is a first guess.
        """
        rows, equity = np.empty(len(assets), np.int64), np.empty(assets.shape, np.float32)
        left = _start(assets, value, self._terms, failed, rows, equity)
        for _ in range(self._steps):
            if left == 0:
                break
            with np.errstate(over="ignore", invalid="ignore"):
                income = np.ascontiguousarray(equity[:left] @ self._shares.T)
            left = _step(assets, income, self._terms, self._rounding, failed, rows, equity)
        return rows[:left]


@kernel_without_allocation
def _start(
    assets: Array, value: Array, terms: Array, failed: Mask, rows: Indices, equity: Singles
) -> int:
    left = 0
    for s in range(len(assets)):
        count = 0
        for i in range(assets.shape[1]):
            failed[s, i] &= assets[s, i] + terms[2, i] < terms[1, i] * (1 - BORDERLINE)
            count += failed[s, i]
            equity[left, i] = max(value[s, i] - terms[1, i], 0.0) * terms[0, i]
        rows[left] = s
        left += count > 0
    return left


@kernel_without_allocation
def _step(
    assets: Array,
    income: Singles,
    terms: Array,
    rounding: float,
    failed: Mask,
    rows: Indices,
    equity: Singles,
) -> int:
    """The paths that stay undecided move to the front of `rows` and `equity`."""
    left, n = 0, assets.shape[1]
    for r in range(len(income)):
        s, largest, near = np.uint64(rows[r]), np.int32(0), 0
        for i in range(n):
            worth = (assets[s, i] + terms[2, i] - terms[1, i]) * terms[0, i] + income[r, i]
            moved = abs((worth if worth > 0 else 0.0) - equity[r, i]) + rounding * equity[r, i]
            # Positive floats are in the order of their bits, and a maximum of those vectorises.
            largest = max(largest, np.float32(moved).view(np.int32))
            income[r, i] = worth
        error = np.int32(largest).view(np.float32)
        for i in range(n):
            worth, doubt = income[r, i], terms[3, i] * error + MARGIN
            fails = failed[s, i] & (not worth > doubt)
            failed[s, i], equity[left, i] = fails, worth if worth > 0 else np.float32(0)
            near += fails & (not worth < -doubt)
        rows[left] = s
        left += near > 0
    return left
