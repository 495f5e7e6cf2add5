"""Equity volatilities and correlations from a history of share prices."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crosshold.models import arrays
from crosshold.models.arrays import Array, Names
from crosshold.models.errors import InputError, listed
from crosshold.models.limits import MAX_DENSE_FIRMS, require_at_most

FEWEST_RETURNS = 5
# A price that stands still this long at the end was carried forward after trading stopped.
STALE_ROWS = 10
# Exchanges close on up to this share of weekdays, which the 252 days of a year allow for.
HOLIDAY_SHARE = 0.08
LONGEST_HOLIDAY = 3
DAYS_A_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class PriceEstimates:
    firms: pd.DataFrame
    """By name: yearly `volatility`, `volatility_se`, and the number of `returns` behind them."""
    correlation: pd.DataFrame
    """Pair by pair, so not always a valid matrix; NaN where two firms share too few dates."""
    correlation_se: pd.DataFrame
    periods_per_year: float
    assumptions: tuple[str, ...]


def estimate_from_prices(
    prices: pd.DataFrame, periods_per_year: float | None = None
) -> PriceEstimates:
    """Estimate from log returns of `prices`, which has a row a date and a column a firm.

    Dates may come in any order, and give the frequency. Without dates, rows run from oldest to
    newest and `periods_per_year` is needed. NaN is a gap: the return across it is scaled to one
    period for the volatility, and left out of correlations.

    >>> dates = pd.date_range("2025-01-31", periods=7, freq="ME")
    >>> prices = pd.DataFrame({"A": [10, 11, 10, 11, 10, 11, 10]}, dates)
    >>> round(float(estimate_from_prices(prices).firms.loc["A", "volatility"]), 4)
    0.3617
    """
    if not isinstance(prices, pd.DataFrame) or prices.empty:
        raise InputError("prices must be a DataFrame with a row a date and a column a firm.")
    names = arrays.unique_names(prices.columns, "the columns of prices")
    require_at_most(len(names), MAX_DENSE_FIRMS, "firms with prices", "Give their volatilities.")
    prices = _in_date_order(prices)
    levels = _checked_levels(prices, names)
    notes = _drop_stale(levels, names)
    _require_enough(levels, names)
    clock, frequency = _clock(prices.index, periods_per_year)
    logs = np.log(levels)
    firms = pd.DataFrame(
        [_volatility(column, clock, frequency) for column in logs.T],
        pd.Index(names, name="name"),
        ["volatility", "volatility_se", "returns"],
    )
    returns = pd.DataFrame(np.diff(logs, axis=0) / np.sqrt(np.diff(clock))[:, None], None, names)
    correlation = returns.corr(min_periods=FEWEST_RETURNS).to_numpy(copy=True).clip(-1, 1)
    np.fill_diagonal(correlation, 1)
    seen = returns.notna().to_numpy(dtype=float)
    error = (1 - correlation**2) / np.sqrt(np.maximum(seen.T @ seen - 1, 1))
    relative = (firms["volatility_se"] / firms["volatility"]).max()
    summary = (
        f"Share prices from {_shown(prices.index[0])} to {_shown(prices.index[-1])} give "
        f"{firms['returns'].min():,} or more log returns a firm, at "
        f"{frequency:.4g} periods a year. Standard errors are up to {relative:.1%} of a "
        f"volatility and {np.nanmax(error):.2g} for a correlation."
    )
    return PriceEstimates(
        firms,
        pd.DataFrame(correlation, firms.index, names),
        pd.DataFrame(error, firms.index, names),
        frequency,
        (summary, *notes, *_oddities(levels, returns, names)),
    )


def _in_date_order(prices: pd.DataFrame) -> pd.DataFrame:
    index = prices.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif all(isinstance(label, str | datetime.date) for label in index):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except (ValueError, TypeError):
            raise InputError(
                "The index of prices holds labels that are not dates such as 2025-12-31. "
                "Convert it with pandas.to_datetime and its format."
            ) from None
    if not isinstance(index, pd.DatetimeIndex):
        return prices
    if index.hasnans:
        raise InputError("A row of prices has no date. Give it one, or remove it.")
    if index.has_duplicates:
        repeated = listed(map(_shown, index[index.duplicated()].unique()))
        raise InputError(f"prices has several rows for {repeated}. Keep one for each date.")
    dated = prices.set_axis(index.tz_localize(None)).sort_index()
    return dated.dropna(how="all")


def _checked_levels(prices: pd.DataFrame, names: Names) -> Array:
    levels = arrays.floats(prices.astype(object).where(prices.notna(), np.nan), "prices")
    bad = np.argwhere((levels <= 0) | np.isinf(levels))
    if bad.size:
        row, firm = bad[0]
        raise InputError(
            f"The price of {names[firm]!r} on {_shown(prices.index[row])} is "
            f"{levels[row, firm]:g}. Give prices above 0, not returns, and leave a gap (NaN) "
            "where there is none, as after a delisting."
        )
    return levels


def _drop_stale(levels: Array, names: Names) -> list[str]:
    stale = []
    for name, column in zip(names, levels.T, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        moves = np.flatnonzero(np.diff(column[rows]))
        if rows.size > FEWEST_RETURNS and not moves.size:
            raise InputError(f"The price of {name!r} never changes. Give its volatility instead.")
        if moves.size and len(rows) - moves[-1] - 2 >= STALE_ROWS:
            column[rows[moves[-1] + 2 :]] = np.nan
            stale.append(name)
    if not stale:
        return []
    return [f"The prices of {listed(stale)} stop moving before the end; the repeats are left out."]


def _require_enough(levels: Array, names: Names) -> None:
    short = np.flatnonzero((~np.isnan(levels)).sum(axis=0) <= FEWEST_RETURNS)
    if short.size:
        raise InputError(
            f"There are fewer than {FEWEST_RETURNS + 1} prices for "
            f"{listed(names[i] for i in short)}. Give a longer history, or give the volatility."
        )


def _clock(index: pd.Index, periods_per_year: float | None) -> tuple[Array, float]:
    """The time of each row in periods, and the periods in a year."""
    steps, frequency = np.ones(len(index) - 1), None
    if isinstance(index, pd.DatetimeIndex) and index.normalize().is_unique:
        steps, frequency = _calendar_steps(index)
    if periods_per_year is not None:
        frequency = arrays.number(periods_per_year, "periods_per_year", 1e-3)
    if frequency is None:
        raise InputError(
            "The prices have no dates a day or more apart to tell their frequency. "
            "Give periods_per_year: 252 for daily prices, 52 for weekly, 12 for monthly."
        )
    return np.concatenate([[0], np.cumsum(steps)]), frequency


def _calendar_steps(index: pd.DatetimeIndex) -> tuple[Array, float]:
    days = index.to_numpy().astype("datetime64[D]")
    gaps = np.diff(days).astype(float)
    typical = float(np.median(gaps))
    if typical > 4:
        usual = (n for n in (52, 26, 12, 4, 2, 1) if abs(typical * n / DAYS_A_YEAR - 1) < 0.1)
        frequency = float(next(usual, DAYS_A_YEAR / typical))
        periods = gaps * frequency / DAYS_A_YEAR
        # Month ends and moved holidays shift a date by days; other spacings count as they are.
        whole = np.maximum(np.round(periods), 1)
        return np.where(np.abs(periods - whole) < 0.3, whole, periods), frequency
    counts = np.bincount(index.day_of_week, minlength=7)
    trading = counts > counts.max() / 4
    if trading.all():
        return gaps, 365.0
    if trading.sum() != 5:
        trading = np.arange(7) < 5
    steps = np.maximum(np.busday_count(days[:-1], days[1:], weekmask=trading.tolist()), 1)
    closed = (steps > 1) & (steps <= 1 + LONGEST_HOLIDAY)
    if (steps[closed] - 1).sum() <= HOLIDAY_SHARE * steps.sum():
        steps[closed] = 1
    return steps.astype(float), 252.0


def _volatility(logs: Array, clock: Array, frequency: float) -> tuple[float, float, int]:
    """The estimate, its standard error, which allows for fat tails, and the number of returns."""
    seen = ~np.isnan(logs)
    returns, spans = np.diff(logs[seen]), np.diff(clock[seen])
    squares = (returns - spans * returns.sum() / spans.sum()) ** 2 / spans
    count = len(returns)
    volatility = float(np.sqrt(frequency * squares.sum() / (count - 1)))
    spread = squares.std(ddof=1) / squares.mean() if squares.any() else 0.0
    return volatility, float(volatility * spread / (2 * np.sqrt(count))), count


def _oddities(levels: Array, returns: pd.DataFrame, names: Names) -> list[str]:
    seen = ~np.isnan(levels)
    size = returns.abs()
    found = {
        "The prices of {} have gaps. A return across a gap is scaled to one period for the "
        "volatility, and left out of correlations.": (seen[1:] & ~seen[:-1]).sum(axis=0) > ~seen[0],
        "The prices of {} end early, as after a delisting; the dates they have are used.": ~seen[
            -1
        ],
        "The prices of {} jump by over 40% in one period. The jump is kept: check that they are "
        "adjusted for splits.": ((size > np.log(1.4)) & (size > 10 * size.median())).any(),
    }
    return [
        sentence.format(listed(names[i] for i in np.flatnonzero(firms)))
        for sentence, firms in found.items()
        if firms.any()
    ]


def _shown(label: object) -> str:
    return str(label.date()) if isinstance(label, pd.Timestamp) else f"row {label}"
