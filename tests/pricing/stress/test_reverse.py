import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import crosshold as ch
from crosshold.engine.methods import Auto
from crosshold.pricing.stress.cascade import cascade
from crosshold.pricing.stress.reverse import reverse_stress
from crosshold.pricing.stress.scenarios.scenario import Scenario, each_firm_fails
from crosshold.pricing.stress.scenarios.shocks import Shock, Sweep
from support import iterate_from_above, random_network, shared

APART = ch.Network(
    [80, 50, 120, 0], names=list("ABCD"), attributes=pd.DataFrame({"loss": [10, 0, 5, 1]})
)
MODEL = ch.Merton([100, 100, 100, 100], 0.2)


def confirm(result, network, model, losses):
    """Clear just above and just below every threshold."""

    def defaulted(sizes):
        assets = np.maximum(model.assets - np.outer(sizes, losses), 0) / model.discount
        return ch.clear(network, assets, "pivot" if network.size < 100 else "auto").defaulted

    status, threshold = result.firms["status"].to_numpy(), result.firms["threshold"].to_numpy()
    at_start, at_end = defaulted([0, 1e12])
    assert ((status == "already") == at_start).all()
    assert ((status == "never") == ~at_end).all()
    firms = np.flatnonzero(status == "reached")
    rows = np.arange(len(firms))
    assert defaulted(threshold[firms] * (1 + 1e-7))[rows, firms].all()
    assert not defaulted(threshold[firms] * (1 - 1e-7))[rows, firms].any()
    counts = result.default_count.query("status == 'reached'")
    assert (defaulted(counts["threshold"] * (1 + 1e-7)).sum(axis=1) >= counts.index).all()
    assert (defaulted(counts["threshold"] * (1 - 1e-7)).sum(axis=1) < counts.index).all()
    return len(firms)


def test_unconnected_firms_have_a_closed_form():
    result = reverse_stress(APART, MODEL.replace(rate=0.05))
    first, second = 1 - np.array([0.8, 0.5]) * np.exp(-0.05)
    firms, counts = result.firms, result.default_count
    assert firms["status"].tolist() == ["reached", "reached", "already", "never"]
    assert firms["threshold"].tolist() == pytest.approx([first, second, 0, np.inf], rel=2e-9)
    assert firms["safe_up_to"].iloc[0] < first < firms["threshold"].iloc[0]
    np.testing.assert_allclose(firms["asset_loss"], [400 * first, 400 * second, 0, np.nan])
    assert counts["firm"].to_dict() == {1: "C", 2: "A", 3: "B", 4: ""}
    assert counts["threshold"].tolist() == pytest.approx([0, first, second, np.inf])


@pytest.mark.parametrize(
    "direction",
    [
        "loss",
        [10, 0, 5, 1],
        {"C": 5, "A": 10},
        pd.Series({"C": 5, "A": 10}),
        Shock("assets", "A", times=0.9),
        {"on": "assets", "minus": "loss"},
        [Shock("assets", "A", minus=4), Shock("assets", "A", minus=6)],
        Scenario("S", [Shock("assets", minus="loss"), Shock("volatility", times=2)]),
        lambda network, model: (network, model.replace(assets=[90, 100, 100, 100])),
    ],
)
def test_directions(direction):
    thresholds = reverse_stress(APART, MODEL, direction).firms["threshold"]
    assert thresholds.tolist() == pytest.approx([2, np.inf, 0, np.inf])


@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize("recovery", [1, 0.6])
def test_thresholds_are_confirmed_by_clearing(classes, recovery):
    rng, confirmed = np.random.default_rng(7), 0
    costs = {"outside_recovery": recovery, "inside_recovery": (1 + recovery) / 2}
    for trial in range(6):
        network = random_network(rng, 10, classes=classes, **costs)
        model = ch.Merton(network.total_debt * rng.uniform(0.4, 1.3, 10), 0.2, rate=0.02)
        losses = rng.random(10) * (rng.random(10) < 0.7) if trial % 2 else model.assets
        confirmed += confirm(reverse_stress(network, model, losses), network, model, losses)
    assert confirmed > 30


@pytest.mark.parametrize(
    ("direction", "thresholds"),
    [
        (Shock("holdings", times=0.9), [np.inf, 2]),
        (Shock("debt", "0", plus=5, keep="amounts"), [2, 3]),
        ([Shock("holdings", minus=0.05), Shock("assets", "1", minus=0.5)], [np.inf, 1]),
    ],
)
def test_debt_and_holdings_as_directions(direction, thresholds):
    # Firm 1 has 1 to spare, and a claim of 5 on firm 0, which pays 4 once it owes 25.
    network = ch.Network([10, 10], [[0, 0], [0.5, 0]])
    result = reverse_stress(network, ch.Merton([20, 6], 0.2), direction)
    assert result.firms["threshold"].tolist() == pytest.approx(thresholds)


