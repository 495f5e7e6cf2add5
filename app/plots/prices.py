"""Spreads, sensitivities and calibrated volatilities."""

from typing import Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from crosshold.plots import axes, marks
from crosshold.plots.marks import Points
from crosshold.pricing.result import Result
from crosshold.text import heading

BASIS_POINTS = 1e4
Greek: TypeAlias = Literal[
    "equity_delta",
    "debt_delta",
    "equity_vega",
    "debt_vega",
    "default_probability_delta",
    "default_probability_vega",
]


def plot_spreads(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The widest credit spreads of `price`, with those of each class of debt."""
    firms = axes.table_of(result, "firms", "spread", source="`price`", levels=1)
    names = axes.largest(firms["spread"], most)
    series = {"all debt": Points.of(firms.loc[names], "spread", BASIS_POINTS)}
    if "classes" in result.tables:
        for rank, rows in result.tables["classes"].groupby("class", sort=False):
            by_firm = rows.droplevel("class").loc[names]
            series[f"class {rank}"] = Points.of(by_firm, "spread", BASIS_POINTS)
    return marks.dot_rows(ax, names, len(firms), series, "Credit spread in basis points")


def plot_payoffs(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The largest prices of `price_payoffs`."""
    prices = axes.table_of(result, "payoffs", "price", source="`price_payoffs`")
    shown = prices.loc[axes.largest(prices["price"].abs(), most)].replace(np.inf, np.nan)
    return marks.bars(
        ax, shown, "price", len(prices), axes.in_unit("Price today", result), "claims"
    )


def plot_importance(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The ranking of systemic importance from `greeks`."""
    firms = axes.table_of(result, "firms", "systemic_importance", source="`greeks`")
    shown = firms.loc[axes.largest(firms["systemic_importance"], most)]
    # The unit itself is always lost, so only the rest tells firms apart.
    shown = shown.assign(systemic_importance=shown["systemic_importance"] - 1)
    label = "Systemic importance less 1: further value lost for each unit of assets"
    return marks.bars(ax, shown, "systemic_importance", len(firms), label)


def plot_greek(
    result: Result, ax: Axes | None = None, *, greek: Greek = "equity_delta", most: int = 25
) -> Axes:
    """A matrix of `greeks` for the most important firms. Colours are scaled to cross effects."""
    table = axes.table_of(result, greek, source=f"`greeks`, with a matrix {greek!r}", levels=1)
    errors = axes.table_of(result, f"{greek}_se", source="`greeks`, and the name of a matrix")
    names = axes.largest(result.tables["firms"]["systemic_importance"], most)
    rows = list(names)
    if table.shape[1] < len(table):
        # Only some firms were moved. The rows that they leave go to the firms most affected.
        effects = table[names].drop(names).abs().max(axis=1)
        rows += list(effects.nlargest(max(most - len(names), 0)).index)
    values = table.loc[rows, names]
    cross = values.mask(np.eye(*values.shape, dtype=bool))
    if len(rows) > marks.ANNOTATED_FIRMS:
        values = cross
    top = np.nan_to_num(cross.abs().to_numpy()).max() or 1.0
    ax = axes.prepared(ax, 6)
    marks.matrix(ax, values, errors.loc[rows, names], Normalize(-top, top), "RdBu", heading(greek))
    part = f" ({len(rows)} of {len(table):,})" * (len(rows) < len(table))
    ax.set(ylabel=f"Valued firm{part}", xlabel="Moved firm")
    return ax


def plot_calibration(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """Fitted volatilities of outside assets beside the observed ones of equity."""
    firms = axes.table_of(result, "firms", "equity_residual", source="`calibrate`")
    label, key = "equity, observed", "equity_volatility"
    if firms[key].isna().any():
        label, key = "equity, observed or fitted", "fitted_equity_volatility"
    size = firms["fitted_equity" if "fitted_equity" in firms else "equity"]
    shown = firms.loc[axes.largest(size, most)].assign(equity_volatility_se=0.0)
    series = {
        label: Points.of(shown, key),
        "outside assets, fitted": Points.of(shown, "volatility"),
    }
    return marks.dot_rows(ax, shown.index, len(firms), series, "Yearly volatility")


def plot_cds_spreads(result: Result, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """The CDS spreads of a fitted model beside the market's, widest first."""
    firms = axes.table_of(result, "firms", "cds_spread", source="`calibrate` with CDS spreads")
    quoted = firms.dropna(subset="cds_spread").assign(cds_spread_se=0.0)
    shown = quoted.loc[axes.largest(quoted["cds_spread"], most)]
    series = {
        "market": Points.of(shown, "cds_spread", BASIS_POINTS),
        "fitted model": Points.of(shown, "fitted_cds_spread", BASIS_POINTS),
    }
    return marks.dot_rows(ax, shown.index, len(quoted), series, "CDS spread in basis points")
