"""The figures of a report, named now and drawn only if a report is written."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from crosshold.plots.sizes import matrix_height, rows_height
from crosshold.pricing.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MATRIX_FIRMS = 20
WIDTH = 9.0


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[..., object]
    """Takes the axes, and any options of the plot."""
    caption: str = ""
    height: float = 3.6
    """In inches; the width is the page's."""


def rows_chart(
    title: str, plot: str, result: Result, rows: int, caption: str = "", **options: Any
) -> Chart:
    """A chart with `rows` labelled rows, by the name of its function in `crosshold.plots`."""
    return chart(title, plot, result, caption, rows_height(rows), most=rows, **options)


def matrix_chart(title: str, plot: str, result: Result, caption: str, **options: Any) -> Chart:
    """A chart of pairs of firms."""
    valued = result.tables.get("equity_delta", result.tables.get("conditional"))
    height = matrix_height(len(result.tables["firms"] if valued is None else valued))
    return chart(title, plot, result, caption, height, most=MATRIX_FIRMS, **options)


def chart(
    title: str, plot: str, subject: object, caption: str = "", height: float = 3.6, **options: Any
) -> Chart:
    """`plot` is looked up in `crosshold.plots`, or in the module before its last dot.

    That waits until it is drawn, since it loads Matplotlib.
    """
    module, _, name = plot.rpartition(".")

    def draw(ax: "Axes", **chosen: Any) -> None:
        getattr(import_module(module or "crosshold.plots"), name)(subject, ax, **options | chosen)

    return Chart(title, draw, caption, height)


def rows_for(firms: int) -> int:
    """All firms if they fit on about a screen."""
    return firms if firms <= 60 else 30