def test_a_mixed_direction_is_confirmed_by_scaling_its_shocks():
    network = random_network(np.random.default_rng(4), 5, classes=2, outside_recovery=0.8)
    model = ch.Merton(network.total_debt, 0.2, rate=0.03)

    def shocks(size):
        return [
            Shock("debt", ["0", "1"], plus=0.1, debt_class="1", keep="amounts", scale=size),
            Shock("holdings", times=0.99, kind="equity", scale=size),
            Shock("assets", times=0.98, scale=size),
        ]

    for name, size in reverse_stress(network, model, shocks(1)).firms["threshold"].items():
        near = {"below": shocks(size * (1 - 1e-7)), "above": shocks(size * (1 + 1e-7))}
        defaulted = cascade(network, model, near).firms["defaulted"].xs(name, level="name")
        assert defaulted.tolist() == [False, False, True]


def test_a_direction_that_enriches_creditors_is_refused():
    network = ch.Network([10, 10], [[0, 0], [0.5, 0]])
    with pytest.raises(ch.InputError, match="raises the holdings of '1'.*keep"):
        reverse_stress(network, ch.Merton([20, 6], 0.2), Shock("debt", plus=1))


def test_default_costs_make_firms_fail_together():
    network = ch.Network([10, 10], [[0, 0], [0.5, 0]], outside_recovery=0.2)
    model = ch.Merton([20, 6], 0.2)
    result = reverse_stress(network, model, {"0": 1})
    assert result.firms["threshold"].tolist() == pytest.approx([10, 10])
    assert result.firms["defaults"].tolist() == [2, 2]
    paid, _ = iterate_from_above(network, [[10.001, 6], [9.999, 6]])
    assert (paid[:, 0] < 10).tolist() == [[False, False], [True, True]]


def test_a_firm_on_the_boundary_is_solvent_until_the_least_shock():
    firms = reverse_stress(ch.Network([1]), ch.Merton([1], 0.1)).firms
    assert firms["status"].tolist() == ["reached"]
    assert 0 < firms["threshold"].iloc[0] < 1e-11


@pytest.mark.parametrize("unit", [1e-12, 1e15])
def test_thresholds_do_not_depend_on_the_currency_unit(unit):
    network = random_network(np.random.default_rng(1), 6)
    plain = reverse_stress(network, ch.Merton(network.debt, 0.1)).firms
    scaled = network.replace(debt=unit * network.debt)
    found = reverse_stress(scaled, ch.Merton(scaled.debt, 0.1)).firms
    np.testing.assert_allclose(found["threshold"], plain["threshold"], rtol=2e-9)


def test_a_thousand_firms_need_few_clearings_each():
    rng, n, batches = np.random.default_rng(0), 1000, []

    class Counted:
        name, block = "counted", 256

        def prepare(self, network):
            self.solver = Auto().prepare(network)
            return self

        def solve(self, assets, out):
            batches.append(len(assets))
            self.solver.solve(assets, out)

    offsets = [-7, -1, 3]
    held = sparse.diags_array([0.1] * 3, offsets=offsets, shape=(n, n), format="csr")
    network = ch.Network(np.ones(n), held)
    model = ch.Merton(rng.uniform(0.9, 1.5, n), 0.1)
    result = reverse_stress(network, model, method=Counted())
    assert confirm(result, network, model, model.assets) == n
    assert sum(batches) < 8 * n
    assert len(batches) < 150


@pytest.mark.parametrize(
    ("direction", "message"),
    [
        ([1, -1, 0, 0], "raises the assets of 'B'"),
        (Shock("assets", times=1.1), "raises the assets"),
        ([0, 0, 0, 0], "lowers no firm"),
        (Shock("volatility", times=2), "lowers no firm"),
        (Shock("rate", minus=0.01), "changes the rate"),
        (Shock("debt", times=0.5), "lowers the debt"),
        ([1, 2], "there are 4 firms"),
        ([1, np.nan, 0, 0], "firm 'B' is NaN"),
        ({"E": 1}, "Unknown firm 'E'"),
        ("los", "Did you mean 'loss'"),
        (Shock("assets", times=Sweep([0.9, 0.8])), "several scenarios"),
        (each_firm_fails(), "several scenarios"),
    ],
)
def test_refused_directions(direction, message):
    with pytest.raises(ch.InputError, match=message):
        reverse_stress(APART, MODEL, direction)


def test_eba_adverse_losses():
    network, model = ch.load(shared("data/eba2016/system.toml"))
    result = reverse_stress(network, model, "adverse_loss")
    assert confirm(result, network, model, network.attributes["adverse_loss"].to_numpy()) > 40
