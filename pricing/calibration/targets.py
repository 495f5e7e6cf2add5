"""The two figures that each firm is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crosshold.models import arrays
from crosshold.models.arrays import LARGEST_AMOUNT, Array, Indices, Mask, Names, Numbers
from crosshold.models.errors import ConvergenceError, InputError, listed
from crosshold.models.merton import MAX_VOLATILITY

# Of any two, the earlier says more about a firm's assets and the later about their volatility.
FIGURES = ("assets", "equity", "default_probability", "equity_volatility", "volatility")
ASSETS, EQUITY, PROBABILITY, EQUITY_VOLATILITY, VOLATILITY = range(5)
_LARGEST = (LARGEST_AMOUNT, LARGEST_AMOUNT, 1.0, MAX_VOLATILITY, MAX_VOLATILITY)


@dataclass(frozen=True, eq=False)
class Targets:
    names: Names
    values: Array
    """Shape (5, n), in the order of `FIGURES`; NaN is not given."""

    @classmethod
    def checked(cls, names: Names, given: Sequence[Numbers], quoted: Array) -> Self:
        """`quoted` holds probabilities that serve where a firm is short of a figure."""
        rows = zip(given, FIGURES, _LARGEST, strict=True)
        values = np.array([with_gaps(row, names, key, top) for row, key, top in rows])
        is_short = (np.isfinite(values).sum(axis=0) < 2) & np.isnan(values[PROBABILITY])
        values[PROBABILITY, is_short] = quoted[is_short]
        targets = cls(names, values)
        targets._require_two()
        targets._require_informative()
        return targets

    @cached_property
    def given(self) -> Mask:
        return ~np.isnan(self.values)

    @cached_property
    def figures(self) -> Indices:
        """Shape (2, n): the two figures of each firm."""
        return np.nonzero(self.given.T)[1].reshape(-1, 2).T

    @property
    def free(self) -> Mask:
        """Shape (2, n): whether each firm's assets, and its volatility, are to be found."""
        return ~self.given[[ASSETS, VOLATILITY]]

    def chosen(self, by_figure: Array) -> Array:
        """From shape (5, n, ...), the two entries of each firm."""
        return by_figure[self.figures, np.arange(len(self.names))]

    def fixing(self, firms: Mask, assets: Array, volatility: Array) -> Self:
        """These targets, with some firms' parameters given."""
        fixed = np.full(self.values.shape, np.nan)
        fixed[ASSETS], fixed[VOLATILITY] = assets, volatility
        return type(self)(self.names, np.where(firms, fixed, self.values))

    def no_fit(self, firms: Mask, reason: str, missed: int, reach: str) -> ConvergenceError:
        """`missed` is the figure that the first firm misses, and `reach` what it can be."""
        first = int(np.argmax(firms))
        kept = self.figures[:, first].sum() - missed
        return ConvergenceError(
            f"No fit: the figures of {self.listed(firms)} {reason}. With {FIGURES[kept]} "
            f"{self.values[kept, first]:.6g}, {self.names[first]!r} is to have {FIGURES[missed]} "
            f"{self.values[missed, first]:.6g}, but {reach}. Check those figures, the debts and "
            "holdings, the correlation, any jumps, and the units."
        )

    def listed(self, firms: Mask) -> str:
        return listed(self.names[i] for i in np.flatnonzero(firms))

    def _require_two(self) -> None:
        count = self.given.sum(axis=0)
        if (count != 2).any():
            first = int(np.argmax(count != 2))
            has = [key for key, row in zip(FIGURES, self.given, strict=True) if row[first]]
            others = np.flatnonzero(count != 2)[1:]
            raise InputError(
                f"Firm {self.names[first]!r} has {' and '.join(has) or 'no figure'}"
                f"{' only' * (len(has) == 1)}. Give each firm exactly two of {', '.join(FIGURES)}, "
                "and leave the others empty or NaN. A CDS spread may stand for the probability."
                + f" Check {listed(self.names[i] for i in others)} too."
                * bool(len(others))
            )

    def _require_informative(self) -> None:
        extremes = [(key, 0) for key in (EQUITY, EQUITY_VOLATILITY, PROBABILITY)]
        for key, value in [*extremes, (PROBABILITY, 1)]:
            if (firms := self.values[key] == value).any():
                raise InputError(
                    f"{FIGURES[key]} is {value} for {self.listed(firms)}, which fixes no asset "
                    f"value. Give {'less' if value else 'more'}."
                )
        if (firms := (self.values[ASSETS] == 0) & ~self.given[VOLATILITY]).any():
            raise InputError(
                f"assets is 0 for {self.listed(firms)}, so no volatility can be fitted. "
                "Give volatility 0 as the second figure."
            )


def with_gaps(given: Numbers, names: Names, what: str, largest: float) -> Array:
    """A checked value for each firm, or NaN. Labelled values may leave firms out."""
    values = arrays.floats(np.nan if given is None else given, what)
    if values.ndim == 1 and (labels := arrays.labels_of(given)) is not None:
        spread = np.full(len(names), np.nan)
        spread[arrays.positions(arrays.unique_names(labels, what), names, what)] = values
        values = spread
    is_gap = np.isnan(values)
    checked = arrays.per_firm(np.where(is_gap, 0, values), names, what, 0, largest)
    return np.where(is_gap, np.nan, checked)
