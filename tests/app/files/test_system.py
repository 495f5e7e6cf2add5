import hashlib
import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import crosshold as ch
from crosshold.files.system import from_tables, load, load_system
from support import shared

SHEETS = "name,total_assets,equity,interbank_assets\nA,100,3,10\nB,80,4,8\nC,60,5,6\n"
RECONSTRUCT = 'reconstruct = "max-entropy"'
CURVE = "Tenor,Zero rate (%)\n2Y,3\n6M,1\n1Y,2\n"
NO_CORRELATION = ",A,B,C\nA,1,0.9,-0.9\nB,0.9,1,0.9\nC,-0.9,0.9,1\n"


def market(*lines):
    return "\n".join(["volatility = 0.2", *lines])


def test_inputs_are_fingerprinted_by_their_names_as_written(write, tmp_path):
    system = load_system(write(holdings="holder,issuer,amount\nA,B,1"))
    assert system.inputs == {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        for name in ("system.toml", "firms.csv", "holdings.csv")
    }
    assert system.network.assumptions == ()


@pytest.mark.parametrize(
    ("top", "lines", "message"),
    [
        ("format = 2", [], "format 2.*Upgrade"),
        ("format = 2\nnovelty = 1", [], "format 2"),
        ('holding = "x.csv"', ["ratte = 1"], "Did you mean 'holdings'.*Did you mean 'rate'"),
        ("rate = 0.1", [], r"Move rate into \[market\]"),
        ("", [RECONSTRUCT], r"Move reconstruct above \[market\]"),
        ('holdings = "frims.csv"', [], "no file.*Did you mean 'firms.csv'"),
        ('holdings = { file = "firms.csv", shet = 1 }', [], "Did you mean 'sheet'"),
        ("holdings = 3", [], "needs a file"),
        ('holdings = "data\\holdings.csv"', [], "line 2.*Write paths with /"),
        ('reconstruct = "entropy"', [], "Did you mean 'max-entropy'"),
        ("outside_recovery = 60", [], 'Write 0.6 or "60%"'),
        ("", ["rate = 3"], 'Write 0.03 or "3%"'),
        ("", ["rate = nan"], "finite"),
        ("", ["rate = true"], "one number"),
        ("", ["rate = 0,03"], "not valid TOML"),
        ("", ["correlation = -0.6"], r"-1/\(n-1\)"),
        ("", ["maturity = -1"], "maturity is -1"),
        ("", ["maturity = 2030-01-01"], "valuation_date"),
        ("", ['day_count = "Actual/366"'], "Unknown day_count"),
        ("", ['extrapolate = "no"'], "true or false"),
    ],
)
def test_bad_system_files(loaded, top, lines, message):
    with pytest.raises(ch.InputError, match=message):
        loaded(top, market(*lines))


def test_volatility_is_needed_and_other_defaults_are_stated(loaded):
    with pytest.raises(ch.InputError, match="no volatility"):
        loaded(market="")
    notes = " ".join(loaded(market=market())[0].assumptions)
    assert all(f"No {key}" in notes for key in ("rate", "maturity", "correlation", "holdings"))


def test_a_system_file_saved_on_windows(write):
    path = write(market=market('rate = "2.5%"', "drift = 0.05"))
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    _, model = load(path)
    assert (model.rate, model.drift.tolist()) == (0.025, [0.05] * 3)


def test_columns_come_before_the_value_for_all_firms(loaded):
    firms = "name,assets,debt,volatility,outside_recovery\nA,1,1,0.1,\nB,1,1,,50%\n"
    network, model = loaded("outside_recovery = 0.9\ninside_recovery = 0.8", firms=firms)
    assert model.volatility.tolist() == [0.1, 0.2]
    assert network.outside_recovery.tolist() == [0.9, 0.5]
    assert network.inside_recovery.tolist() == [0.8, 0.8]
    assert network.attributes.columns.empty


