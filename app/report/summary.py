"""What a reader should see first of a result, on a terminal or on a page."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

import crosshold.plots as plots
from crosshold.plots.labels import rows_height, shortened
from crosshold.pricing.result import Result
from crosshold.report import numerals
from crosshold.report.views import View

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


def rows_chart(
    title: str, plot: str, result: Result, rows: int, caption: str = "", **options: Any
) -> Chart:
    """A chart with `rows` labelled rows, by the name of its function in `crosshold.plots`."""
    return chart(title, plot, result, caption, rows_height(rows), most=rows, **options)


def chart(
    title: str, plot: str, subject: object, caption: str = "", height: float = 3.6, **options: Any
) -> Chart:
    """The function is looked up only when it is needed, since that loads Matplotlib."""
    return Chart(title, lambda ax: getattr(plots, plot)(subject, ax, **options), caption, height)


def several_of(firms: int) -> int:
    """The number of defaults that the findings treat as systemic."""
    return max(2, firms // 5)


def rows_for(firms: int) -> int:
    """All firms if they fit on about a screen."""
    return firms if firms <= 60 else 30
