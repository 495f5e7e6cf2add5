"""Share prices and yield curves as their sources publish them."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import crosshold as ch

FIRMS = "name,debt,equity\nASH,90,10\nELM,40,5\n"
DAYS = pd.bdate_range("2031-01-06", periods=20, name="Date")
LEVELS = 20 * np.exp(np.random.default_rng(3).normal(0, 0.02, (20, 2)).cumsum(axis=0))
ADJUSTED = pd.DataFrame(LEVELS.round(2), DAYS, ["ASH", "ELM"])
FIELDS = pd.concat(
    {"Open": ADJUSTED + 1, "Close": ADJUSTED + 2, "Adj Close": ADJUSTED, "Volume": ADJUSTED * 0},
    axis=1,
    names=["Price", "Ticker"],
)
BY_TICKER = FIELDS.swaplevel(axis=1).sort_index(axis=1)
LONG = ADJUSTED.reset_index().melt("Date", var_name="Security", value_name="PRC")


def volatility(prices):
    return np.log(prices).diff().std().to_numpy() * math.sqrt(252)


@pytest.fixture
def seen(write):
    return lambda top="", market="", **tables: ch.load_observations(
        write(top, market, FIRMS, **tables)
    )


FORMS = {
    "by field": FIELDS.to_csv(),
    "by ticker": BY_TICKER.to_csv(),
    "older headers": FIELDS.rename_axis([None, None], axis=1).to_csv(),
    "adjusted in place": FIELDS.drop(columns="Close", level=0)
    .rename(columns={"Adj Close": "Close"})
    .to_csv(),
    "own headers": LONG.assign(Volume=7).rename(columns={"Date": "Trading day"}).to_csv(),
    "stacked": FIELDS.stack(future_stack=True).to_csv(),
}


@pytest.mark.filterwarnings("error::crosshold.AccuracyWarning")
@pytest.mark.parametrize("form", FORMS)
def test_downloads_and_the_valuation_date(seen, form):
    np.testing.assert_allclose(seen(prices=FORMS[form]).equity_volatility, volatility(ADJUSTED))
    early = seen(market=f"valuation_date = {DAYS[11].date()}", prices=FORMS[form])
    np.testing.assert_allclose(early.equity_volatility, volatility(ADJUSTED[:12]))


def test_another_field_by_setting(seen):
    top = 'prices = { file = "prices.csv", columns = { price = "Close" } }'
    found = seen(top, prices=BY_TICKER.to_csv()).equity_volatility
    np.testing.assert_allclose(found, volatility(ADJUSTED + 2))


def test_dates_across(seen):
    top = 'prices = { file = "prices.csv", transpose = true }'
    found = seen(top, prices=ADJUSTED.T.rename_axis("Ticker").to_csv()).equity_volatility
    np.testing.assert_allclose(found, volatility(ADJUSTED))


def test_a_file_for_each_firm(seen):
    ash = BY_TICKER["ASH"].sample(frac=1, random_state=0).to_csv()
    elm = ADJUSTED["ELM"].map("€{}".format).rename("Close/Last")[::-1]
    tables = {"Quotes_ash": ash, "x": elm.to_csv(date_format="%m/%d/%Y")}
    found = seen('prices = ["Quotes_ash.csv", { file = "x.csv", name = "ELM" }]', **tables)
    np.testing.assert_allclose(found.equity_volatility, volatility(ADJUSTED))
    np.testing.assert_allclose(found.correlation, np.log(ADJUSTED).diff().corr())
    with pytest.raises(ch.InputError, match='x.csv.*does not say which.*name = "'):
        seen('prices = ["Quotes_ash.csv", "x.csv"]', **tables)
    single = {"a": FIELDS.xs("ASH", axis=1, level=1, drop_level=False).to_csv(), "ELM": tables["x"]}
    found = seen('prices = ["a.csv", "ELM.csv"]', **single)
    np.testing.assert_allclose(found.equity_volatility, volatility(ADJUSTED))


def test_files_that_overlap_must_agree(seen):
    top, first = 'prices = ["a.csv", "b.csv"]', ADJUSTED[:12].to_csv()
    found = seen(top, a=first, b=ADJUSTED[8:].to_csv())
    np.testing.assert_allclose(found.equity_volatility, volatility(ADJUSTED))
    with pytest.raises(ch.InputError, match="different prices on one date"):
        seen(top, a=first, b=(2 * ADJUSTED[8:]).to_csv())


def test_zeros_after_a_delisting_in_a_list_newest_first(seen):
    prices = LONG.assign(PRC=LONG["PRC"].mask(LONG.index >= 35, 0))[::-1]
    found = seen(prices=prices.to_csv(index=False))
    assert found.equity_volatility[1] == pytest.approx(volatility(ADJUSTED[:15])[1])
    assert "'ELM' has zeros after its last price" in " ".join(found.network.assumptions)


ACROSS = (
    "Date,1 Mo,1.5 Month,6 Mo,1 Yr,18 Mo,2 Yr\n03/17/2031,9,9,9,9,9,9\n"
    "03/14/2031,3,N/A,3.2,3.6,4.1,4.5\n03/13/2031,8,8,8,8,8,8\n"
)


def discount(loaded, curve, settings, maturity, today="valuation_date = 2031-03-16"):
    rate = f'rate = {{ file = "curve.csv", {settings} }}'
    model = loaded(market=f"volatility = 0.1\nmaturity = {maturity}\n{today}\n{rate}", curve=curve)[
        1
    ]
    return math.exp(-model.rate * model.maturity)


@pytest.mark.parametrize("global_date", [ql.Date(), ql.Date(1, 1, 2040)])
def test_par_yields_agree_with_a_bootstrap_by_hand(loaded, global_date):
    factors = []
    for coupon in (0.016, 0.018, 0.0205, 0.0225):
        factors.append((1 - coupon * sum(factors)) / (1 + coupon))
    ql.Settings.instance().evaluationDate = global_date
    try:
        for day, factor in zip(("2031-09-16", "2033-03-16"), factors[::3], strict=True):
            found = discount(loaded, ACROSS, 'percent = true, quotes = "par"', day)
            assert found == pytest.approx(factor, rel=1e-10)
    finally:
        ql.Settings.instance().evaluationDate = ql.Date()


def test_a_flat_par_curve_with_gaps(loaded):
    curve = "maturity,par_yield\n1,5%\n10,5%\n30,5%"
    assert discount(loaded, curve, 'compounding = "annual"', 7, "") == pytest.approx(1.05**-7)


def test_a_long_history_of_curves(loaded):
    days = [datetime.date(2031, 3, day) for day in (13, 14, 17)]
    rows = [f"{day},{tenor},{day.day / 1000}" for day in days for tenor in ("1Y", "3Y")]
    found = discount(loaded, "\n".join(["date,tenor,rate", *rows]), 'quotes = "zero"', 2)
    assert found == pytest.approx(math.exp(-0.028))


@pytest.mark.parametrize(
    ("settings", "today", "message"),
    [
        ('quotes = "par"', "", "ambiguous.*percent"),
        ('quotes = "par", percent = true', "valuation_date = 2030-01-01", "starts after"),
        ('quotes = "par", percent = true, compounding = "simple"', "", "how often the bonds pay"),
    ],
)
def test_bad_curves(loaded, settings, today, message):
    with pytest.raises(ch.InputError, match=message):
        discount(loaded, ACROSS, settings, 1, today)
