import math

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from support import assert_within_errors, black

# B holds half of A's debt.
NETWORK = ch.Network(
    [90, 100],
    [[0, 0], [0.5, 0]],
    names=["A", "B"],
    attributes=pd.DataFrame({"risk_weight": [0.5, 0.4], "percent": [4.5, 4.5]}),
)
FALL = {"fall": {"on": "assets", "where": "A", "times": 0.8}}


def test_ratios_and_shortfalls_of_a_cascade_by_hand(tmp_path):
    discount = math.exp(-0.05)
    model = ch.Merton(discount * np.array([100, 61]), 0.1, rate=0.05)
    result = ch.cascade(NETWORK, model, FALL, capital_ratio=0.08, risk_weights="Risk weight")
    firms = result.firms
    assert firms["capital_ratio"].tolist() == pytest.approx([0.2, 6 / 42.4, -0.25, 1 / 40.4])
    assert firms["breached"].tolist() == [False, False, True, True]
    missing = discount * np.array([0, 0, 0.08 * 40 + 10, 0.08 * 40.4 - 1])
    assert firms["capital_shortfall"].to_numpy() == pytest.approx(missing)
    assert result.system["breaches"].tolist() == [0, 2]
    assert result.system["capital_shortfall"].tolist() == pytest.approx([0, missing.sum()])
    page = ch.save(result, tmp_path).read_text(encoding="utf-8")
    assert "minimum capital ratio is missed by 2 firms (A and B)" in page
    pd.testing.assert_frame_equal(ch.load_result(tmp_path).firms, firms)


def test_a_firm_exactly_at_its_minimum_meets_it():
    result = ch.cascade(ch.Network([95.5, 0]), ch.Merton([100, 0], 0), capital_ratio=0.045)
    assert not result.firms["breached"].any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"capital_ratio": 4.5}, "0.045 for 4.5%"),
        ({"capital_ratio": "percent"}, "column 'percent'.*0.045 for 4.5%"),
        ({"capital_ratio": 0.045, "risk_weights": 35}, "0.35 for 35%"),
        ({"capital_ratio": 0.1, "risk_weights": {"B": 10, "A": 1}}, "1 or more for 'B'"),
        ({"capital_ratio": 0.1, "risk_weights": "risk_wait"}, "Did you mean 'risk_weight'"),
        ({"capital_ratio": [0.1, np.nan]}, "'B' is NaN"),
        ({"risk_weights": 0.5}, "Give capital_ratio too"),
    ],
)
def test_bad_rules(given, message):
    with pytest.raises(ch.InputError, match=message):
        ch.cascade(NETWORK, ch.Merton([100, 61], 0.1), **given)


def test_breaches_of_a_firm_alone_are_a_digital_and_a_put():
    network, model = ch.Network([80]), ch.Merton([100], 0.06, rate=0.03)
    rule, level = {"capital_ratio": 0.1, "risk_weights": 0.5}, 80 / 0.95
    risk = ch.systemic_risk(network, model, 1024, **rule).firms
    found = ch.stress(network, model, {"fall": ch.Shock("assets", times=0.9)}, 1024, **rule).firms
    laws = model, model.replace(assets=[90])
    chances = np.array([black(law, 0, level, "digital put").value() for law in laws])
    puts = np.array([black(law, 0, level, "put").value() for law in laws])
    assert_within_errors(found, "breach_probability", chances / model.discount)
    assert_within_errors(found, "capital_shortfall_change", 0.95 * (puts - puts[0]))
    assert_within_errors(risk, "capital_shortfall", 0.95 * puts[0] / model.discount)
