"""What the market shows of a system, as the input of a calibration."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crosshold.files.firms import Firms, read_firms
from crosshold.files.market.prices import read_prices
from crosshold.files.market.terms import by_firm, correlation_of, horizon_of, valid_correlation
from crosshold.files.network import read_structure
from crosshold.files.settings import Settings, read_settings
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


def load_observations(path: str | os.PathLike[str]) -> Observations:
    """Read a system file that has market capitalisations, and equity volatilities or prices."""
    settings, record = read_settings(Path(path))
    firms = read_firms(settings, record, market=True)
    horizon = horizon_of(settings, record)
    structure = read_structure(settings, record, firms, horizon, with_assets=False)
    if firms.basis == "book" and "market_cap" not in firms.values:
        record.notes.append("There is no market_cap column: book equity stands for market value.")
    with in_file(firms.label):
        given = firms.values.get("market_cap", firms.values.get("equity"))
        equity = arrays.per_firm(given, firms.names, "equity")
    volatility, correlation, estimates = _risk(settings, record, firms)
    drift = by_firm("drift", settings, record, firms)
    network = structure.network([*settings.assumptions, *record.notes])
    return Observations(
        network, equity, volatility, correlation, *horizon, record.inputs, drift, estimates
    )


def _risk(
    settings: Settings, record: Record, firms: Firms
) -> tuple[Array, Numbers, PriceEstimates | None]:
    """Equity volatilities and the correlation: as stated, and otherwise from the prices."""
    stated = by_firm("equity_volatility", settings, record, firms)
    if stated is None and settings.prices is None:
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
        prices, label = read_prices(settings.prices, record, firms.index, needed)
        with in_file(label):
            estimates = estimate_from_prices(prices, settings.prices.get("periods_per_year"))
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
