"""What the market shows of a system, as the input of a calibration."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crosshold.files.firms import Firms
from crosshold.files.market.curve import day_of
from crosshold.files.market.figures import ORDER, SPREAD, options_of
from crosshold.files.market.jumps import read_jumps
from crosshold.files.market.prices import read_prices
from crosshold.files.market.terms import (
    by_firm,
    correlation_of,
    number_or_attribute,
    valid_correlation,
)
from crosshold.files.network import read_structure
from crosshold.files.settings import Settings, read_settings
from crosshold.files.system import columns_read, read_basics
from crosshold.models import arrays
from crosshold.models.arrays import Array, Mask, Numbers
from crosshold.models.errors import InputError, listed
from crosshold.models.from_data.history import FEWEST_RETURNS, PriceEstimates, estimate_from_prices
from crosshold.models.jumps.sources import Jumps
from crosshold.models.network import Network
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays are in the order of the network's firms, with NaN for a figure that is not used."""

    network: Network
    equity: Array
    """Market capitalisations."""
    equity_volatility: Array
    correlation: Numbers
    rate: float
    maturity: float
    inputs: dict[str, str]
    """SHA-256 of each file that was read, by its name as written."""
    drift: Array | None = None
    estimates: PriceEstimates | None = None
    """With standard errors, where a prices table was used."""
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What each column of each table was `read_as`."""
    further: dict[str, Numbers] = field(default_factory=dict)
    """Other figures, and the terms of CDS, by their names in `calibrate`."""
    jumps: tuple[Jumps, ...] = ()

    @property
    def arguments(self) -> dict[str, Any]:
        """All that the files say, for `calibrate(**arguments)`."""
        keys = (
            "network",
            "equity",
            "equity_volatility",
            "correlation",
            "rate",
            "maturity",
            "jumps",
        )
        return {key: getattr(self, key) for key in keys} | self.further


def load_observations(path: str | os.PathLike[str]) -> Observations:
    """Read a system file that has two figures for each firm, such as equity and its volatility."""
    settings, record = read_settings(Path(path))
    if "draws" in settings.values:
        raise InputError(
            f"{settings.label}: calibration fits the law of outside assets, and draws are only a "
            "sample. Remove draws to fit a Merton model."
        )
    settings, firms = read_basics(settings, record, market=True)
    with record.gathering():
        structure = read_structure(settings, record, firms, with_assets=False)
    if firms.basis == "book" and "market_cap" not in firms.values:
        record.notes.append("There is no market_cap column: book equity stands for market value.")
    seen = _stated(settings, record, firms)
    order = list(options_of(settings).get("fit", ORDER))
    with record.gathering():
        seen["equity_volatility"], correlation, estimates = _risk(
            settings, record, firms, seen, order
        )
    record.raise_any()
    chosen = _chosen(seen, order, record, firms)
    if SPREAD in chosen:
        chosen |= _contract(settings, record, firms)
    jumps = read_jumps(settings, firms, structure.horizon.maturity)
    drift = by_firm("drift", settings, record, firms)
    network = structure.network([*settings.assumptions, *record.notes])
    return Observations(
        network,
        chosen.pop("equity"),
        chosen.pop("equity_volatility"),
        correlation,
        *structure.horizon,
        record.inputs,
        drift,
        estimates,
        columns_read(record),
        chosen,
        jumps,
    )


def _stated(settings: Settings, record: Record, firms: Firms) -> dict[str, Array]:
    """Each figure by firm, without the equity volatilities that prices may add."""
    seen = {key: firms.figures.get(key, np.full(len(firms.names), np.nan)) for key in ORDER}
    seen["equity"] = firms.values.get("market_cap", firms.values.get("equity", seen["equity"]))
    if firms.is_mixed and (volatility := settings.values.get("volatility")) is not None:
        seen["volatility"] = np.where(np.isnan(seen["volatility"]), volatility, seen["volatility"])
    if (stated := by_firm("equity_volatility", settings, record, firms)) is not None:
        seen["equity_volatility"] = stated
    return seen


def _count(seen: dict[str, Array], keys: list[str]) -> Array:
    """How many of these figures each firm has. A probability and a spread are one figure."""
    has = {key: ~np.isnan(seen[key]) & (key in keys) for key in ORDER}
    has[SPREAD] &= ~has["default_probability"]
    return np.asarray(np.sum(list(has.values()), axis=0))


def _chosen(
    seen: dict[str, Array], order: list[str], record: Record, firms: Firms
) -> dict[str, Numbers]:
    """The first two figures of each firm. A spread that is not among them stays, for comparison."""

    def named(mask: Mask) -> str:
        return listed(firms.names[i] for i in np.flatnonzero(mask))

    if (
        firms.basis == "book"
        and (short := (_count(seen, order) < 2) & np.isnan(seen["equity"])).any()
    ):
        seen["equity"] = np.where(short, firms.values["equity"], seen["equity"])
        record.notes.append(f"Book equity stands for the market value of {named(short)}.")
    if (short := _count(seen, order) < 2).any():
        raise InputError(
            f"{firms.label}: there are too few figures for {named(short)}. Give each firm two of "
            f"{', '.join(order)}."
        )
    chosen = {key: np.full(len(firms.names), np.nan) for key in ORDER}
    for key in order:
        is_new = _count(chosen | {key: seen[key]}, order) > _count(chosen, order)
        chosen[key] = np.where(is_new & (_count(chosen, order) < 2), seen[key], np.nan)
    for key in (key for key in ORDER if key != SPREAD):
        if (unused := np.isnan(chosen[key]) & ~np.isnan(seen[key])).any():
            record.notes.append(
                f"The {key} of {named(unused)} is not fitted, since two other figures come first. "
                "The key fit under [calibration] sets their order."
            )
    with in_file(firms.label):
        arrays.require_range(np.nan_to_num(chosen["equity"]), firms.names, "equity")
    chosen[SPREAD] = seen[SPREAD]
    used = (key for key in ORDER if key.startswith("equity") or not np.isnan(chosen[key]).all())
    return {key: arrays.frozen(chosen[key]) for key in used}


def _contract(settings: Settings, record: Record, firms: Firms) -> dict[str, Numbers]:
    """The recovery and the tenor of the quotes: as stated, from a column, or as is usual."""
    options, found = options_of(settings), {}
    for key, usual, doubtful in (("cds_recovery", 0.4, 1), ("cds_tenor", 5.0, np.inf)):
        given = options.get(key, key if key in firms.attributes else firms.figures.get(key))
        if given is None:
            record.notes.append(f"No {key} is given: it is taken to be {usual:g}.")
        with in_file(f"{settings.label}, [calibration]"):
            found[key] = number_or_attribute(
                usual if given is None else given, key, firms, doubtful
            )
    return found


def _risk(
    settings: Settings, record: Record, firms: Firms, seen: dict[str, Array], order: list[str]
) -> tuple[Array, Numbers, PriceEstimates | None]:
    """Equity volatilities and the correlation: as stated, and otherwise from the prices."""
    key, volatility = "equity_volatility", seen["equity_volatility"].copy()
    is_stated = key in firms.values or key in settings.values
    if not (is_stated or firms.is_mixed or settings.prices or settings.faults):
        raise InputError(
            f"{settings.label}: calibration needs equity volatilities. Add a column "
            f"equity_volatility to {firms.label}, or name a table of share prices, as in "
            'prices = "prices.csv".'
        )
    blank = np.isnan(volatility) & (key in order and _count(seen, order[: order.index(key)]) < 2)
    correlated = "correlation" in settings.values
    needed = [name for name, gap in zip(firms.names, blank, strict=True) if gap or not correlated]
    can_do_without = (_count(seen, order) >= 2) | np.isnan(seen["equity"])
    optional = {firms.names[i] for i in np.flatnonzero(can_do_without & np.isnan(volatility))}
    estimates = None
    if settings.prices is not None and needed:
        with in_file(settings.label):
            until = day_of(settings.values.get("valuation_date"))
        prices, label = read_prices(settings.prices, record, firms.index, needed, until, optional)
        if not correlated and (absent := [name for name in needed if name not in prices]):
            raise InputError(
                f"{label}: there are no prices for {listed(absent)}, so their correlation is "
                "unknown. Add prices, or give correlation in [market]."
            )
        if prices.columns.empty:
            return volatility, correlation_of(settings, record, firms), None
        stated_periods = (source.get("periods_per_year") for source in settings.prices)
        with in_file(label):
            estimates = estimate_from_prices(
                prices, next((n for n in stated_periods if n is not None), None)
            )
        volatility[blank] = estimates.firms["volatility"].reindex(firms.names).to_numpy()[blank]
        blank &= ~np.isnan(volatility)
        if blank.any():
            record.notes.append(f"{label} gives {blank.sum()} of {len(blank)} equity volatilities.")
        record.notes.extend(estimates.assumptions)
    elif settings.prices is not None:
        record.notes.append("Volatilities and correlation are given, so prices are not used.")
    if correlated or estimates is None:
        return volatility, correlation_of(settings, record, firms), estimates
    matrix = estimates.correlation.to_numpy()
    apart = np.argwhere(np.isnan(matrix))
    if apart.size:
        raise InputError(
            f"{label}: {listed(firms.names[i] for i in apart[0])} have fewer than "
            f"{FEWEST_RETURNS} returns on the same dates, so their correlation is unknown. "
            "Add prices, or give correlation in [market]."
        )
    record.notes.append(
        f"The correlation of share price returns in {label} stands for that of outside assets; "
        "holdings between firms tend to make it the higher of the two."
    )
    correlation = valid_correlation(matrix, firms.names, label, settings, record)
    return volatility, correlation, estimates
