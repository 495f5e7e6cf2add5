"""Ranges over the networks of an ensemble."""

import numpy as np
from matplotlib.axes import Axes

from crosshold.models.errors import unknown
from crosshold.plots import axes
from crosshold.plots.axes import BLUE, INK, RED, Z95
from crosshold.plots.sizes import rows_height
from crosshold.pricing.result import Result
from crosshold.text import heading

# A log scale is used for figures that span this ratio, and ends this far below the largest.
WIDE, DEEPEST = 30, 1e-7


def plot_ranges(
    result: Result,
    ax: Axes | None = None,
    *,
    figure: str = "default_probability",
    scenario: str = "base",
    most: int = 30,
) -> Axes:
    """Each firm's 5% to 95% range in `ensemble`, with its mean and the reference network's figure.

    Prices are shown as differences from their mean, since ranges are narrow beside them.
    """
    firms = axes.table_of(result, "firms", f"{figure}_low", source="`ensemble`, and its figure")
    has_scenarios = firms.index.nlevels > 1
    scenarios = list(firms.index.unique(0)) if has_scenarios else ["base"]
    if scenario not in scenarios:
        raise unknown("scenario", scenario, scenarios)
    if has_scenarios:
        firms = firms[firms.index.get_level_values(0) == scenario].droplevel(0)
    is_price = figure in ("debt", "equity")
    size = firms[f"{figure}_high"] - firms[f"{figure}_low"] if is_price else firms[figure].abs()
    shown = firms.loc[axes.largest(size, most)]
    ends = [end for end in ("_low", "", "_high", "_reference") if figure + end in shown]
    points = shown[[figure + end for end in ends]].to_numpy(float).T
    points = np.where(np.isfinite(points), points, np.nan)
    points = points - points[1] if is_price else points
    reach = points[1] + Z95 * np.outer([-1, 1], shown[f"{figure}_se"].to_numpy(float))
    ax, rows = axes.prepared(ax, rows_height(len(shown))), np.arange(len(shown))
    label, positive = heading(figure) + " less its mean" * is_price, points[points > 0]
    axes.plain_ticks(ax.xaxis)
    is_level = not (is_price or figure.endswith("change"))
    if is_level and positive.size and positive.max() > WIDE * positive.min():
        least, high = max(positive.min() / 2, DEEPEST * positive.max()), 2 * positive.max()
        label += ", log scale" + " (smaller values are at its end)" * bool((points < least).any())
        points, reach = np.maximum(points, least), np.maximum(reach, least)
        ax.set(xscale="log", xlim=(least / 1.1, high))
        axes.log_ticks(ax.xaxis, least, high)
    band = ax.hlines(rows, points[0], points[2], color=BLUE, alpha=0.35, linewidth=8)
    ax.hlines(rows, *reach, color=INK, linewidth=1)
    (mean,) = ax.plot(points[1], rows, "o", color=INK, markersize=4)
    handles = {"5% to 95% of networks": band, "mean": mean}
    if len(points) > 3:
        name = str(result.settings["reference"])
        (handles[name],) = ax.plot(points[3], rows, "D", color=RED, markersize=5, fillstyle="none")
    axes.legend(ax, handles)
    axes.name_rows(ax, shown.index, len(firms))
    ax.set_xlabel(axes.in_unit(label, result) if is_price else label)
    return ax