def test_book_liabilities_accrue_so_that_the_rate_hands_out_no_capital(loaded):
    network, model = loaded(RECONSTRUCT, "volatility = 0\nrate = 0.03\nmaturity = 2", firms=SHEETS)
    np.testing.assert_allclose(network.debt, np.array([97, 76, 55]) * math.exp(0.06))
    np.testing.assert_allclose(ch.clear(network, model.forward).equity * model.discount, [3, 4, 5])
    assert any("accrued" in note for note in network.assumptions)
    assert any("borrows as much as it lends" in note for note in network.assumptions)


@pytest.mark.parametrize("method", ['"max-entropy"', '{ method = "min-density", seed = 4 }'])
@pytest.mark.parametrize(("borrowed", "where"), [(4, "lent outside"), (12, "creditors outside")])
def test_unbalanced_totals_and_stakes_keep_book_equity(loaded, method, borrowed, where):
    firms = SHEETS.replace("\n", f",{borrowed}\n").replace(
        f"s,{borrowed}", "s,interbank_liabilities"
    )
    network, model = loaded(
        f"reconstruct = {method}",
        "volatility = 0\nrate = 0.03",
        firms=firms,
        holdings="holder,issuer,kind,share\nA,B,equity,0.5",
    )
    assert network.debt_held.sum() * model.discount == pytest.approx(min(24, 3 * borrowed))
    np.testing.assert_allclose(ch.clear(network, model.forward).equity * model.discount, [3, 4, 5])
    assert any(where in note for note in network.assumptions)


def test_totals_are_placed_in_their_class(loaded):
    firms = (
        "name,total_assets,equity,interbank_assets,deposits,interbank\nA,10,1,2,5,4\nB,9,1,2,6,2"
    )
    network, _ = loaded(f'{RECONSTRUCT}\nclasses = ["deposits", "interbank"]', firms=firms)
    assert network.debt_holdings.tolist() == [[[0, 0], [0, 0]], [[0, 1], [0.5, 0]]]


@pytest.mark.parametrize(
    ("top", "tables", "message"),
    [
        ("", {"firms": SHEETS}, "reconstruct ="),
        (RECONSTRUCT, {}, "no column 'interbank_assets'"),
        (RECONSTRUCT, {"firms": SHEETS.replace("3,10", "3,20")}, "firms.csv: Firm 'A' lends 20"),
        (RECONSTRUCT, {"firms": SHEETS.replace("80,4", "80,75")}, "liabilities.* of firm 'B'"),
        (RECONSTRUCT, {"firms": SHEETS.replace("80,4", "80,90")}, "row 3: equity of 'B'"),
        (RECONSTRUCT, {"firms": SHEETS, "holdings": "holder,issuer,amount\nA,B,1"}, "must still"),
    ],
)
def test_bad_totals(loaded, top, tables, message):
    with pytest.raises(ch.InputError, match=message):
        loaded(top, **tables)


def test_eba_totals_give_the_eba_system():
    given, given_model = load(shared("data/eba2016/system.toml"))
    guessed, guessed_model = load(shared("data/eba2016/from_totals.toml"))
    assert guessed.names == given.names
    np.testing.assert_array_equal(guessed.debt, given.debt)
    np.testing.assert_allclose(guessed_model.assets, given_model.assets, rtol=1e-14)
    # holdings.csv is rounded to three decimals.
    assert np.abs((guessed.debt_holdings - given.debt_holdings) * given.debt).max() <= 5e-4
    pd.testing.assert_frame_equal(guessed.attributes[["country", "adverse_loss"]], given.attributes)
    first = ch.price(given, given_model, paths=4096, sampler="random").firms
    second = ch.price(guessed, guessed_model, paths=4096, sampler="random").firms
    # A bank's 50 holdings can each carry that rounding into its value.
    for column in ("debt", "equity"):
        np.testing.assert_allclose(second[column], first[column], rtol=0, atol=50 * 5e-4)
    np.testing.assert_array_equal(second["default_probability"], first["default_probability"])


