"""How near firms come to the default boundary, and how hard the solver worked."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crosshold.plots import axes, marks
from crosshold.plots.marks import Points
from crosshold.pricing.result import Result

_SOURCE = "`price` with diagnostics=True"


def plot_solver_iterations(result: Result, ax: Axes | None = None) -> Axes:
    """How many paths took each number of iterations."""
    paths = axes.table_of(result, "iterations", "paths", source=_SOURCE)["paths"]
    ax, top = axes.prepared(ax, 3), 2.0 * paths.max()
    ax.bar(paths.index, paths, 0.7, color=axes.BLUE)
    ax.set(ylim=(0.5, top), yscale="log", xlim=(paths.index.min() - 0.7, paths.index.max() + 0.7))
    axes.log_ticks(ax.yaxis, 0.5, top)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(ax, "y")
    ax.set(xlabel="Iterations to clear a path", ylabel="Paths drawn, log scale")
    return ax


def plot_near_boundary(result: Result, ax: Axes | None = None, *, most: int = 15) -> Axes:
    """The probability that a firm's value ends within the band around its debt."""
    firms = axes.table_of(result, "borderline", source=_SOURCE)
    shown = firms.loc[axes.largest(firms["near_boundary"], most)]
    band = f"within {100 * result.settings['band']:g}% of the debt"
    series = {band: Points.of(shown, "near_boundary")}
    if shown["borderline"].any():
        series["exactly at the debt"] = Points.of(shown, "borderline")
    label = f"Probability (risk-neutral) {band}"
    return marks.dot_rows(ax, shown.index, len(firms), series, label, ceiling=1)


def plot_margins(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The smallest margins to default of a saved `crosshold clear`."""
    firms = axes.table_of(result, "firms", "relative_margin", source="`crosshold clear`")
    shown = 100 * firms.loc[axes.largest(-firms["relative_margin"], most), ["relative_margin"]]
    label = "Value less debt, in % of the debt"
    return marks.bars(ax, shown, "relative_margin", len(firms), label)
