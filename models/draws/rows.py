"""Where draws are kept, and one pass over them that checks and sums them up."""

import hashlib
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from crosshold.models import arrays
from crosshold.models.arrays import LARGEST_AMOUNT, Array, Names
from crosshold.models.errors import InputError
from crosshold.models.limits import MAX_FIRMS, require_at_most

# Numbers that are read at a time.
BLOCK = 2**18
EXAMPLES = 65


@runtime_checkable
class Rows(Protocol):
    """Draws that can be read again and again, without all being in memory."""

    def blocks(self, size: int) -> Iterator[tuple[Array, Array]]:
        """Assets of shape (size, n) and their weights; the last block may be shorter."""

    def place(self, row: int | None = None) -> str:
        """Where the draws stand, or one of them, for a message."""


@dataclass(frozen=True, eq=False)
class InMemory:
    assets: Array
    weights: Array | None
    label: str = "The draws"

    def blocks(self, size: int) -> Iterator[tuple[Array, Array]]:
        for start in range(0, len(self.assets), size):
            part = np.asarray(self.assets[start : start + size], dtype=float)
            given = self.weights
            yield part, np.ones(len(part)) if given is None else given[start : start + size]

    def place(self, row: int | None = None) -> str:
        return self.label + ("" if row is None else f", row {row}")


def in_memory(assets: Any, weights: Any, names: Names | None) -> tuple[InMemory, Names | None]:
    if isinstance(assets, str | os.PathLike):
        raise InputError(
            f"assets is {os.fspath(assets)!r}. Name a file of draws as draws = ... under [market] "
            "in the system file, or in from_tables."
        )
    assets = pd.DataFrame(assets) if isinstance(assets, dict) else assets
    if isinstance(assets, pd.DataFrame):
        if isinstance(weights, str) and weights in assets:
            assets, weights = assets.drop(columns=weights), assets[weights]
        elif isinstance(weights, pd.Series) and not weights.index.equals(assets.index):
            if not (weights.index.is_unique and assets.index.isin(weights.index).all()):
                raise InputError("weights and the draws have other labels. Give them one index.")
            weights = weights.loc[assets.index]
        if (labels := arrays.labels_of(assets, 1)) is not None:
            assets = assets.iloc[:, arrays.order_of(labels, names, "assets")] if names else assets
            names = names or arrays.unique_names(labels, "the columns of assets")
    is_mapped = isinstance(assets, np.memmap) and assets.dtype.kind in "iuf"
    values = assets if is_mapped else arrays.floats(assets, "assets")
    if values.ndim != 2 or not values.shape[1] or (names and len(names) != values.shape[1]):
        wanted = f"(paths, {len(names) if names else 'firms'})"
        raise InputError(f"assets has shape {values.shape}. Give shape {wanted}.")
    require_at_most(values.shape[1], MAX_FIRMS, "firms", "Give one row for each path.")
    if isinstance(weights, str):
        raise InputError(f"weights is {weights!r}, but assets has no such column.")
    given = None if weights is None else arrays.floats(weights, "weights")
    if given is not None and given.shape != (len(values),):
        raise InputError(
            f"weights has shape {given.shape}. Give one for each of {len(values):,} paths."
        )
    return InMemory(values, given), names


class Summary(NamedTuple):
    paths: int
    mean_weight: float
    largest_weight: float
    effective_paths: float
    mean: Array
    variance: Array
    examples: Array
    digests: list[str]
    """Of each firm's draws with their weights."""


def summarised(rows: Rows, names: Names | None) -> Summary:
    """One pass over the draws, which also checks them."""
    n = len(names) if names else next(rows.blocks(1), (np.empty((0, 1)),))[0].shape[1]
    paths, total, largest, length = 0, 0.0, 0.0, 0.0
    mean, variance, examples = np.zeros(n), np.zeros(n), np.zeros((EXAMPLES, n))
    *columns, weighing = (hashlib.sha256() for _ in range(n + 1))
    random = np.random.default_rng(0)
    for assets, weights in rows.blocks(max(BLOCK // n, 1)):
        _require_amounts(rows, paths, assets, weights, names)
        paths, total = paths + len(assets), total + float(weights.sum())
        weighing.update(weights.astype("<f8").tobytes())
        for digest, column in zip(columns, assets.T, strict=True):
            digest.update(column.astype("<f8").tobytes())
        if top := float(weights.max()):
            largest, share, chances = (
                max(largest, top),
                weights.sum() / total,
                weights / weights.sum(),
            )
            centre = chances @ assets
            variance += share * (chances @ (assets - centre) ** 2 - variance)
            variance += share * (1 - share) * (centre - mean) ** 2
            mean += share * (centre - mean)
            length = math.hypot(length, top * float(np.linalg.norm(weights / top)))
            renewed = random.random(EXAMPLES) < share
            examples[renewed] = random.choice(assets, renewed.sum(), p=chances)
    if paths < 2 or largest == total:
        raise InputError(
            f"{rows.place()} must have at least two paths with a positive weight, or no error can "
            "be told. For one outcome, use clear."
        )
    digests = [hashlib.sha256(c.digest() + weighing.digest()).hexdigest() for c in columns]
    effective = (total / length) ** 2
    return Summary(paths, total / paths, largest, effective, mean, variance, examples, digests)


def _require_amounts(
    rows: Rows, first: int, assets: Array, weights: Array, names: Names | None
) -> None:
    values = np.column_stack([assets, weights])
    if values.min() >= 0 and values.max() <= LARGEST_AMOUNT:
        return
    row, column = np.argwhere(~((values >= 0) & (values <= LARGEST_AMOUNT)))[0]
    value, is_weight = values[row, column], column == assets.shape[1]
    shown = "NaN" if math.isnan(value) else f"{value:g}"
    fault = f"the weight is {shown}. Give a finite number of 0 or more."
    if not is_weight:
        firm = f"firm {names[column]!r}" if names else f"column {column}"
        fault = (
            f"the assets of {firm} are {shown}. Give a finite value at maturity of 0 or more, "
            "not a return or a loss."
        )
    raise InputError(f"{rows.place(first + row)}: {fault}")
