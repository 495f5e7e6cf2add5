"""What a reader should see first of a result, on a terminal or on a page."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from crosshold.output import numerals
from crosshold.output.views import View
from crosshold.plots.labels import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST_NAME = 60


@dataclass(frozen=True)
class Chart:
    """A figure of the report, drawn only if a report is written."""

    title: str
    draw: Callable[["Axes"], object]
    caption: str = ""
    height: float = 3.6
    """In inches; the width is the page's."""


@dataclass(frozen=True)
class Summary:
    title: str
    findings: Sequence[str] = ()
    views: Sequence[View] = ()
    """The tables that a terminal shows."""
    charts: Sequence[Chart] = ()

    def followed_by(self, other: Self) -> Self:
        return type(self)(
            self.title,
            [*self.findings, *other.findings],
            [*self.views, *other.views],
            [*self.charts, *other.charts],
        )


def named(names: Iterable[object], most: int = 4) -> str:
    """The first few names as part of a sentence."""
    given = list(names)
    parts = [shortened(name, LONGEST_NAME) for name in given[:most]]
    parts += [f"{len(given) - most:,} more"] * (len(given) > most)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def amount(row: "pd.Series[Any] | pd.DataFrame", key: str, scale: float = 1.0) -> str:
    """One row's estimate with its error."""
    values: dict[Any, Any] = row.to_dict()
    return numerals.estimate(scale * values[key], scale * values[f"{key}_se"])


def probability(row: "pd.Series[Any] | pd.DataFrame", key: str) -> str:
    values: dict[Any, Any] = row.to_dict()
    return numerals.chance(values[key], values[f"{key}_se"], values.get(f"{key}_upper"))


def rows_height(rows: int, most: int) -> float:
    """The height of a chart with a row for each firm."""
    return 1.2 + 0.21 * max(min(rows, most), 4)