def test_one_triangle_of_a_correlation_matrix_is_enough(loaded):
    triangle = ",C,B,A\nC,1\nB,0.3,1\nA,0.1,0.2,1\n"
    _, model = loaded(market=market('correlation = "c.csv"'), c=triangle)
    assert model.correlation.tolist() == [[1, 0.2, 0.1], [0.2, 1, 0.3], [0.1, 0.3, 1]]


def test_factor_loadings(loaded):
    loadings = "name,world,region\nC,0.3,0\nA,0.5,-0.2\nB,0.4,0.1\n"
    _, model = loaded(market=market('correlation = "c.csv"'), c=loadings)
    assert model.correlation.loadings.tolist() == [[0.5, -0.2], [0.4, 0.1], [0.3, 0]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (NO_CORRELATION, "smallest eigenvalue.*repair_correlation = true"),
        (",A,B\nA,1,0\nB,0,1", "no row for 'C'"),
        (",A,B,C\nA,1,0,\nB,0,1,0\nC,,0,1", "no value for 'A', 'C'"),
        (",A,B,C\nA,100,30,30\nB,30,100,30\nC,30,30,100", "percent = true"),
        (",x,y,z\nA,1,0,0\nB,0,1,0\nC,0,0,1", "loadings = true"),
    ],
)
def test_bad_correlation_tables(loaded, table, message):
    with pytest.raises(ch.InputError, match=f"(?s)c.csv.*{message}"):
        loaded(market=market('correlation = "c.csv"'), c=table)


def test_a_repair_is_made_on_request_and_reported(loaded):
    lines = market('correlation = "c.csv"', "repair_correlation = true")
    network, model = loaded(market=lines, c=NO_CORRELATION)
    assert model.correlation[0, 1] == pytest.approx(0.5)
    assert any("largest change is 0.4" in note for note in network.assumptions)


@pytest.mark.parametrize(
    ("curve", "lines", "rate"),
    [
        (CURVE, ["maturity = 1.5"], 0.025),
        (CURVE, ["maturity = 0.1"], 0.01),
        (CURVE, ["maturity = 2027-01-01", "valuation_date = 2026-01-01"], 0.02),
        ("years,discount_factor\n0,1\n1,0.98\n3,0.9", ["maturity = 2"], -math.log(0.882) / 4),
        ("years,df\n1,0.98", ["maturity = 4", "extrapolate = true"], -math.log(0.98)),
        (
            "date;discount factor\n01.07.2026;0,99\n01.01.2028;0,9",
            ["maturity = 2026-07-01", "valuation_date = 2026-01-01", 'day_count = "ACT/360"'],
            -math.log(0.99) * 360 / 181,
        ),
    ],
)
def test_curve_tables(loaded, curve, lines, rate):
    network, model = loaded(market=market('rate = "curve.csv"', *lines), curve=curve)
    assert model.rate == pytest.approx(rate, rel=1e-12)
    assert any("curve.csv" in note for note in network.assumptions)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (CURVE, "beyond the end.*extrapolate"),
        ("years,rate\n1,2.5\n9,3", "ambiguous"),
        ("years,rate\n9,0.01\n9,0.02", "repeated"),
        ("years,rate\n9,NaN", "not a number"),
        ("date,rate\n2040-01-01,0.01", "valuation_date"),
    ],
)
def test_bad_curve_tables(loaded, curve, message):
    with pytest.raises(ch.InputError, match=f"(?s)curve.csv.*{message}"):
        loaded(market=market('rate = "curve.csv"', "maturity = 5"), curve=curve)


def test_python_objects_stand_for_settings():
    firms = pd.DataFrame({"assets": [2, 3], "debt": [1, 1]}, ["A", "B"])
    curve = ql.FlatForward(ql.Date(1, 1, 2026), 0.03, ql.Actual365Fixed())
    volatility = pd.Series({"B": 0.2, "A": 0.1})
    _, model = from_tables(firms, volatility=volatility, rate=curve, correlation=np.eye(2))
    assert (model.volatility.tolist(), model.rate) == ([0.1, 0.2], pytest.approx(0.03))
    with pytest.raises(ch.InputError, match="Did you mean 'volatility'"):
        from_tables(firms, volatilty=0.1)
