"""A percentage never turns into currency units, and a new horizon can accrue the debt again."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crosshold as ch
from crosshold.pricing.stress.scenarios.cases import Cases

pytestmark = pytest.mark.filterwarnings("error")
HELD = [[0, 0.2], [0.1, 0]]
NETWORK = ch.Network([[60, 120], [20, 40]], [HELD, HELD], HELD, classes=["senior", "junior"])
MODEL = ch.Merton([100, 200], 0.2, 0.3, rate=0.03, maturity=2)
VALUES = {
    "assets": lambda network, model: model.assets,
    "debt": lambda network, model: network.class_debt,
    "maturity": lambda network, model: model.maturity,
    "volatility": lambda network, model: model.volatility,
    "correlation": lambda network, model: model.correlation,
    "rate": lambda network, model: model.rate,
    "holdings": lambda network, model: network.claims[-1].data,
}
AMOUNTS = ("assets", "debt", "maturity")


def systems(*shocks, network=NETWORK, model=MODEL):
    return [system for _, system in Cases(network, model, ch.Scenario("S", shocks))]


@pytest.mark.parametrize("on", VALUES)
@pytest.mark.parametrize("operation", ["times", "plus", "minus", "to"])
@pytest.mark.parametrize(
    "amount", ["4%", {"values": ["4 %"]}, {"from": 0, "to": "8%", "steps": 3}], ids=str
)
def test_a_percentage_in_every_shock(on, operation, amount):
    shock, old = {"on": on, operation: amount}, VALUES[on](NETWORK, MODEL)
    if on in AMOUNTS and operation == "to":
        with pytest.raises(ch.InputError, match="write times"):
            systems(shock)
        return
    step = 0.04 * old if on in AMOUNTS else 0.04
    expected = {"times": 0.04 * old, "plus": old + step, "minus": old - step, "to": 0 * old + 0.04}
    found = systems(shock)
    np.testing.assert_allclose(VALUES[on](*found[len(found) // 2]), expected[operation])


@given(st.integers(0, 99), st.sampled_from([1e-3, 1, 1e9]), st.sampled_from([0.5, 1]))
def test_taking_off_a_percentage_is_the_same_in_any_currency(percent, unit, scale):
    shock = ch.Shock("assets", "1", minus=f"{percent}%", scale=scale)
    ((_, model),) = systems(shock, model=MODEL.replace(assets=MODEL.assets * unit))
    np.testing.assert_allclose(model.assets / unit, [100, 200 - 2 * percent * scale])


def test_a_sweep_of_percentages_says_so():
    shock = ch.Shock("debt", minus=ch.Sweep.between("1%", "3%", 3))
    table = Cases(NETWORK, MODEL, ch.Scenario("S", [shock])).table()
    assert table["description"].tolist()[1:] == [f"debt minus {k}%" for k in (1, 2, 3)]


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"on": "assets", "times": "+4%"}, "times = 1.04"),
        ({"on": "rate", "times": "-10%"}, "times = 0.9"),
        ({"on": "assets", "minus": {"from": "1%", "to": 5}}, "mixes"),
        ({"on": "assets", "times": 0.9, "where": {"debt": {"above": "4%"}}}, "no fractions"),
        ({"on": "assets", "times": 0.9, "accrue": True}, "accrue does not apply"),
        ({"on": "rate", "plus": 0.01, "accrue": "yes"}, "true or false"),
    ],
)
def test_what_is_unclear_is_refused(shock, message):
    with pytest.raises(ch.InputError, match=message):
        systems(shock)


@pytest.mark.parametrize(("on", "column"), [("assets", "loss_pct"), ("volatility", "bump")])
def test_a_column_that_looks_like_percentages_without_their_sign(on, column):
    network = NETWORK.replace(attributes=pd.DataFrame({column: [4, 5]}))
    with pytest.warns(ch.AccuracyWarning, match=f"{column}.*4 and not 4%"):
        systems({"on": on, "plus": column}, network=network)


def test_face_values_keep_their_value_today_on_request():
    ((network, _),) = systems(ch.Shock("maturity", to=5, accrue=True))
    np.testing.assert_allclose(network.debt, NETWORK.debt * math.exp(0.03 * 3))
    assert systems(ch.Shock("maturity", to=5))[0][0] is NETWORK


@pytest.mark.parametrize("run", [ch.cascade, lambda *given: ch.stress(*given, paths=64)])
def test_a_shock_that_does_not_say_warns_once_where_debt_was_accrued(run):
    accrued = NETWORK.replace(accrual=math.exp(0.06)).replace(outside_recovery=1)
    with pytest.warns(ch.AccuracyWarning) as warned:
        result = run(accrued, MODEL, ch.Shock("maturity", to=ch.Sweep([3, 4])))
    assert sum("accrue" in str(warning.message) for warning in warned) == 1
    assert sum("accrue = true" in note for note in result.notes) == 1
    assert systems(ch.Shock("maturity", to=4, accrue=False), network=accrued)[0][0] is accrued
