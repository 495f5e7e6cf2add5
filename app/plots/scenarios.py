"""Stress scenarios against the base case."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crosshold.models.errors import InputError, unknown
from crosshold.plots import axes, marks
from crosshold.plots.marks import Points
from crosshold.plots.sizes import rows_height
from crosshold.pricing.result import Result
from crosshold.pricing.stress.scenarios.scenario import BASE

MOST_SCENARIOS = 4
_LOSS = "outside_creditor_loss"


def scenario_losses(result: Result) -> pd.DataFrame:
    """By scenario, outside creditors' loss as `value`, from `stress` or `cascade`."""
    axes.table_of(result, "scenarios", source="`stress` or `cascade`")
    system = result.tables["system"]
    if _LOSS in system:
        return system[[_LOSS]].rename(columns={_LOSS: "value"})
    return system[system.index.get_level_values("measure") == _LOSS].droplevel("measure")


def plot_scenarios(
    result: Result,
    ax: Axes | None = None,
    *,
    scenarios: Sequence[str] | None = None,
    most: int = 30,
) -> Axes:
    """Default probabilities in the base case and in `scenarios`: by default the four costliest.

    The firms shown are the `most` whose probabilities differ most between those cases.
    """
    cases = _cases(result, "firms", scenarios)
    chances = pd.concat([table["default_probability"] for table in cases.values()], axis=1)
    moved = axes.largest(chances.max(axis=1) - chances.min(axis=1), most)
    names = axes.largest(chances.loc[moved].max(axis=1), most)
    series = {k: Points.of(table.loc[names], "default_probability") for k, table in cases.items()}
    ax = axes.prepared(ax, 1.3 * rows_height(len(names)))
    label = "Default probability (risk-neutral)"
    return marks.dot_rows(ax, names, len(chances), series, label, ceiling=1)


def plot_scenario_counts(
    result: Result, ax: Axes | None = None, *, scenarios: Sequence[str] | None = None
) -> Axes:
    """The probability of at least k defaults, for the same cases as `plot_scenarios`."""
    cases = _cases(result, "default_count", scenarios)
    seen = max(np.flatnonzero(table["at_least"] > 0)[-1] for table in cases.values())
    shown = {name: table.iloc[: seen + 2] for name, table in cases.items()}
    series = {name: Points.of(table, "at_least") for name, table in shown.items()}
    counts = shown[BASE].index.to_numpy(float)
    return marks.dots_by_count(axes.prepared(ax, 4.4), counts, series, "risk-neutral")


def plot_scenario_losses(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """What outside creditors lose in the base case and in the costliest scenarios."""
    losses = scenario_losses(result)
    shown = losses.loc[[BASE, *axes.largest(losses["value"].drop(BASE), most)]]
    return marks.bars(ax, shown, "value", len(losses), _loss_label(result), "cases")


def plot_sweep(result: Result, ax: Axes | None = None, *, scenario: str | None = None) -> Axes:
    """Outside creditors' loss over the values of a sweep: by default the first."""
    losses = scenario_losses(result)
    listing = result.tables["scenarios"].dropna(subset="sweep_value")
    sweeps = listing["group"].unique().tolist()
    if not sweeps:
        raise InputError("No scenario of this result holds a sweep. Use plot_scenario_losses.")
    scenario = sweeps[0] if scenario is None else scenario
    if scenario not in sweeps:
        raise unknown("sweep", scenario, sweeps)
    ax, rows = axes.prepared(ax), listing[listing["group"] == scenario].join(losses)
    handles: dict[str, Any] = {}
    lines = axes.largest(rows.groupby("failed_firm")["value"].max(), MOST_SCENARIOS)
    for firm, colour in zip(lines, axes.COLOURS[1:], strict=False):
        line = rows[rows["failed_firm"] == firm].sort_values("sweep_value")
        reach = axes.Z95 * line["value_se"] if "value_se" in line else None
        handles[f"{firm} fails" if firm else scenario] = ax.errorbar(
            line["sweep_value"], line["value"], reach, marker="o", markersize=4, color=colour
        )
    handles[BASE] = ax.axhline(losses["value"][BASE], color=axes.GREY, linestyle="--")
    axes.legend(ax, handles)
    axes.plain_ticks(ax.yaxis)
    ax.set(xlabel="Value of the swept shock", ylabel=_loss_label(result))
    return ax


def plot_cascade(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """Defaults by round, for the scenarios of `cascade` with most of them."""
    system = axes.table_of(result, "system", "contagion", source="`cascade`")
    names = axes.largest(system["defaults"], most)
    ax, rounds = axes.prepared(ax, rows_height(len(names))), result.tables["firms"]["round"]
    if not system["defaults"].any():
        return axes.say(ax, "No firm defaults in any scenario.")
    left, handles = np.zeros(len(names)), {}
    labels = ("round 1 (fundamental)", "round 2", "round 3", "later rounds")
    colours = (axes.BLUE, axes.RED, "#E69F00", "#CC79A7")
    for number, (label, colour) in enumerate(zip(labels, colours, strict=True), 1):
        failed = (rounds.clip(upper=len(labels)) == number).groupby("scenario").sum()[names]
        if failed.any():
            handles[label] = ax.barh(range(len(names)), failed, 0.68, left, color=colour)
            left = left + failed.to_numpy()
    axes.name_rows(ax, names, len(system), "cases")
    axes.legend(ax, handles)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Firms in default")
    return ax


def plot_thresholds(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The size of shock at which each firm fails, from `reverse_stress`."""
    firms = axes.table_of(result, "firms", "threshold", source="`reverse_stress`")
    reached = firms[firms["status"] != "never"]
    shown = reached.loc[axes.largest(-reached["threshold"], most)]
    ax = axes.prepared(ax, rows_height(len(shown)))
    if shown.empty:
        return axes.say(ax, "No shock in this direction makes a firm default.")
    return marks.bars(ax, shown, "threshold", len(firms), "Smallest shock at which it defaults")


def _cases(result: Result, table: str, scenarios: Sequence[str] | None) -> dict[str, pd.DataFrame]:
    """The rows of a table by case, with the base case first."""
    axes.table_of(result, "firms", "default_probability_change", source="`stress`")
    losses = scenario_losses(result)["value"].drop(BASE)
    if scenarios is None:
        scenarios = losses.index[losses.index.isin(axes.largest(losses, MOST_SCENARIOS))].tolist()
    for name in scenarios:
        if name not in losses.index:
            raise unknown("scenario", name, losses.index)
    return {name: pd.DataFrame(result.tables[table].xs(name)) for name in (BASE, *scenarios)}


def _loss_label(result: Result) -> str:
    loss = "expected loss (risk-neutral)" if "value_se" in scenario_losses(result) else "loss"
    return axes.in_unit(f"Outside creditors' {loss}", result)
