import numpy as np
import pytest

import crosshold as ch
from crosshold.example import write_example

NAN = np.nan


def load(folder, firms, settings=""):
    (folder / "firms.csv").write_text(firms)
    (folder / "market.toml").write_text(f'firms = "firms.csv"\n{settings}')
    return ch.load_observations(folder / "market.toml")


def test_listed_unlisted_and_quoted_firms_share_a_table(tmp_path):
    seen = load(
        tmp_path,
        "name,debt,equity,equity_volatility,assets,volatility,PD (%),CDS 3y (bp)\n"
        "Listed,90,10,0.3,120,,,50\nUnlisted,90,,,100,5%,,\nQuoted,90,12,,,,,120\nRated,90,,,100,,2,n/a\n",
        '[calibration]\ncds_recovery = "25%"\n',
    )
    expected = {
        "equity": [10, NAN, 12, NAN],
        "equity_volatility": [0.3, NAN, NAN, NAN],
        "assets": [NAN, 100, NAN, 100],
        "volatility": [NAN, 0.05, NAN, NAN],
        "default_probability": [NAN, NAN, NAN, 0.02],
        "cds_spread": [0.005, NAN, 0.012, NAN],
        "cds_recovery": 0.25,
        "cds_tenor": 3,
    }
    for key, values in expected.items():
        np.testing.assert_allclose(seen.arguments[key], values, err_msg=key)
    assert any("assets of 'Listed' is not fitted" in note for note in seen.network.assumptions)
    fit = ch.calibrate(**seen.arguments)
    assert fit.firms.loc["Quoted", "fitted_cds_spread"] == pytest.approx(0.012)


@pytest.mark.parametrize(
    ("header", "cell", "settings"),
    [
        ("cds_spread (bp)", "120", ""),
        ("cds_spread_bps", "120", ""),
        ("CDS spread in basis points", "120", ""),
        ("cds_spread", "120 bp", ""),
        ("cds_spread (%)", "1.2", ""),
        ("cds_spread", "1.2%", ""),
        ("cds_spread", "120", '[calibration]\ncds_unit = "bp"'),
        ("cds_spread", "0.012", '[calibration]\ncds_unit = "fraction"'),
    ],
)
def test_a_spread_is_read_in_its_stated_unit(tmp_path, header, cell, settings):
    seen = load(tmp_path, f"name,debt,equity,{header}\nAsh,90,10,{cell}\n", settings)
    assert seen.arguments["cds_spread"] == pytest.approx([0.012])


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("cds_spread", "120", "needs a unit"),
        ("cds_spread", "0.012", "needs a unit"),
        ("cds_spread (bp)", "1.2%", "has the units 'bp', 'percent'"),
        ("cds_spread (%)", "120", "of 'Ash' comes to 12,000 basis points"),
        ("cds_spread (bp)", "wide", "of 'Ash' is 'wide'"),
        ("cds_spread (bp)", "", "too few figures for 'Ash'"),
    ],
)
def test_a_unit_is_never_guessed(tmp_path, header, cell, message):
    with pytest.raises(ch.InputError, match=f"firms.csv.*{message}"):
        load(tmp_path, f"name,debt,equity,{header}\nAsh,90,10,{cell}\n")


def test_columns_that_no_firm_needs_cannot_stop_a_fit(tmp_path):
    firms = (
        "name,debt,equity,equity_volatility,cds_spread,pd,volatility\nAsh,90,10,0.3,120,low,30\n"
    )
    seen = load(tmp_path, firms)
    assert seen.further == {}
    assert seen.network.attributes.loc["Ash", "cds_spread"] == 120
    assert any("spreads are not used" in note for note in seen.network.assumptions)


def test_the_order_of_figures_can_be_set(tmp_path):
    firms = "name,debt,equity,equity_volatility,cds (bp)\nAsh,90,10,0.3,120\nElm,90,10,0.3,\n"
    order = '[calibration]\nfit = ["equity", "cds_spread", "equity_volatility"]'
    np.testing.assert_equal(load(tmp_path, firms, order).equity_volatility, [NAN, 0.3])
    with pytest.raises(ch.InputError, match="Did you mean 'cds_spread'"):
        load(tmp_path, firms, order.replace("cds_spread", "cds_spreads"))


def test_only_firms_that_need_share_prices_must_have_them(tmp_path):
    write_example(tmp_path)
    firms = (
        "name,total_assets,equity,market_cap,cds (bp)\n"
        "Alder Bank,100,8,10,\nQuoted,100,8,10,90\nUnlisted,100,8,,90\n"
    )
    seen = load(tmp_path, firms, 'prices = "prices.csv"\n[market]\ncorrelation = 0.3')
    assert np.isnan(seen.equity_volatility).tolist() == [False, True, True]
    assert seen.equity.tolist() == [10, 10, 8]
    with pytest.raises(ch.InputError, match="'Quoted', 'Unlisted', so their correlation"):
        load(tmp_path, firms, 'prices = "prices.csv"')
