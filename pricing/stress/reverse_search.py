"""The size of shock at which each firm first defaults, for all firms at once.

Values fall as the shock grows, so each firm has one threshold. Every size that is cleared narrows
the bracket of every firm. A step halves each distinct bracket. As values are piecewise linear in
the size, the line through two sizes that a firm survives then often gives its threshold outright,
which two further clearings confirm.
"""

from collections.abc import Callable

import numpy as np

from crosshold.engine.solver import BORDERLINE
from crosshold.models.arrays import Array, Mask
from crosshold.pricing.simulation.options import Progress

# A bracket is closed at this width, relative to its upper end.
PRECISION = 1e-9
BATCH_NUMBERS = 2**19

# From sizes of shape (rows,) to values and total debts of shape (rows, n) or (n,).
Clearing = Callable[[Array], tuple[Array, Array]]


class Brackets:
    """Each firm is solvent at `low` and in default at `high`.

    `high` is 0 for a firm that is in default already, and infinite for one that never is.
    """

    def __init__(self, clearing: Clearing, firms: int, largest: float, resolution: float) -> None:
        self._clearing, self._resolution = clearing, resolution
        self.low, self.high = np.full(firms, -np.inf), np.full(firms, np.inf)
        self._margin = np.zeros(firms)
        self._probe(np.array([0.0, largest]))

    def close(self, progress: Progress | None = None) -> None:
        while (unsettled := self._unsettled()).any():
            if progress:
                progress(int((~unsettled).sum()), len(unsettled))
            before, margin = self.low.copy(), self._margin.copy()
            self._probe((self.low[unsettled] + self.high[unsettled]) / 2)
            firms = np.flatnonzero(
                self._unsettled() & (self.low > before) & (self._margin < margin)
            )
            low, high, left = self.low[firms], self.high[firms], self._margin[firms]
            guesses = low + left * (low - before[firms]) / (margin[firms] - left)
            # Beyond the first default in a bracket, the line no longer holds.
            order = np.lexsort((guesses, low))
            first = order[np.unique(low[order], return_index=True)[1]]
            guesses = guesses[first][guesses[first] <= high[first] * (1 + PRECISION / 4)]
            gap = self._width(guesses) / 3
            self._probe(np.concatenate([np.maximum(guesses - gap, 0), guesses + gap]))
        if progress:
            progress(len(unsettled), len(unsettled))

    def _width(self, size: Array) -> Array:
        return PRECISION * size + self._resolution

    def _unsettled(self) -> Mask:
        is_bounded = np.isfinite(self.low) & np.isfinite(self.high)
        return np.asarray(is_bounded & (self.high - self.low > self._width(self.high)))

    def _probe(self, sizes: Array) -> None:
        sizes, firms = np.unique(sizes), np.arange(len(self.low))
        rows = max(BATCH_NUMBERS // len(firms), 2)
        for start in range(0, len(sizes), rows):
            size = sizes[start : start + rows, None]
            value, debt = self._clearing(size[:, 0])
            margin = value - debt * (1 - BORDERLINE)
            fails = (margin < 0) & (size > self.low)
            self.high = np.minimum(self.high, np.where(fails, size, np.inf).min(axis=0))
            safe = np.where((margin >= 0) & (size < self.high), size, -np.inf)
            best = safe.argmax(axis=0)
            is_closer = safe[best, firms] > self.low
            self.low = np.where(is_closer, safe[best, firms], self.low)
            self._margin = np.where(is_closer, margin[best, firms], self._margin)
