"""What each shock means, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import crosshold as ch
from crosshold.models.correlation import dense
from crosshold.pricing.stress.scenarios.cases import Cases
from crosshold.pricing.stress.scenarios.scenario import Scenario, each_firm_fails
from crosshold.pricing.stress.scenarios.shocks import Shock, Sweep

NAMES = ["Alder", "Birch", "Cedar"]
FACTS = pd.DataFrame(
    {
        "country": ["IT", "ES", "DE"],
        "adverse_loss": [1.0, 2.0, 3.0],
        "haircut": [0.5, 0.25, np.nan],
        "tier": [1, 2, 2],
        "listed": [True, False, True],
    }
)
SENIOR = np.array([[0, 0.2, 0], [0.1, 0, 0.4], [0, 0, 0]])
JUNIOR = np.array([[0, 0, 0.5], [0, 0, 0], [0.3, 0, 0]])
SHARES = np.array([[0, 0.1, 0], [0, 0, 0], [0.2, 0.3, 0]])
MODEL = ch.Merton([10, 20, 30], [0.1, 0.2, 0.3], 0.3, rate=0.02, maturity=2)


def network(form=np.asarray):
    debt, held = [[6, 12, 20], [2, 4, 0]], [form(SENIOR), form(JUNIOR)]
    return ch.Network(
        debt, held, form(SHARES), NAMES, classes=["senior", "junior"], attributes=FACTS
    )


def after(*shocks, model=MODEL, form=np.asarray):
    ((_, system),) = Cases(network(form), model, Scenario("S", shocks))
    return system


@pytest.mark.parametrize(
    ("shock", "assets"),
    [
        ({"times": 0.5}, [5, 10, 15]),
        ({"times": "50%"}, [5, 10, 15]),
        ({"plus": 1, "where": "Birch"}, [10, 21, 30]),
        ({"minus": "adverse_loss"}, [9, 18, 27]),
        ({"minus": "Adverse Loss", "scale": 2}, [8, 16, 24]),
        ({"to": "debt"}, [8, 16, 20]),
        ({"minus": "debt_junior"}, [8, 16, 30]),
        ({"wipe_out": True, "where": ["Alder", "Cedar"]}, [0, 20, 0]),
        ({"times": "haircut", "where": {"country": ["IT", "ES"]}}, [5, 5, 30]),
        ({"to": 1, "where": {"tier": 2, "listed": True}}, [10, 20, 1]),
        ({"to": 1, "where": {"country": {"not": "ES"}}}, [1, 20, 1]),
        ({"to": 1, "where": {"assets": {"above": 10, "at_most": 20}}}, [10, 1, 30]),
        ({"minus": pd.Series({"Cedar": 3, "Alder": 1, "Birch": 0})}, [9, 20, 27]),
    ],
)
def test_assets(shock, assets):
    assert after({"on": "assets", **shock})[1].assets.tolist() == assets


def test_shocks_apply_in_order_and_columns_stay_those_of_the_base_case():
    large = {"assets": {"at_least": 20}}
    shocks = Shock("assets", times=0.1), Shock("assets", large, plus="assets")
    assert after(*shocks)[1].assets.tolist() == [1, 22, 33]


def test_market_shocks_leave_today_s_assets_alone():
    shocks = (
        Shock("rate", plus=0.01),
        Shock("maturity", to=5),
        Shock("volatility", "Alder", times=3),
    )
    model = after(*shocks)[1]
    assert [model.rate, model.maturity, *model.volatility] == pytest.approx(
        [0.03, 5, 0.3, 0.2, 0.3]
    )
    assert model.assets.tolist() == [10, 20, 30]


@pytest.mark.parametrize("form", ["number", "matrix", "factors"])
@pytest.mark.parametrize(
    ("shock", "pairs"),
    [
        ({"to": 0.8}, [0.8, 0.8, 0.8]),
        ({"to": -0.2}, [-0.2, -0.2, -0.2]),
        ({"times": 2}, [0.5, 0.5, 0.5]),
        ({"minus": 0.05}, [0.2, 0.2, 0.2]),
        ({"to": 0.6, "where": ["Alder", "Cedar"]}, [0.25, 0.6, 0.25]),
    ],
)
def test_correlation(form, shock, pairs):
    forms = {"number": 0.25, "matrix": 0.25 + 0.75 * np.eye(3)}
    given = forms.get(form, ch.Factors([[0.3, 0.4]] * 3))
    model = after({"on": "correlation", **shock}, model=MODEL.replace(correlation=given))[1]
    matrix = dense(model.dependence, 3)
    assert matrix[np.triu_indices(3, 1)] == pytest.approx(pairs)
    assert np.diag(matrix) == pytest.approx(1)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_debt_keeps_shares_or_amounts(form):
    base = network(form)
    shares = after(Shock("debt", "Birch", plus=16), form=form)[0]
    assert shares.class_debt.tolist() == [[6, 24, 20], [2, 8, 0]]
    assert shares.debt_held[0] == pytest.approx(0.2 * 24)
    amounts = after(Shock("debt", times=2, debt_class="senior", keep="amounts"), form=form)[0]
    assert amounts.class_debt.tolist() == [[12, 24, 40], [2, 4, 0]]
    assert amounts.debt_held == pytest.approx(base.debt_held)
    assert (amounts.is_sparse, amounts.classes) == (base.is_sparse, base.classes)
    assert amounts.attributes.equals(base.attributes)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("shock", "changed"),
    [
        ({"times": 0.5, "where": "Alder"}, {(0, 0, 1): 0.1, (1, 0, 2): 0.25, (2, 0, 1): 0.05}),
        ({"to": 0, "issuer": "Alder", "kind": "debt"}, {(0, 1, 0): 0, (1, 2, 0): 0}),
        ({"to": 0, "issuer": "Alder", "class": "junior"}, {(1, 2, 0): 0}),
        ({"minus": 0.1, "holder": "Cedar", "issuer": "Birch"}, {(2, 2, 1): 0.2}),
        ({"times": "haircut", "issuer": "Birch", "kind": "debt"}, {(0, 0, 1): 0.05}),
        ({"times": "haircut", "holder": "Alder", "class": "senior"}, {(0, 0, 1): 0.1}),
        (
            {"plus": 0.1, "holder": NAMES, "issuer": "Birch", "class": "senior"},
            {(0, 0, 1): 0.3, (0, 2, 1): 0.1},
        ),
    ],
)
def test_holdings(form, shock, changed):
    expected = np.array([SENIOR, JUNIOR, SHARES])
    for place, share in changed.items():
        expected[place] = share
    found = after({"on": "holdings", **shock}, form=form)[0]
    matrices = [
        sparse.csr_array(m).toarray() for m in (*found.debt_holdings, found.equity_holdings)
    ]
    np.testing.assert_allclose(matrices, expected, atol=1e-15)


def test_sweeps_and_failures_in_turn():
    sweep = Scenario("Fall", [Shock("assets", times=Sweep.between(1, 0.7, 4))])
    both = Scenario("Both", [Shock("assets", minus=Sweep([1, 2]))], each_firm_fails="Cedar")
    cases = Cases(network(), MODEL, [sweep, each_firm_fails({"tier": 2}), both])
    assert {case.name: system[1].assets.tolist() for case, system in cases} == {
        "Fall: 1": [10, 20, 30],
        "Fall: 0.9": [9, 18, 27],
        "Fall: 0.8": [8, 16, 24],
        "Fall: 0.7": [7, 14, 21],
        "Failure: Birch": [10, 0, 30],
        "Failure: Cedar": [10, 20, 0],
        "Both: 1, Cedar": [9, 19, 0],
        "Both: 2, Cedar": [8, 18, 0],
    }
    assert cases.table().loc["Both: 2, Cedar"].tolist()[:3] == ["Both", 2, "Cedar"]


def halve(network, model):
    return network, model.replace(assets=model.assets / 2)


HALF = {"on": "assets", "times": 0.5}


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (halve, "halve"),
        ([lambda network, model: halve(network, model)], "Scenario 1"),
        (Shock("assets", times=0.5), "assets times 0.5"),
        ({"name": "Half", "shocks": [HALF]}, "Half"),
        ([{"name": "Half", "shocks": [halve]}], "Half"),
        ({"format": 1, "scenario": [{"name": "Half", "shocks": [HALF]}]}, "Half"),
        ({"Half": halve}, "Half"),
        ({"Half": HALF}, "Half"),
        ({"Half": [HALF]}, "Half"),
        ({"Half": {"shocks": [HALF]}}, "Half"),
        ({"Half": Scenario("Other", [HALF])}, "Half"),
    ],
)
def test_forms_in_python(given, name):
    ((case, (_, model)),) = Cases(network(), MODEL, given)
    assert (case.name, model.assets.tolist()) == (name, [5, 10, 15])


def test_a_function_is_called_once():
    calls = []
    cases = Cases(network(), MODEL, lambda *system: calls.append(1) or system)
    assert len([*cases, *cases]) == 2
    assert calls == [1]


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"on": "asets", "times": 1}, "Did you mean 'assets'"),
        ({"on": "assets", "time": 1}, "Did you mean 'times'"),
        ({"times": 1}, "on is missing"),
        ({"on": "assets"}, "no amount"),
        ({"on": "assets", "times": 1, "plus": 1}, "times and plus"),
        ({"on": "assets", "times": float("nan")}, "finite"),
        ({"on": "assets", "times": True}, "one number"),
        ({"on": "assets", "times": 10**400}, "too large"),
        ({"on": "assets", "times": [1, 2, 3]}, "is a list"),
        ({"on": "assets", "times": 1e300}, "assets of firm 'Alder'"),
        ({"on": "assets", "times": {"from": 1, "to": 0, "steps": 10**12}}, "steps"),
        ({"on": "assets", "times": {"from": 1}}, "incomplete"),
        ({"on": "assets", "minus": 15}, "assets of 'Alder' would be negative"),
        ({"on": "assets", "minus": "adverse_los"}, "Did you mean 'adverse_loss'"),
        ({"on": "assets", "minus": "assets / 2"}, "Unknown column"),
        ({"on": "assets", "minus": "country"}, "does not hold numbers"),
        ({"on": "assets", "times": "haircut"}, "no finite number for 'Cedar'"),
        ({**HALF, "where": ["Alder", "Brich"]}, "'Brich'. Did you mean 'Birch'"),
        ({**HALF, "where": {"country": ["IT", "FR"]}}, "no firm has the country 'FR'"),
        ({**HALF, "where": {"country": "IT", "tier": 2}}, "matches no firm"),
        ({**HALF, "where": {"contry": "IT"}}, "Did you mean 'country'"),
        ({**HALF, "where": {"country": []}}, "Give text"),
        ({**HALF, "where": {"assets": {"over": 1}}}, "Unknown comparison"),
        ({**HALF, "class": "senior"}, "class does not apply"),
        ({"on": "rate", "plus": 0.01, "where": "Alder"}, "where does not apply"),
        ({"on": "rate", "plus": "haircut"}, "does not vary by firm"),
        ({"on": "maturity", "minus": 3}, "maturity"),
        ({"on": "volatility", "to": 20}, "volatility of firm 'Alder'"),
        ({"on": "correlation", "to": 1.2}, "correlation is 1.2"),
        ({"on": "correlation", "to": -0.9}, "impossible"),
        ({"on": "correlation", "to": -1, "where": NAMES[:2]}, "positive semidefinite"),
        ({"on": "correlation", "to": 0.5, "where": "Alder"}, "between pairs"),
        ({"on": "debt", "times": 2, "class": "junoir"}, "Did you mean 'junior'"),
        ({"on": "debt", "times": 0.1, "keep": "amounts"}, "less than other firms hold"),
        ({"on": "holdings", "plus": 5}, "shares from 0 to 1"),
        ({"on": "holdings", "times": 3, "kind": "equity"}, "above 100%"),
        ({"on": "holdings", "times": 0, "holder": "Birch", "kind": "equity"}, "no holding"),
        ({"on": "holdings", "to": 0.1, "holder": "Birch", "issuer": "Alder"}, "needs one claim"),
        (lambda network, model: model, "Return .network, model."),
        (lambda network, model: (ch.Network([1]), ch.Merton([1], 0)), "changed the firms"),
    ],
)
def test_refusals_name_the_scenario_and_the_shock(shock, message):
    with pytest.raises(ch.InputError, match=f"^Scenario 'S', shock 2: .*{message}"):
        after(Shock("assets", times=1), shock)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([Scenario("A", [HALF])] * 2, "Repeated.*'A'"),
        ([each_firm_fails(), Scenario("Failure: Birch", [HALF])], "Repeated.*'Failure: Birch'"),
        ({"base": HALF}, "kept for the system without shocks"),
        ({"A": [Shock("assets", times=Sweep([1, 2]))] * 2}, "more than one sweep"),
        (
            Scenario("A", [Shock("rate", to=Sweep.between(0, 1, 5000))], each_firm_fails=True),
            "15,000 scenarios",
        ),
        ("scenarios.toml", "load_scenarios"),
        ([3], "no shock"),
    ],
)
def test_refused_lists(given, message):
    with pytest.raises(ch.InputError, match=message):
        Cases(network(), MODEL, given)


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(ch.InputError, match="25,000,000 rows of results"):
        Cases(ch.Network(np.ones(5000)), ch.Merton(np.ones(5000), 0.1), each_firm_fails())
