"""Plots of the studies. Each draws on `ax`, or on a figure of its own, and returns the axes."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError
from crosshold.plots.axes import BLUE, GREEN, RED, Z95, log_ticks, prepared
from crosshold.studies.compare import Comparison
from crosshold.studies.efficiency import EfficiencyStudy
from crosshold.studies.lags import LagStudy

COLOURS = {"picard": BLUE, "elsinger": RED, "hybrid": GREEN}
OTHER = "#555555"
WIDTH = 7
FAMILIES: dict[str, tuple[Literal["-", "--", ":"], str]] = {
    "non-finite": ("-", "o"),
    "trial-and-error": ("--", "s"),
    "sandwich": (":", "^"),
}


def plot_error_rates(study: LagStudy, ax: Axes | None = None, *, lag: int | None = None) -> Axes:
    """Wrong first trials against the number of firms, for one lag: by default the shortest."""
    ax = prepared(ax, 4.2, WIDTH)
    lag, table = _at_lag(study.error_rates_by_size, lag)
    for step, rows in table.groupby("step", sort=False):
        _rates(ax, rows["n"].to_numpy(), rows, str(step))
    _size_axis(ax, table["n"])
    return _label_rates(ax, table, f"Wrong first trials at lag {lag}, with 95% intervals")


def plot_error_rates_by_integration(
    study: LagStudy, ax: Axes | None = None, *, lag: int | None = None
) -> Axes:
    """Wrong first trials for each pair of integration levels, for one lag."""
    ax = prepared(ax, 4.2, WIDTH)
    lag, table = _at_lag(study.error_rates_by_integration, lag)
    for shift, (step, rows) in enumerate(table.groupby("step", sort=False), -1):
        _rates(ax, np.arange(len(rows), dtype=float) + 0.2 * shift, rows, str(step), line="none")
    levels = table[["debt_integration", "equity_integration"]].drop_duplicates().to_numpy()
    ax.set_xticks(range(len(levels)), [f"{debt:g}\n{equity:g}" for debt, equity in levels])
    ax.set_xlabel("integration of debt (above) and of equity (below)")
    sizes = ", ".join(map(str, study.settings["sizes"]))
    title = f"Wrong first trials at lag {lag}, over {sizes} firms"
    return _label_rates(ax, table, title, "Hain and Fischer, 5 to 200 firms")


def plot_iterations(study: EfficiencyStudy, ax: Axes | None = None) -> Axes:
    """Each method's median iterations on the largest systems, beside the paper's."""
    ax = prepared(ax, 5.5, WIDTH)
    n = max(study.settings["sizes"])
    table = study.iterations.xs(n, level="n")
    _bars(ax, table["median_iterations"])
    if table["paper_median_iterations"].notna().any():
        ax.plot(table["paper_median_iterations"], range(len(table)), "kx", label="Hain and Fischer")
        ax.legend(loc="lower right", frameon=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="median iterations", title=f"Iterations on systems of {n} firms")
    return ax


def plot_runtime(study: EfficiencyStudy, ax: Axes | None = None) -> Axes:
    """Time for one system against its size, the two directions averaged as in the paper."""
    ax = prepared(ax, 4.2, WIDTH)
    table = study.runtime_by_size.reset_index()
    prefixes = dict(zip(FAMILIES, ("", "trial-", "sandwich-"), strict=True))
    for family, (line, marker) in FAMILIES.items():
        for step, colour in COLOURS.items():
            rows = table[table["method"].str.startswith(prefixes[family] + step)]
            times = rows.groupby("n")["microseconds"].mean()
            ax.plot(times.index, times, color=colour, linestyle=line, marker=marker, markersize=4)
    keys = [Line2D([], [], color=colour, label=step) for step, colour in COLOURS.items()]
    keys += [
        Line2D([], [], color=OTHER, linestyle=line, marker=marker, markersize=4, label=family)
        for family, (line, marker) in FAMILIES.items()
    ]
    ax.legend(handles=keys, ncols=2, frameon=False)
    _size_axis(ax, table["n"])
    ax.set(yscale="log", ylabel="microseconds a system", title="Run time on the paper's systems")
    log_ticks(ax.yaxis, *ax.get_ylim())
    return ax


def plot_comparison(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each method's time for one path, fastest first. Those that did not finish say so."""
    ax = prepared(ax, 5.5, WIDTH)
    table = comparison.methods.sort_values("microseconds", kind="stable")
    bars = _bars(ax, table["microseconds"].fillna(0), table["microseconds_se"].fillna(0))
    pairs = zip(table["microseconds"], table["status"], strict=True)
    ax.bar_label(bars, [status if np.isnan(t) else f"{t:,.2f}" for t, status in pairs], padding=3)
    ax.margins(x=0.15)
    ax.set_xlim(left=0)
    ax.set(xlabel="microseconds a path, with standard errors", title="Run time on this system")
    return ax


def _bars(ax: Axes, values: "pd.Series[Any]", errors: Any = None) -> BarContainer:
    """One for each method, in the colour of its step."""
    names, places = list(values.index), range(len(values))
    colours = [next((c for step, c in COLOURS.items() if step in name), OTHER) for name in names]
    bars = ax.barh(places, values, xerr=errors, color=colours)
    ax.set_yticks(places, names, parse_math=False, usetex=False)
    ax.set_ylim(len(names) - 0.3, -0.7)
    return bars


def _at_lag(table: pd.DataFrame, lag: int | None) -> tuple[int, pd.DataFrame]:
    rows = table.reset_index()
    lags = rows["lag"].unique().tolist()
    if lag is not None and lag not in lags:
        raise InputError(f"The study has no lag {lag!r}. Choose from {lags}.")
    lag = lags[0] if lag is None else lag
    return lag, rows[rows["lag"] == lag]


def _rates(ax: Axes, x: Array, rows: pd.DataFrame, step: str, line: str = "-") -> None:
    rate, se = 100 * rows["error_rate"], 100 * rows["error_rate_se"]
    ax.errorbar(x, rate, Z95 * se, color=COLOURS[step], marker="o", markersize=4, linestyle=line)
    if "paper_error_rate" in rows:
        ax.plot(x, 100 * rows["paper_error_rate"], "x", color=COLOURS[step], markersize=8)


def _label_rates(
    ax: Axes, table: pd.DataFrame, title: str, paper: str = "Hain and Fischer"
) -> Axes:
    keys = [
        Line2D([], [], color=colour, marker="o", markersize=4, label=step)
        for step, colour in COLOURS.items()
    ]
    if "paper_error_rate" in table and table["paper_error_rate"].notna().any():
        keys.append(Line2D([], [], color=OTHER, marker="x", ls="none", label=paper))
    compact: dict[str, Any] = {"handlelength": 1, "columnspacing": 1, "fontsize": "small"}
    ax.legend(handles=keys, ncols=4, frameon=False, loc="upper center", **compact)
    ax.margins(y=0.2)
    ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    ax.set(ylabel="percent of systems", title=title)
    return ax


def _size_axis(ax: Axes, sizes: "pd.Series[int]") -> None:
    ax.set(xscale="log", xlabel="firms")
    ax.set_xticks(sizes.unique(), [str(n) for n in sizes.unique()])
    ax.set_xticks([], minor=True)
