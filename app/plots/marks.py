"""Three ways to draw estimates with their errors: dots on a log scale, bars and a matrix."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from crosshold.models.arrays import Array
from crosshold.plots import axes
from crosshold.plots.axes import BLUE, COLOURS, GREY, INK, MARKERS, RED, Z95
from crosshold.plots.sizes import rows_height
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS

# A log scale spans at most this many powers of ten; smaller values are bounds at its end.
MOST_DECADES = 16
# A scale of rows reaches at least this many powers of ten below the median value.
DECADES_BELOW = 3.5
MANY_POINTS, MOST_POINTS = 80, 160
# A figure with more rows than this has its scale at the top too.
TALL_ROWS = 30
ANNOTATED_FIRMS = 10


class Points(NamedTuple):
    """Positive estimates. Where `bound` is a number, it stands in for the estimate."""

    value: Array
    error: Array
    bound: Array

    @classmethod
    def of(cls, table: pd.DataFrame, key: str, scale: float = 1.0) -> Self:
        value, error = (scale * table[name].to_numpy(float) for name in (key, f"{key}_se"))
        upper, is_unseen = 2 * error, value <= 0
        if f"{key}_upper" in table:
            upper = scale * table[f"{key}_upper"].to_numpy(float)
            if "effective_paths" in table:
                is_unseen |= (table["effective_paths"].to_numpy() < ENOUGH_PATHS) & (value < 0.5)
        is_drawn = ~is_unseen & np.isfinite(value)
        bound = np.where(is_unseen & (upper > 0), upper, np.nan)
        return cls(np.where(is_drawn, value, np.nan), error, bound)


def dots(
    ax: Axes,
    places: Array,
    series: Mapping[str, Points],
    *,
    upright: bool = False,
    ceiling: float = np.inf,
) -> bool:
    """Each series along a log scale, sideways unless `upright`. False if nothing is drawn."""
    drawn = np.concatenate([np.fmax(points.value, points.bound) for points in series.values()])
    if np.isnan(drawn).all():
        return False
    high = min(2.0 * np.nanmax(drawn), 1.6 * ceiling)
    estimates = np.concatenate([points.value for points in series.values()])
    # A bound far below every estimate is still a bound where the scale ends.
    least = np.nanmin(drawn) if np.isnan(estimates).all() else np.nanmin(estimates) / 10
    least = max(least, np.nanmin(drawn), high * 10.0**-MOST_DECADES)
    if not upright and (estimates > 0).any():
        least = _without_stragglers(estimates, least)
    low = least / max(2.0, (high / least) ** 0.03)
    handles: dict[str, Any] = {}
    shifts = np.linspace(-0.25, 0.25, len(series)) * (len(series) > 1 and not upright)
    size = 4.5 if len(places) <= MANY_POINTS else 2.0
    for k, (label, (value, error, bound)) in enumerate(series.items()):
        colour, at = COLOURS[k % len(COLOURS)], places + shifts[k]
        is_tiny = np.fmax(value, bound) < least
        value, bound = np.where(is_tiny, np.nan, value), np.where(is_tiny, least, bound)
        ends = np.clip(value + Z95 * np.outer([-1, 1], error), low, ceiling)
        (ax.vlines if upright else ax.hlines)(at, *ends, color=colour, linewidth=1, alpha=0.5)
        style: dict[str, Any] = {"color": colour, "markersize": size, "linestyle": ""}
        # Upright series share their places, so the first must show from behind the others.
        style["markersize"] *= 1.5 if upright and k == 0 else 1
        xy, limit = ((at, x) if upright else (x, at) for x in (value, bound))
        (handles[label],) = ax.plot(*xy, marker=MARKERS[k % len(MARKERS)], **style)
        ax.plot(*limit, marker="v" if upright else "<", markerfacecolor="white", **style)
    if len(series) == 1:
        handles.clear()
    if np.nanmin(drawn) < least or any(np.isfinite(p.bound).any() for p in series.values()):
        hollow: dict[str, Any] = {"color": GREY, "markerfacecolor": "white", "linestyle": ""}
        handles["upper bound"] = Line2D([], [], marker="v" if upright else "<", **hollow)
    if upright:
        ax.set(ylim=(low, high), yscale="log")
    else:
        ax.set(xlim=(low, high), xscale="log")
        ax.hlines(places[:-1] + 0.5, low, high, color="#edf0f3", linewidth=0.6, zorder=0)
    axes.log_ticks(ax.yaxis if upright else ax.xaxis, low, high)
    axes.legend(ax, handles)
    return True


def _without_stragglers(values: Array, least: float) -> float:
    """The end of a scale, so that a few tiny values do not squeeze the others to one side."""
    powers = np.log10(values[values > 0])
    middle = np.quantile(powers, 0.5, method="higher")
    fence = middle - max(powers.max() - middle, DECADES_BELOW)
    if powers.min() >= fence:
        return least
    return max(least, float(10 ** max(fence, powers[powers >= fence].min() - 0.5)))


def dot_rows(
    ax: Axes | None,
    names: "pd.Index[Any]",
    out_of: int,
    series: Mapping[str, Points],
    label: str,
    ceiling: float = np.inf,
) -> Axes:
    ax = axes.prepared(ax, rows_height(len(names)))
    if not dots(ax, np.arange(len(names), dtype=float), series, ceiling=ceiling):
        return axes.say(ax, f"{label}: there is no positive, finite value to show.")
    axes.name_rows(ax, names, out_of)
    ax.set_xlabel(f"{label}, log scale")
    if len(names) > TALL_ROWS:
        ax.tick_params(axis="x", labeltop=True)
        if legend := ax.get_legend():
            legend.borderaxespad = 1.8
    return ax


def dots_by_count(ax: Axes, counts: Array, series: Mapping[str, Points], measure: str) -> Axes:
    if len(counts) > MOST_POINTS:
        # More points would only overlap, and make the picture's file large.
        spread = np.linspace(0, len(counts) - 1, MOST_POINTS).round().astype(int)
        kept = np.union1d(spread, [1])
        counts = counts[kept]
        series = {key: Points(*(part[kept] for part in points)) for key, points in series.items()}
    if not dots(ax, counts, series, upright=True, ceiling=1):
        return axes.say(ax, "No count has a probability to show.")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(ax, "y")
    ax.set(xlabel="At least this many defaults", ylabel=f"Probability ({measure}), log scale")
    return ax


def bars(
    ax: Axes | None, table: pd.DataFrame, key: str, out_of: int, label: str, noun: str = "firms"
) -> Axes:
    """One bar for each row, with its interval if the table has errors."""
    ax, values = axes.prepared(ax, rows_height(len(table))), table[key].to_numpy(float)
    values, rows = np.where(np.isfinite(values), values, np.nan), np.arange(len(table))
    ax.barh(rows, values, 0.68, color=[RED if value < 0 else BLUE for value in values])
    if f"{key}_se" in table:
        reach = Z95 * table[f"{key}_se"].to_numpy(float)
        ax.hlines(rows, values - reach, values + reach, color=INK, linewidth=1.2)
    axes.name_rows(ax, table.index, out_of, noun)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.plain_ticks(ax.xaxis)
    ax.set_xlabel(label)
    return ax


def largest_bars(table: pd.DataFrame, ax: Axes, *, key: str, label: str, most: int = 12) -> Axes:
    """Any column of any table."""
    shown = table.iloc[axes.largest(table[key].abs().reset_index(drop=True), most)]
    names = [", ".join(map(str, x)) if isinstance(x, tuple) else x for x in shown.index]
    return bars(ax, shown.set_axis(names), key, len(table), axes.literal([label], 80)[0], "rows")


def matrix(
    ax: Axes, values: pd.DataFrame, errors: pd.DataFrame, scale: Normalize, colours: str, label: str
) -> None:
    """Cells whose columns are the first rows' firms, and carry their numbers to save room."""
    cells, reach, count = values.to_numpy(float), Z95 * errors.to_numpy(float), len(values)
    width = cells.shape[1]
    edges = np.arange(width + 1) - 0.5, np.arange(count + 1) - 0.5
    ax.set_facecolor("#e3e6e9")
    finite = np.ma.masked_invalid(cells)
    mesh = ax.pcolormesh(*edges, finite, norm=scale, cmap=colours, edgecolor="white", lw=0.5)
    bar = ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.8, aspect=28, pad=0.02)
    axes.plain_ticks(bar.ax.yaxis)
    bar.ax.minorticks_off()
    rows, columns = np.nonzero(reach > np.abs(cells))
    if count <= ANNOTATED_FIRMS:
        for (i, j), value in np.ndenumerate(cells):
            if np.isfinite(value):
                is_dark = sum(mesh.cmap(scale(value))[:3]) < 1.7
                words = _cell(value, reach[i, j] / Z95, is_one_sided=scale.vmin == 0)
                colour = "white" if is_dark else INK
                ax.text(j, i, words, ha="center", va="center", size="small", color=colour)
    elif len(rows):
        (mark,) = ax.plot(columns, rows, "x", color=GREY, markersize=3, markeredgewidth=0.7)
        axes.legend(ax, {"within two standard errors of 0": mark})
    numbers = [str(k + 1) for k in range(count)]
    names = axes.literal(values.index, axes.LONGEST_LABEL - 4)
    ax.set_yticks(range(count), [f"{name} [{k}]" for name, k in zip(names, numbers, strict=True)])
    ax.set_xticks(range(width), numbers[:width], size="small")
    ax.set_ylim(count - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _cell(value: float, error: float, is_one_sided: bool) -> str:
    """Three digits, with the error unless it is lost in their rounding."""
    if value == 0 and is_one_sided and error:
        return f"< {2 * error:.2g}"
    return f"{value:.3g}" + f"\n± {error:.1g}" * bool(error > 1e-3 * abs(value))
