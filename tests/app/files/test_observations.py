import math

import numpy as np
import pandas as pd
import pytest

from crosshold import InputError
from crosshold.files.observations import load_observations

FIRMS = "name,debt,equity\nA,90,10\nB,40,5\n"
RETURNS = np.random.default_rng(2).normal(0, 0.05, (12, 2))
PRICES = pd.DataFrame(
    20 * np.exp(RETURNS.cumsum(axis=0)),
    pd.date_range("2024-01-01", periods=12, freq="MS", name="date"),
    ["A", "B"],
)
VOLATILITY = RETURNS[1:].std(axis=0, ddof=1) * math.sqrt(12)


@pytest.fixture
def observed(write):
    return lambda top="", market="", firms=FIRMS, **tables: load_observations(
        write(top, market, firms, **tables)
    )


def test_stated_volatilities(observed):
    firms = "name,debt,Market cap,equity_volatility,land\nA,90,10,40%,DE\nB,40,5,1.2,FR\n"
    seen = observed(market="rate = 0.01\nmaturity = 2\ncorrelation = 0.3", firms=firms)
    assert (seen.equity.tolist(), seen.equity_volatility.tolist()) == ([10, 5], [0.4, 1.2])
    assert (seen.correlation, seen.rate, seen.maturity) == (0.3, 0.01, 2)
    assert seen.network.debt.tolist() == [90, 40]
    assert seen.network.attributes["land"].tolist() == ["DE", "FR"]


def test_book_equity_gives_the_debt_and_market_cap_the_target(observed):
    firms = "name,total_assets,equity,market_cap\nA,100,8,5\n"
    seen = observed(market="rate = 0.02\nequity_volatility = 0.3", firms=firms)
    assert (seen.equity[0], seen.network.debt[0]) == (5, pytest.approx(92 * math.exp(0.02)))


@pytest.mark.parametrize(
    "prices",
    [
        PRICES.to_csv(),
        PRICES.iloc[::-1, ::-1].assign(Index=100.0).to_csv(),
        PRICES.rename_axis(None).to_csv(date_format="%d.%m.%Y"),
        PRICES.to_csv(date_format="%b %d, %Y"),
        PRICES.to_csv(date_format="%Y-%m-%d 00:00:00-05:00"),
        PRICES.reset_index().melt("date", var_name="Ticker", value_name="Close").to_csv(),
    ],
    ids=["plain", "newest first", "points", "month names", "time zone", "list"],
)
def test_prices_give_volatility_and_correlation(observed, prices):
    seen = observed(prices=prices)
    np.testing.assert_allclose(seen.equity_volatility, VOLATILITY)
    np.testing.assert_allclose(seen.correlation, np.corrcoef(RETURNS[1:].T))
    assert "prices.csv" in seen.inputs
    assert (seen.estimates.firms["volatility_se"] > 0).all()


def test_the_order_of_day_and_month_is_not_guessed(observed):
    prices = PRICES.to_csv(date_format="%d/%m/%Y")
    with pytest.raises(InputError, match='ambiguous.*date_format = "%d/%m/%Y"'):
        observed(prices=prices)
    seen = observed('prices = { file = "prices.csv", date_format = "%d/%m/%Y" }', prices=prices)
    np.testing.assert_allclose(seen.equity_volatility, VOLATILITY)


def test_an_unlisted_firm_states_its_volatility(observed):
    firms = "name,debt,equity,equity_volatility\nA,90,10,\nB,40,5,0.5\n"
    seen = observed(market="correlation = 0.2", firms=firms, prices=PRICES[["A"]].to_csv())
    np.testing.assert_allclose(seen.equity_volatility, [VOLATILITY[0], 0.5])


def test_prices_without_dates_need_their_frequency(observed):
    prices = PRICES.to_csv(index=False)
    with pytest.raises(InputError, match="periods_per_year"):
        observed(prices=prices)
    seen = observed('prices = { file = "prices.csv", periods_per_year = 12 }', prices=prices)
    np.testing.assert_allclose(seen.equity_volatility, VOLATILITY)


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (PRICES[["A"]], "no prices for 'B'"),
        (PRICES.assign(B=[*PRICES["B"][:-2], 0, 5]), "row 12: B is 0"),
        (PRICES.assign(B=-PRICES["B"]), "B is negative"),
        (pd.concat([PRICES, PRICES[:1]]), "row 14: the date 2024-01-01 is repeated from row 2"),
        (PRICES.assign(A=PRICES["A"][:6], B=PRICES["B"][6:]), "correlation is unknown"),
    ],
)
def test_bad_prices(observed, prices, message):
    with pytest.raises(InputError, match=f"(?s)prices.csv.*{message}"):
        observed(prices=prices.to_csv())


def test_what_is_missing_is_named(observed, loaded):
    with pytest.raises(InputError, match="needs equity volatilities"):
        observed()
    with pytest.raises(InputError, match="market capitalisation"):
        observed(firms="name,assets,debt\nA,1,1")
    with pytest.raises(InputError, match="crosshold calibrate"):
        loaded(firms=FIRMS)
