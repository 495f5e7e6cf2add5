"""Who fails, why, how many, and at what cost."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from crosshold.models.errors import unknown
from crosshold.plots import axes, marks
from crosshold.plots.marks import Points
from crosshold.pricing.result import Result


def plot_default_probabilities(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The `most` likeliest defaults of `price`, or by cause those of `systemic_risk`."""
    source = "`price` or `systemic_risk`"
    firms = axes.table_of(result, "firms", "default_probability", source=source, levels=1)
    firms = result.tables.get("causes", firms)
    shown = firms.loc[axes.largest(firms["default_probability"], most)]
    causes = {"default_probability": "any cause", "fundamental": "", "contagious": ""}
    series = {name or key: Points.of(shown, key) for key, name in causes.items() if key in shown}
    label = f"Default probability ({axes.measure_of(result)})"
    return marks.dot_rows(ax, shown.index, len(firms), series, label, ceiling=1)


def plot_default_count(result: Result, ax: Axes | None = None) -> Axes:
    """The distribution of the number of defaults, on a log scale."""
    source = "`price` or `systemic_risk`"
    counts = axes.table_of(result, "default_count", "at_least", source=source, levels=1)
    # Beyond the last count that enough paths reached there is only one bound, repeated.
    counts = counts.iloc[: np.flatnonzero(Points.of(counts, "at_least").value > 0)[-1] + 4]
    series = {"at least k": Points.of(counts, "at_least")}
    if len(counts) <= marks.MANY_POINTS:
        series["exactly k"] = Points.of(counts, "probability")
    places = counts.index.to_numpy(float)
    ax = marks.dots_by_count(axes.prepared(ax), places, series, axes.measure_of(result))
    if len(series) > 1:
        ax.set_xlabel("Number of defaults, k")
    return ax


def plot_conditional_defaults(result: Result, ax: Axes | None = None, *, most: int = 25) -> Axes:
    """The probability that the column's firm fails if the row's does, for the likeliest to fail."""
    given = axes.table_of(result, "conditional", source="`systemic_risk` with its matrices")
    chances = result.tables["firms"]["default_probability"].loc[given.index]
    names = axes.largest(chances, most)
    values = given.loc[names, names].mask(np.eye(len(names), dtype=bool))
    top = np.nan_to_num(values.to_numpy()).max() or 1.0
    label = f"Conditional probability ({axes.measure_of(result)})"
    ax, errors = axes.prepared(ax, 6), result.tables["conditional_se"].loc[names, names]
    marks.matrix(ax, values, errors, Normalize(0, top), "Oranges", label)
    part = f" ({len(names)} of {len(given):,})" * (len(names) < len(given))
    ax.set(ylabel=f"If this firm fails{part}", xlabel="then this one fails too")
    return ax


def plot_contributions(
    result: Result, ax: Axes | None = None, *, level: float | None = None, most: int = 20
) -> Axes:
    """Each firm's part of outside creditors' expected shortfall, by default at the top level."""
    table = axes.table_of(result, "contributions", source="`systemic_risk`")
    levels = table.index.unique("level").tolist()
    level = max(levels) if level is None else level
    if level not in levels:
        raise unknown("level", level, map(str, levels))
    firms = table[table.index.get_level_values("level") == level].droplevel("level")
    shown = firms.loc[axes.largest(firms["expected_shortfall"], most)]
    label = f"Contribution to expected shortfall at {100 * level:g}% ({axes.measure_of(result)})"
    return marks.bars(ax, shown, "expected_shortfall", len(firms), axes.in_unit(label, result))
