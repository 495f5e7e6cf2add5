"""Means and ranges over networks, with the noise of the paths kept apart."""

from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError
from crosshold.pricing.ensemble.members import Column, Outcome
from crosshold.pricing.ensemble.mixing import correlation_time
from crosshold.pricing.simulation.estimates import ratio

LOW, HIGH = 0.05, 0.95
# Values that are read back at one time.
BLOCK = 2**17


class Range(NamedTuple):
    mean: Array
    error: Array
    low: Array
    high: Array
    noise: Array
    """The part of the standard deviation over networks that is only simulation noise."""
    deviation: Array
    effective_networks: Array


class Ranges:
    """Quantiles need every network's figures, so those wait in `store`, a temporary file."""

    def __init__(self, first: Outcome, store: IO[bytes]) -> None:
        self.count, self._first, self._store = 0, first, store
        self._errors, self._squares = np.zeros((2, len(first.values)))
        self._deviations = np.zeros_like(first.deviations)

    def add(self, outcome: Outcome) -> None:
        require_same_figures(outcome, self._first, f"Network {self.count + 1}")
        self._store.write(outcome.values.tobytes())
        self.count += 1
        self._errors = np.hypot(self._errors, outcome.errors)
        # Noise that all networks share drops out here.
        own = outcome.deviations - self._first.deviations
        self._deviations += own
        self._squares += np.einsum("ij,ij->j", own, own)

    def by_column(self) -> Iterator[tuple[Column, slice, Range]]:
        """Each column with its place in an outcome."""
        size, width = len(self._errors), max(BLOCK // self.count, 1)
        blocks = (slice(start, min(start + width, size)) for start in range(0, size, width))
        whole, start = np.hstack([self._range(block) for block in blocks]), 0
        for column in self._first.columns:
            place = slice(start, start := start + len(column.rows))
            yield column, place, Range(*whole[:, place])

    def _range(self, block: slice) -> Range:
        count, first = self.count, self._first.values[block]
        values = np.empty((count, len(first)))
        for k in range(count):
            self._store.seek(8 * (k * len(self._errors) + block.start))
            values[k] = np.frombuffer(self._store.read(8 * len(first)))
        shared = np.square(self._deviations[:, block] / count).sum(axis=0)
        noise = np.sqrt(np.maximum(self._squares[block] / count - shared, 0))
        typical = self._errors[block] / np.sqrt(count)
        of_paths = typical * np.sqrt(np.fmax(1 - ratio(noise, typical) ** 2, 0))
        # The spread of worthless debt is infinite.
        with np.errstate(invalid="ignore"):
            apart = np.where(values == first, 0, values - first)
            mean = np.where(np.isfinite(apart).all(0), first + apart.mean(0), values.mean(0))
            deviation = np.hypot.reduce(apart - apart.mean(axis=0)) / np.sqrt(max(count - 1, 1))
            ends = np.quantile(values, [LOW, HIGH], axis=0)
        outer = [np.quantile(values, q, 0, method="nearest") for q in (LOW, HIGH)]
        low, high = np.where(np.isfinite(ends), ends, outer)
        effective = count / correlation_time(np.where(np.isfinite(apart), apart, 0)[None])
        error = np.hypot(of_paths, deviation / np.sqrt(effective))
        return Range(mean, error, low, high, noise, deviation, effective)


def require_same_figures(outcome: Outcome, first: Outcome, label: str) -> None:
    if len(outcome.columns) != len(first.columns) or not all(
        one[:3] == other[:3] and one.rows.equals(other.rows)
        for one, other in zip(outcome.columns, first.columns, strict=True)
    ):
        raise InputError(
            f"{label} has other scenarios, classes or figures than the first network. Let the "
            "networks differ in their holdings, and select failing firms by something else."
        )
