"""Capital ratios against their minimum, and the capital that firms need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from crosshold.models.errors import unknown
from crosshold.plots import axes, marks
from crosshold.plots.marks import Points
from crosshold.plots.sizes import rows_height
from crosshold.pricing.result import Result
from crosshold.pricing.stress.scenarios.scenario import BASE

MOST_SCENARIOS = 3
# A failed firm's ratio has no lower limit, so the scale ends this many spans below the others.
LOWEST = 1.0


def plot_capital_ratios(
    result: Result,
    ax: Axes | None = None,
    *,
    scenarios: Sequence[str] | None = None,
    most: int = 30,
) -> Axes:
    """Each firm's ratio before and after `scenarios`, by default the three of largest shortfall.

    The firms shown are the `most` that end furthest below their minimum, or nearest to it.
    """
    source = "`cascade` or `stress` with a capital_ratio"
    firms = axes.table_of(result, "firms", "capital_ratio", source=source, levels=2)
    shortfalls = firms["capital_shortfall"].groupby("scenario", sort=False).sum().drop(BASE)
    if scenarios is None:
        # In the order of the result, so that each has its colour of the other figures.
        worst = axes.largest(shortfalls, MOST_SCENARIOS)
        scenarios = [name for name in shortfalls.index if name in worst]
    for name in scenarios:
        if name not in shortfalls.index:
            raise unknown("scenario", name, shortfalls.index)
    cases = {name: pd.DataFrame(firms.xs(name)) for name in (BASE, *scenarios)}
    ratios = pd.concat([table["capital_ratio"] for table in cases.values()], axis=1)
    minimum = cases[BASE]["minimum_ratio"]
    names = axes.largest(minimum - ratios.min(axis=1), most)
    shown, rows = ratios.loc[names].to_numpy(float), np.arange(len(names))
    top = max(shown[np.isfinite(shown)].max(initial=0), minimum[names].max(), 1e-3)
    drawn = np.clip(shown, -LOWEST * top, top)

    ax = axes.prepared(ax, rows_height(len(names)))
    ends = np.fmin.reduce(drawn, axis=1), np.fmax.reduce(drawn, axis=1)
    ax.hlines(rows, *ends, color="#c5ced6", linewidth=1)
    handles: dict[str, Any] = {}
    for k, (name, table) in enumerate(cases.items()):
        colour, is_cut = axes.COLOURS[k % len(axes.COLOURS)], shown[:, k] < drawn[:, k]
        style: dict[str, Any] = {"color": colour, "linestyle": "", "markersize": 4.5 + 2 * (k == 0)}
        inside = np.where(shown[:, k] == drawn[:, k], drawn[:, k], np.nan)
        (handles[name],) = ax.plot(
            inside, rows, marker=axes.MARKERS[k % len(axes.MARKERS)], **style
        )
        if "capital_ratio_se" in table:
            reach = axes.Z95 * table["capital_ratio_se"][names].to_numpy(float)
            ax.hlines(rows, inside - reach, inside + reach, color=colour, linewidth=1)
        if is_cut.any():
            (handles["far lower"],) = ax.plot(drawn[is_cut, k], rows[is_cut], "<", mfc="w", **style)
    handles["minimum"] = ax.vlines(minimum[names], rows - 0.5, rows + 0.5, color=axes.RED, lw=1.5)
    axes.name_rows(ax, names, len(ratios))
    axes.legend(ax, handles)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{axes.short_number(100 * x)}%"))
    ax.set_xlabel("Capital ratio" + " at the expected value" * ("capital_ratio_se" in firms))
    return ax


def plot_breaches(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The probabilities of a breach and of a default, from `systemic_risk`."""
    source = "`systemic_risk` with a capital_ratio"
    firms = axes.table_of(result, "firms", "breach_probability", source=source, levels=1)
    shown = firms.loc[axes.largest(firms["breach_probability"], most)]
    series = {
        "default": Points.of(shown, "default_probability"),
        # The table's effective paths are those of defaults.
        "breach": Points.of(shown.drop(columns="effective_paths"), "breach_probability"),
    }
    label = f"Probability ({axes.measure_of(result)})"
    return marks.dot_rows(ax, shown.index, len(firms), series, label, ceiling=1)


def plot_required_capital(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The largest amounts of `required_capital`, beside what each firm would need alone."""
    firms = axes.table_of(result, "firms", "capital", source="`required_capital`", levels=1)
    key = "capital_alone" if "capital_alone" in firms else "capital"
    shown = firms.loc[axes.largest(firms[key], most)]
    ax = marks.bars(ax, shown, "capital", len(firms), axes.in_unit("Capital to add today", result))
    if key != "capital":
        style: dict[str, Any] = {"color": axes.RED, "markersize": 4.5, "linewidth": 1}
        reach = axes.Z95 * shown[f"{key}_se"]
        alone = ax.errorbar(shown[key], range(len(shown)), xerr=reach, fmt="D", **style)
        axes.legend(ax, {"if all get theirs": ax.patches[-1], "if no other gets any": alone})
    ax.set_xlim(left=0)
    return ax
