"""A column that looks as if it sets something is used or refused."""

import pandas as pd
import pytest

import crosshold as ch

VOLATILITY = "volatility = 0.1"


def firms(header, a, b=None):
    return f"name,assets,debt,{header}\nA,100,90,{a}\nB,50,40,{a if b is None else b}\n"


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("Maturity (years)", "2.5", "maturity", 2.5),
        ("horizon", "18M", "maturity", 1.5),
        ("Maturity date", "2032-12-31", "maturity", 2),
        ("Risk-free rate", "3%", "rate", 0.03),
        ("interest rate (%)", "0.5", "rate", 0.005),
        ("Risk free rate p.a.", "0.02", "rate", 0.02),
        ("correlation", "0.4", "correlation", 0.4),
    ],
)
def test_one_value_for_all_firms_is_used(loaded, header, cell, key, value):
    market = VOLATILITY + "\nvaluation_date = 2031-01-01"
    assert getattr(loaded(market=market, firms=firms(header, cell))[1], key) == value


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (firms("rate", 0.01, 0.02), "one rate for all firms"),
        (firms("maturity", 3), r"not what \[market\] has"),
        (firms("maturity (months)", 1), "one maturity"),
        (firms("Recovery rate", 0.4), 'outside_recovery = "Recovery rate"'),
        (firms("LGD", 0.6), "would not be used"),
        (firms("Currency", "EUR", "USD"), "mixes currencies"),
        (firms("ccy", "ISK", "THB"), "mixes currencies"),
        (firms("Unit", "EUR m", "EUR bn"), "mixes units"),
        ("name,assets (EUR),debt\nA,1,$1", "different currencies"),
        ("name,assets,debt,currency\nA,£1,£1,EUR", "different currencies"),
    ],
)
def test_refused_in_the_firms_table(loaded, table, message):
    with pytest.raises(ch.InputError, match=message):
        loaded(firms=table)


@pytest.mark.parametrize(
    ("header", "cell"), [("maturity", 5), ("rate", 0.04), ("recovery", 0.4), ("currency", "USD")]
)
def test_refused_in_holdings_until_ignored(loaded, header, cell):
    tables = {
        "firms": firms("currency", "EUR"),
        "holdings": f"holder,issuer,amount,{header}\nA,B,1,{cell}",
    }
    with pytest.raises(ch.InputError, match=f'ignore = ."{header}"'):
        loaded(**tables)
    top = f'holdings = {{ file = "holdings.csv", ignore = ["{header}"] }}'
    assert loaded(top, **tables)[0].debt_held[0] == 1


def test_currencies_below_the_names_of_a_matrix_or_in_an_attribute(loaded):
    top = 'holdings = { file = "holdings.csv", rows = "holders" }'
    with pytest.raises(ch.InputError, match="row of units of holdings.csv mixes currencies"):
        loaded(top, holdings=",A,B\n,EUR,USD\nA,0,2\nB,3,0")
    with pytest.warns(ch.AccuracyWarning, match="'loss' of firms.csv in £"):
        loaded(firms="name,assets,debt,loss\nA,€9,€8,£1")


def test_a_mapped_header_counts_as_ours(loaded):
    top = 'firms = {{ file = "firms.csv", columns = {{ {} = "X" }} }}'
    assert loaded(top.format("maturity"), VOLATILITY, firms("X", 4))[1].maturity == 4
    with pytest.raises(ch.InputError, match="mixes currencies"):
        loaded(top.format("currency"), firms=firms("X", "EUR", "USD"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("header", ["default_rate", "tax rate", "business_unit", "rating"])
def test_other_columns_stay_attributes(loaded, header):
    assert loaded(firms=firms(header, 0.1, 0.2))[0].attributes.shape == (2, 1)


def test_saved_systems_keep_such_attributes_and_firms(tmp_path, recwarn):
    own = pd.DataFrame({"maturity": [1, 2, 3], "currency": ["EUR", "USD", "GBP"], "lgd": 0.5})
    network = ch.Network([461.7, 279.3, 741.0], names=["A", "B", "North banks"], attributes=own)
    ch.save_system(tmp_path, network, ch.Merton([512.3, 307.4, 819.7], 0.1))
    assert ch.load(tmp_path)[0].attributes.equals(network.attributes)
    assert not recwarn
    # The first release wrote no settings for them.
    lines = (tmp_path / "system.toml").read_text().splitlines()
    (tmp_path / "system.toml").write_text("\n".join([lines[0], 'firms = "firms.csv"', *lines[2:]]))
    with pytest.warns(ch.AccuracyWarning):
        network, model = ch.load(tmp_path)
    assert (network.attributes.shape, model.maturity) == ((3, 3), 1)
