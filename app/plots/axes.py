"""The look that all figures share."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from crosshold.models.arrays import whole_number
from crosshold.models.errors import InputError
from crosshold.pricing.result import Result
from crosshold.text import short_names

# After Okabe and Ito, whose colours colour-blind readers can tell apart.
INK, BLUE, RED, GREEN, GREY = "#1c2733", "#0072B2", "#D55E00", "#009E73", "#8795a1"
COLOURS = (INK, BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "osD^vPX"
Z95 = 1.96
LONGEST_LABEL = 38


def prepared(ax: Axes | None, height: float = 4.5, width: float = 9) -> Axes:
    if ax is None:
        ax = Figure(figsize=(width, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.set_axisbelow(True)
    return ax


def table_of(
    result: Result, name: str, *columns: str, source: str, levels: int | None = None
) -> pd.DataFrame:
    """The table that a plot needs; `source` says which analysis gives it."""
    table = result.tables.get(name) if isinstance(result, Result) else None
    if table is None or set(columns) - set(table) or levels not in (None, table.index.nlevels):
        raise InputError(
            f"This {type(result).__name__} lacks what the plot shows. Give the result of {source}."
        )
    return table


def measure_of(result: Result) -> str:
    return str(result.settings.get("measure", "risk-neutral"))


def in_unit(label: str, result: Result) -> str:
    """The label of an axis of amounts."""
    return label + f", in {literal([result.unit], 40)[0]}" * bool(result.unit)


def largest(values: "pd.Series[Any]", most: int) -> "pd.Index[Any]":
    """The labels of the largest values, in order."""
    return values.sort_values(ascending=False, kind="stable").index[: whole_number(most, "most", 1)]


def literal(names: Iterable[object], most: int = LONGEST_LABEL) -> list[str]:
    """Short names in which Matplotlib finds no formula."""
    return [name.replace("$", r"\$") for name in short_names(names, most)]


def name_rows(ax: Axes, names: Iterable[object], out_of: int, noun: str = "firms") -> None:
    """Label rows 0, 1, ... from the top, and say so if some were left out."""
    labels = literal(names)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    grid(ax, "x")
    if len(labels) < out_of:
        ax.set_ylabel(f"{len(labels):,} of {out_of:,} {noun}", color="#566573")


def grid(ax: Axes, axis: Literal["x", "y"]) -> None:
    ax.grid(axis=axis, color="#dfe4e9", linewidth=0.7)


def plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: short_number(value)))


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Few ticks, without the formulas of Matplotlib's own, which are slow to draw."""
    decades = math.log10(high) - math.log10(low)
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=10))
    axis.set_minor_locator(NullLocator())
    plain_ticks(axis)


def short_number(value: float) -> str:
    text = f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:z.6g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def legend(ax: Axes, handles: Mapping[str, Any]) -> None:
    """Above the axes, where it hides nothing."""
    if not handles:
        return
    labels = literal(handles, 46)
    columns = max(1, 72 // (max(map(len, labels)) + 5))
    gaps: dict[str, Any] = {"borderaxespad": 0.2, "handletextpad": 0.4, "columnspacing": 1.2}
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": columns}
    ax.legend(handles.values(), labels, frameon=False, **place, **gaps)


def say(ax: Axes, words: str) -> Axes:
    """In place of a plot that would be empty."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
    return ax
