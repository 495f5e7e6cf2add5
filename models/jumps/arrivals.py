"""Jumps as functions of independent standard normal shocks.

A source takes one shock for its count, by the inverse distribution, and one for the sum of its
sizes, which is normal given the count. Low shocks are the harmful ones. Which shocks a source takes
does not depend on its intensity or sizes, so that a stressed model shares the paths of its base.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, pdtr, pdtrc

from crosshold.models.arrays import Array, Indices
from crosshold.models.jumps.sources import Jumps, by_firm


def most_jumps(expected: float) -> int:
    """A count that is exceeded with a chance below 1e-30."""
    counts = np.arange(int(expected + 15 * np.sqrt(expected)) + 40)
    return int(np.argmax(pdtrc(counts, expected) < 1e-30))


class Source:
    """One source, whose shocks start at the column `first`: counts, and then sizes."""

    def __init__(self, jumps: Jumps, size: int, maturity: float, first: int) -> None:
        intensity, mean, deviation, loading = by_firm([jumps], size)[:, 0]
        self._common, self._first = jumps.common, first
        # Where firms are hit in opposite ways, each side has a shock whose low values harm it.
        self._two_sided = jumps.common and loading.min() < 0 < loading.max()
        if jumps.common:
            side = -1.0 if loading.max() <= 0 else 1.0
            self._loading = side * loading
            intensity, mean, deviation = intensity[:1], side * mean[:1], deviation[:1]
            self.struck: Indices = np.full(2 + self._two_sided, -1)
        else:
            mean, deviation = loading * mean, np.abs(loading) * deviation
            self.struck = np.tile(np.arange(size), 2)
        self._mean, self._deviation = mean, deviation
        self.expected: Array = intensity * maturity
        # If upward jumps are the rule, it is their absence that harms.
        self._sign = np.where((mean > deviation) & (self.expected > 1), -1.0, 1.0)
        distinct, self._column = np.unique(self.expected, return_inverse=True)
        counts = np.arange(most_jumps(distinct[-1]) + 1)[:, None]
        above = pdtrc(counts, distinct)
        # There are more than k jumps where the shock is below row k.
        self._limits = np.where(above < 0.5, ndtri(above), -ndtri(pdtr(counts, distinct)))
        self._limits[-1] = -np.inf

    def arrivals(self, extras: Array) -> tuple[Indices, Indices, Indices]:
        """The path, the column and the count wherever there is a jump."""
        shocks = extras[:, self._first : self._first + len(self.expected)] * self._sign
        paths, columns = np.nonzero(shocks < self._limits[0, self._column])
        shocks, kinds = shocks[paths, columns], self._column[columns]
        if self._limits.shape[1] == 1:
            return paths, columns, np.searchsorted(-self._limits[:, 0], -shocks)
        counts, rising = np.zeros(len(paths), dtype=np.int64), np.arange(len(paths))
        while len(rising):
            counts[rising] += 1
            rising = rising[shocks[rising] < self._limits[counts[rising], kinds[rising]]]
        return paths, columns, counts

    def add(self, extras: Array, log_assets: Array) -> None:
        paths, columns, counts = self.arrivals(extras)
        shocks = extras[paths, self._first + len(self.expected) + columns]
        if self._two_sided:
            shocks = (shocks - extras[paths, self._first + 2]) / np.sqrt(2)
        sizes = counts * self._mean[columns] + np.sqrt(counts) * self._deviation[columns] * shocks
        if self._common:
            log_assets[paths] += sizes[:, None] * self._loading
        else:
            log_assets[paths, columns] += sizes


class Arrivals:
    """All the sources of a model."""

    def __init__(self, jumps: Sequence[Jumps], size: int, maturity: float) -> None:
        self._sources = list[Source]()
        self.struck: Indices = np.empty(0, dtype=np.int64)
        for source in jumps:
            self._sources.append(Source(source, size, maturity, len(self.struck)))
            self.struck = np.concatenate([self.struck, self._sources[-1].struck])

    def add(self, extras: Array, log_assets: Array) -> None:
        for source in self._sources:
            source.add(extras, log_assets)

    def surprise(self, extras: Array) -> Array:
        """The number of jumps on each path, from all sources, less its mean."""
        total = np.zeros(len(extras))
        for source in self._sources:
            paths, _, counts = source.arrivals(extras)
            total += np.bincount(paths, counts, len(extras)) - source.expected.sum()
        return total
