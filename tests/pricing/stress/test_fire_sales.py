"""Fire sales in cascades, scenarios and reverse stress tests."""

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.models.fire_sales import FireSales
from sales_support import iterate_sales, selling_system

CHANNELS = ["own_shock", "direct_contagion", "default_costs", "fire_sales"]


def chain(impact=0.002):
    """A sells bonds that B holds too, and C has lent to B. Only A has a limit that binds."""
    held = pd.DataFrame({"bonds": [50, 60, 0], "gold": [0, 0, 10]}, index=["A", "B", "C"])
    sales = FireSales(held, impact, [10, 1e6, 1e6], exponent=1)
    loans = np.zeros((3, 3))
    loans[2, 1] = 0.5
    network = ch.Network([88, 96, 97], loans, names=["A", "B", "C"], fire_sales=sales)
    return network, ch.Merton([100, 100, 50], volatility=0.02)


def stressed_system(seed, rate=0.0, **options):
    rng = np.random.default_rng(seed)
    network, assets = selling_system(rng, 7, 2, **options)
    assets = np.maximum(1.15 * assets.mean(axis=0), network.fire_sales.securities.sum(axis=1))
    return network, ch.Merton(assets, 0.1, 0.4, rate)


def test_a_sale_starts_a_cascade_without_a_fundamental_default():
    result = ch.cascade(*chain(), {"hit": ch.Shock("assets", "A", minus=6)})
    firms = result.firms.loc["hit"]
    # A sells all 50, so bonds lose 10%. Then B sells its 60 as well, and they lose 22%.
    assert result.markets.loc["hit", "discount"].tolist() == pytest.approx([0.22, 0.02])
    assert firms["round"].tolist() == [2, 2, 3]
    assert firms["by_fire_sales"].all()
    assert result.rounds.loc["hit", "new_defaults"].tolist() == [0, 2, 1]
    assert result.sales.loc["hit", "sold"].to_dict() == {
        ("A", "bonds"): 50,
        ("B", "bonds"): 60,
        ("C", "gold"): 10,
    }
    assert result.sales.loc[("hit", "B", "bonds"), "proceeds"] == pytest.approx(46.8)
    expected = [[6, 0, 0, 11], [0, 0, 0, 13.2], [0, 4.6, 0, 0.2]]
    np.testing.assert_allclose(result.channels.loc["hit", CHANNELS], expected, atol=1e-12)
    assert result.system_channels.loc["hit", "total"] == pytest.approx(35)
    assert result.system.loc["hit", ["fundamental", "by_fire_sales", "sold"]].tolist() == [
        0,
        3,
        120,
    ]
    assert not result.system_channels.loc["base"].any()


@pytest.mark.parametrize("seed", range(4))
def test_cascades_end_in_the_equilibrium_and_channels_add_up(seed):
    costs = {"outside_recovery": 0.8, "inside_recovery": 0.9} if seed % 2 else {}
    network, model = stressed_system(seed, 0.03, classes=2, **costs)
    scenarios = {
        "fall": ch.Shock("assets", times=0.65),
        "all": [
            ch.Shock("price", market="1", minus="30%"),
            ch.Shock("rate", plus=0.01),
            ch.Shock("holdings", times=0.9),
            ch.Shock("debt", times=1.05),
        ],
        "none": lambda network, model: (network.replace(fire_sales=None), model),
    }
    result = ch.cascade(network, model, scenarios)
    discount, value = iterate_sales(network, 0.65 * model.forward)
    np.testing.assert_allclose(result.markets.loc["fall", "discount"], discount[0], atol=1e-9)
    np.testing.assert_allclose(result.firms.loc["fall", "value"], model.discount * value[0])
    lost = -result.firms["debt_change"] - result.firms["equity_change"]
    np.testing.assert_allclose(result.channels[CHANNELS].sum(axis=1), lost, atol=1e-9)
    np.testing.assert_allclose(result.channels["total"], lost, atol=1e-9)
    assert result.system.loc["fall", "defaults"] > 0
    assert not result.firms.loc["none", "sold"].any()
    so_far = result.rounds.loc["fall", "creditor_loss"]
    assert so_far.is_monotonic_increasing
    quiet = ch.cascade(network.replace(fire_sales=None), model, scenarios["fall"]).firms.iloc[7:]
    firms = result.firms.loc["fall"]
    np.testing.assert_array_equal(firms["round"] == 1, quiet["round"] == 1)
    np.testing.assert_array_equal(firms["defaulted"] & ~firms["by_fire_sales"], quiet["defaulted"])


