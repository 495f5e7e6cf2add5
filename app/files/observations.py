"""What the market shows of a system, as the input of a calibration."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from crosshold.files.firms import Firms
from crosshold.files.market.curve import day_of
from crosshold.files.market.prices import read_prices
from crosshold.files.market.terms import by_firm, correlation_of, valid_correlation
from crosshold.files.network import read_structure
from crosshold.files.settings import Settings, read_settings
from crosshold.files.system import columns_read, read_basics
from crosshold.models import arrays
from crosshold.models.arrays import Array, Numbers
from crosshold.models.errors import InputError, listed
from crosshold.models.from_data.history import FEWEST_RETURNS, PriceEstimates, estimate_from_prices
from crosshold.models.network import Network
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays are in the order of the network's firms."""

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


def load_observations(path: str | os.PathLike[str]) -> Observations:
    """Read a system file that has market capitalisations, and equity volatilities or prices."""
    settings, record = read_settings(Path(path))
    settings, firms = read_basics(settings, record, market=True)
    with record.gathering():
        structure = read_structure(settings, record, firms, with_assets=False)
    if firms.basis == "book" and "market_cap" not in firms.values:
        record.notes.append("There is no market_cap column: book equity stands for market value.")
    with record.gathering():
        volatility, correlation, estimates = _risk(settings, record, firms)
    record.raise_any()
    with in_file(firms.label):
        given = firms.values.get("market_cap", firms.values.get("equity"))
        equity = arrays.per_firm(given, firms.names, "equity")
    drift = by_firm("drift", settings, record, firms)
    network = structure.network([*settings.assumptions, *record.notes])
    return Observations(
        network,
        equity,
        volatility,
        correlation,
        *structure.horizon,
        record.inputs,
        drift,
        estimates,
        columns_read(record),
    )


def _risk(
    settings: Settings, record: Record, firms: Firms
) -> tuple[Array, Numbers, PriceEstimates | None]:
    """Equity volatilities and the correlation: as stated, and otherwise from the prices."""
    stated = by_firm("equity_volatility", settings, record, firms)
    if stated is None and settings.prices is None and not settings.faults:
        raise InputError(
            f"{settings.label}: calibration needs equity volatilities. Add a column "
            f"equity_volatility to {firms.label}, or name a table of share prices, as in "
            'prices = "prices.csv".'
        )
    volatility = np.full(len(firms.names), np.nan) if stated is None else stated.copy()
    blank = np.isnan(volatility)
    correlated = "correlation" in settings.values
    needed = [name for name, gap in zip(firms.names, blank, strict=True) if gap or not correlated]
    estimates = None
    if settings.prices is not None and needed:
        with in_file(settings.label):
            until = day_of(settings.values.get("valuation_date"))
        prices, label = read_prices(settings.prices, record, firms.index, needed, until)
        stated_periods = (source.get("periods_per_year") for source in settings.prices)
        with in_file(label):
            estimates = estimate_from_prices(
                prices, next((n for n in stated_periods if n is not None), None)
            )
        volatility[blank] = estimates.firms["volatility"].reindex(firms.names).to_numpy()[blank]
        if blank.any():
            record.notes.append(f"{label} gives {blank.sum()} of {len(blank)} equity volatilities.")
        record.notes.extend(estimates.assumptions)
    elif settings.prices is not None:
        record.notes.append("Volatilities and correlation are given, so prices are not used.")
    if correlated or estimates is None:
        return arrays.frozen(volatility), correlation_of(settings, record, firms), estimates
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
    return arrays.frozen(volatility), correlation, estimates
