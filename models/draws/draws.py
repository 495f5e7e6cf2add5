"""A sample of outside assets at maturity, in place of their law."""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crosshold.models import arrays
from crosshold.models.arrays import Array, Immutable, Indices, Names, frozen
from crosshold.models.draws.rows import BLOCK, Rows, Summary, in_memory, summarised
from crosshold.models.errors import InputError
from crosshold.models.from_data.curves import Date, DayCount, Maturity, Rate, horizon
from crosshold.models.merton import Merton

Law = TypeVar("Law")


class Draws(Immutable):
    """Outside assets at maturity from your own generator, in place of a `Merton`.

    Every draw is used once. Errors treat the draws as an independent sample, in any order, from a
    law of which nothing else is known.

    Parameters
    ----------
    assets
        Shape (paths, n): an array in the network's order, or a DataFrame with a column for each
        firm. A `numpy.memmap` is not copied.
    weights
        One for each path, on any scale, or the name of their column; by default all are equal.
    rate, maturity, valuation_date, day_count, extrapolate, names
        As for `Merton`. The rate only discounts.

    Examples
    --------
    >>> Draws([[90, 40], [110, 60]], weights=[1, 3]).forward.tolist()
    [105.0, 55.0]
    """

    rate: float
    maturity: float
    names: Names | None
    _rows: Rows
    _summary: Summary
    _order: Indices
    _scale: Array

    def __init__(
        self,
        assets: "ArrayLike | pd.DataFrame | Rows",
        weights: "ArrayLike | str | None" = None,
        rate: Rate = 0.0,
        maturity: Maturity = 1.0,
        *,
        valuation_date: Date | None = None,
        day_count: DayCount | None = None,
        extrapolate: bool = False,
        names: Iterable[object] | None = None,
    ) -> None:
        rate, maturity = horizon(rate, maturity, valuation_date, day_count, extrapolate)
        Merton([1], 0, 0, rate, maturity)  # refuses a rate that is out of range
        firms = None if names is None else arrays.unique_names(names, "names")
        rows, firms = (
            (assets, firms) if isinstance(assets, Rows) else in_memory(assets, weights, firms)
        )
        summary = summarised(rows, firms)
        n = len(summary.mean)
        self.__dict__.update(rate=rate, maturity=maturity, names=firms, _rows=rows)
        self.__dict__.update(_summary=summary, _order=np.arange(n), _scale=np.ones(n))

    @property
    def size(self) -> int:
        return len(self._order)

    @property
    def paths(self) -> int:
        return self._summary.paths

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.maturity)

    @property
    def assets(self) -> Array:
        """All the draws, in memory."""
        return frozen(np.concatenate([assets for assets, _ in self.blocks()]))

    @property
    def weights(self) -> Array:
        """Scaled to a mean of 1."""
        return frozen(np.concatenate([weights for _, weights in self.blocks()]))

    @property
    def largest_weight(self) -> float:
        return self._summary.largest_weight / self._summary.mean_weight

    @property
    def effective_paths(self) -> float:
        """How many equally weighted draws would be as informative."""
        return self._summary.effective_paths

    @property
    def forward(self) -> Array:
        """The weighted mean of the draws, which only estimates that of their law."""
        return self._seen(self._summary.mean)

    @property
    def variance(self) -> Array:
        return self._seen(np.sqrt(self._summary.variance)) ** 2

    @property
    def marks(self) -> list[str]:
        """For each firm, text that is equal only if its draws and their weights are."""
        pairs = zip(self._order, self._scale.tolist(), strict=True)
        return [f"{self._summary.digests[column]}*{scale}" for column, scale in pairs]

    @property
    def examples(self) -> Array:
        """A few ordinary draws, picked by weight."""
        return self._seen(self._summary.examples)

    def blocks(self, size: int | None = None) -> Iterator[tuple[Array, Array]]:
        """Assets and their weights, `size` paths at a time."""
        for assets, weights in self._rows.blocks(size or max(BLOCK // self.size, 1)):
            yield self._seen(assets), weights / self._summary.mean_weight

    def at_mean(self) -> Merton:
        """Certain assets that end at the mean of the draws."""
        today = self.discount * self.forward
        return Merton(today, 0, 0, self.rate, self.maturity, names=self.names)

    def scaled(self, factors: Array) -> Self:
        """Each firm's assets times its factor, on every path."""
        return self._changed(_scale=self._scale * factors)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some of the constructor's arguments changed."""
        kept: dict[str, Any] = {"rate": self.rate, "maturity": self.maturity, "names": self.names}
        kept |= {key: getattr(self, key) for key in ("assets", "weights") if key not in changes}
        return type(self)(**kept | changes)

    def real_world(self) -> None:
        """Draws have only the probabilities that they came with."""

    def aligned(self, names: Names) -> Self:
        """These draws with their firms in the order of `names`."""
        if self.names is None and self.size != len(names):
            raise InputError(
                f"The draws have {self.size} columns and the network has {len(names)} firms. "
                "Give one row for each path and one column for each firm."
            )
        order = arrays.order_of(self.names or names, names, "the draws")
        return self._changed(names=names, _order=self._order[order], _scale=self._scale[order])

    def identity(self) -> tuple[str, list[Array | float]]:
        return " ".join(self.marks), [self.rate, self.maturity]

    def __repr__(self) -> str:
        terms = f"rate {self.rate:g}, maturity {self.maturity:g}"
        return f"<Draws: {self.paths:,} paths of {self.size} firms, {terms}>"

    def _seen(self, stored: Array) -> Array:
        return np.ascontiguousarray(stored[..., self._order] * self._scale)

    def _changed(self, **parts: object) -> Self:
        changed = copy(self)
        changed.__dict__.update(parts)
        return changed


def with_a_law(model: Law | Draws) -> Law:
    """Refuse draws for an analysis that must move assets or draw further paths."""
    if isinstance(model, Draws):
        raise InputError(
            "This analysis needs the law of outside assets, to vary it or to draw further paths, "
            "and draws are only a sample. Use a Merton model, or shock the draws in a stress test."
        )
    return model


def without_draws(model: Law | Draws) -> tuple[Law | Merton, tuple[str, ...]]:
    """For an analysis of one outcome: the model, and what its reader should know of it."""
    if not isinstance(model, Draws):
        return model, ()
    note = (
        f"Today's outside assets are taken to be the discounted mean of the {model.paths:,} draws. "
        "The sampling error of that mean is not shown."
    )
    return model.at_mean(), (note,)
