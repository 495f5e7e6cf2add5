"""Losses by channel."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from crosshold.models.errors import unknown
from crosshold.plots import axes
from crosshold.plots.sizes import rows_height
from crosshold.pricing.result import Result
from crosshold.pricing.stress.channels import CHANNELS
from crosshold.pricing.stress.scenarios.scenario import BASE

_COLOURS = (axes.BLUE, axes.GREEN, "#CC79A7", axes.RED)


def plot_channels(
    result: Result, ax: Axes | None = None, *, scenario: str | None = None, most: int = 30
) -> Axes:
    """Losses by channel: the system's in each scenario or, given a `scenario`, each firm's."""
    source = "`stress` or `cascade`"
    table = axes.table_of(result, "system_channels", *CHANNELS, source=source).drop(BASE)
    if scenario is not None:
        if scenario not in table.index:
            raise unknown("scenario", scenario, table.index)
        table = pd.DataFrame(result.tables["channels"].xs(scenario))
    shown = table.loc[axes.largest(table["total"].abs(), most)]
    shown = shown.sort_values("total", ascending=False, kind="stable")
    ax, rows = axes.prepared(ax, rows_height(len(shown))), np.arange(len(shown))
    if not shown[list(CHANNELS)].to_numpy().any():
        return axes.say(ax, "Nothing is lost or gained against the base case.")
    handles: dict[str, Any] = {}
    lost, gained = np.zeros((2, len(shown)))
    for channel, colour in zip(CHANNELS, _COLOURS, strict=True):
        amounts = shown[channel].to_numpy(float)
        if amounts.any():
            start = np.where(amounts < 0, gained, lost)
            handles[channel.replace("_", " ")] = ax.barh(rows, amounts, 0.68, start, color=colour)
            lost, gained = lost + amounts.clip(min=0), gained + amounts.clip(max=0)
    reach = axes.Z95 * shown["total_se"] if "total_se" in shown else None
    handles["total"] = ax.errorbar(
        shown["total"], rows, xerr=reach, fmt="D", markersize=3.5, color=axes.INK
    )
    ax.use_sticky_edges = False
    ax.axvline(0, color=axes.GREY, linewidth=0.8)
    axes.name_rows(ax, shown.index, len(table), "scenarios" if scenario is None else "firms")
    axes.legend(ax, handles)
    axes.plain_ticks(ax.xaxis)
    label = ("Loss" if reach is None else "Expected loss") + " against the base case"
    ax.set_xlabel(axes.in_unit(label, result))
    return ax