def test_zero_impact_changes_no_cascade():
    network, model = stressed_system(0, outside_recovery=0.7)
    idle = network.replace(fire_sales=network.fire_sales.replace(impact=0))
    found, plain = (
        ch.cascade(each, model, ch.each_firm_fails())
        for each in (idle, network.replace(fire_sales=None))
    )
    for name, table in plain.tables.items():
        pd.testing.assert_frame_equal(found.tables[name][table.columns], table, check_exact=True)


def test_what_each_shock_does():
    scenarios = {
        "price": ch.Shock("price", market="bonds", minus="10%"),
        "impact": [ch.Shock("assets", "A", minus=8), ch.Shock("impact", times=0.25)],
        "limit": ch.Shock("max_leverage", "A", to=1.5),
    }
    result = ch.cascade(*chain(), scenarios)
    assert result.channels.loc["price", "own_shock"].tolist() == pytest.approx([5, 6, 0])
    bonds = result.markets.xs("bonds", level="market")
    # The same bonds are worth a tenth less, and selling them all causes the same discount.
    assert bonds.loc["price"].tolist() == pytest.approx([0.22, 99, 99])
    assert bonds["discount"][["impact", "limit"]].tolist() == pytest.approx([0.025, 0.22])
    assert result.scenarios.loc["price", "description"] == "price of 'bonds' minus 10%"


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"on": "price", "market": "bond", "times": 0.9}, "Did you mean 'bonds'"),
        ({"on": "price", "minus": 5}, "would be negative"),
        ({"on": "price", "to": 0.9}, "Use times"),
        ({"on": "price", "where": "bonds", "times": 0.9}, "Select markets with market"),
        ({"on": "impact", "minus": 1}, "impact of market 'bonds'"),
        ({"on": "max_leverage", "to": 0.5}, "above 1"),
        ({"on": "assets", "market": "bonds", "times": 0.9}, "market does not apply"),
    ],
)
def test_impossible_shocks_are_refused(shock, message):
    with pytest.raises(ch.InputError, match=message):
        ch.cascade(*chain(), {"bad": shock})


def test_the_state_before_any_shock():
    network, model = chain()
    with pytest.raises(ch.InputError, match="needs fire sales"):
        ch.cascade(network.replace(fire_sales=None), model, ch.Shock("impact", times=2))
    for analysis in (ch.cascade, ch.reverse_stress):
        with pytest.raises(ch.InputError, match="securities of 'A' are more"):
            analysis(network, model.replace(assets=[49, 100, 50]))
        assert not any("leverage limit" in note for note in analysis(network, model).notes)
        notes = analysis(network, model.replace(assets=[97, 100, 50])).notes
        assert any("before any shock" in note and "'A'" in note for note in notes)


@pytest.mark.parametrize(
    ("on", "market", "change"),
    [
        ("assets", None, -0.5),
        ("price", "1", -0.5),
        ("impact", None, 1),
        ("max_leverage", None, -0.3),
    ],
)
def test_reverse_thresholds_separate_survival_from_default(on, market, change):
    network, model = stressed_system(5, 0.02, outside_recovery=0.9)
    network = network.replace(fire_sales=network.fire_sales.replace(max_leverage=500))
    first = ch.reverse_stress(network, model).firms["threshold"].min()
    model = model.replace(assets=model.assets * (1.01 - first))
    if on == "impact":
        sales = network.fire_sales
        network = network.replace(
            fire_sales=sales.replace(max_leverage=5, impact=sales.impact / 99)
        )
    firms = ch.reverse_stress(network, model, ch.Shock(on, times=1 + change, market=market)).firms
    reached = firms[firms["status"] == "reached"]
    assert len(reached)
    for name, size in reached["threshold"].items():
        sizes = ch.Sweep([size * (1 - 1e-7), size * (1 + 1e-7)])
        found = ch.cascade(
            network, model, ch.Shock(on, times=1 + change, market=market, scale=sizes)
        )
        assert found.firms.xs(name, level="name")["defaulted"].tolist() == [False, False, True]
        assert found.system["asset_loss"].iloc[-1] == pytest.approx(firms["asset_loss"][name])


def test_a_price_falls_no_further_than_zero():
    network, model = chain(impact=0.0)
    richer = model.replace(assets=[100, 100, 70])
    firms = ch.reverse_stress(network, richer, ch.Shock("price", market="gold", times=0.9)).firms
    assert (firms["status"] == "never").all()
    with pytest.raises(ch.InputError, match="survive a larger one"):
        ch.reverse_stress(network, model, ch.Shock("max_leverage", "A", plus=1))
