"""Prices, causes and losses by channel with fire sales, against quadrature and plain counting."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import crosshold as ch
from sales_support import selling_system
from support import assert_within_errors

CHANNELS = ["own_shock", "direct_contagion", "default_costs", "fire_sales"]


def counted(network, model, paths=2**17):
    """Equilibria on plain paths that are drawn here."""
    rng, rho = np.random.default_rng(11), model.correlation
    shocks = rho**0.5 * rng.normal(size=(paths, 1))
    shocks = shocks + (1 - rho) ** 0.5 * rng.normal(size=(paths, model.size))
    deviation = model.volatility * model.maturity**0.5
    return ch.clear(network, model.forward * np.exp(deviation * shocks - deviation**2 / 2))


def assert_mean(table, column, by_path):
    error = by_path.std(axis=0) / len(by_path) ** 0.5
    assert_within_errors(
        table, column, by_path.mean(axis=0), error + np.ptp(by_path) / len(by_path)
    )


def system(seed=0, **options):
    network, assets = selling_system(np.random.default_rng(seed), 5, 50, equity=0.1, **options)
    volatility = [0.1, 0.15, 0.1, 0.0, 0.2]
    return network, ch.Merton(1.05 * assets.mean(axis=0), volatility, 0.4, rate=0.03)


@pytest.mark.parametrize("sampler", ["sobol", "importance"])
@pytest.mark.parametrize("options", [{}, {"classes": 2, "outside_recovery": 0.5}])
def test_prices_agree_with_counting(options, sampler):
    network, model = system(**options)
    found, paths = ch.price(network, model, 2**14, sampler=sampler), counted(network, model, 2**16)
    assert_mean(found.firms, "default_probability", 1.0 * paths.defaulted)
    assert_mean(found.markets, "discount", paths.discount)
    parts = ["debt", "equity", "fire_sale_loss", *["deadweight_loss"] * bool(options)]
    for key in parts:
        assert_mean(found.firms, key, model.discount * getattr(paths, key))
    by_class = (
        found.classes["debt"].to_numpy().reshape(5, 2).T if options else [found.firms["debt"]]
    )
    held = zip(network.claims, [*by_class, found.firms["equity"]], strict=True)
    income = sum(shares @ np.asarray(paid) for shares, paid in held)
    np.testing.assert_allclose(found.firms[parts].sum(axis=1), model.assets + income, rtol=1e-10)


@pytest.mark.parametrize("volatility", [0.02, 0.05])
def test_a_lone_seller_has_a_closed_form(volatility):
    """Its first sale feeds on itself until all 50 are sold at 10% less, which ruins it."""
    network = ch.Network([85], fire_sales=ch.FireSales([[50]], 0.1 / 50**0.5, 20))
    found = ch.systemic_risk(network, ch.Merton([100], volatility), 2**13, sampler="importance")
    below = 85 * 20 / 19
    chance, alone = ndtr((np.log(np.array([below, 85]) / 100) + volatility**2 / 2) / volatility)
    assert_within_errors(found.firms, "default_probability", chance, 1e-4 * chance)
    assert_within_errors(found.firms, "fundamental", alone, 1e-9 * alone)
    assert found.firms["default_probability_se"].iloc[0] < 0.05 * chance


def test_a_riskless_holder_fails_only_through_a_rare_sale():
    """A starts selling with a chance of 1e-6, and the spiral then takes 10% from B."""
    sales = ch.FireSales([[50], [50]], 0.1 / 50**0.5, [20, 1e6])
    network = ch.Network([85, 97], fire_sales=sales)
    start = 85 * 20 / 19 * np.exp(-0.02 * ndtri(1e-6) + 0.02**2 / 2)
    found = ch.price(network, ch.Merton([start, 100], [0.02, 0.0]), 2**14)
    assert_within_errors(found.firms, "default_probability", [1e-6, 1e-6])
    assert (found.firms["default_probability_se"] < 2e-7).all()


def test_errors_cover_a_spiral_that_the_firm_itself_starts():
    """A's small sale tips B into selling everything. B then fails, and takes A with it."""
    held = [[0.065, 0, 0], [0.22, 0.36, 0.19]]
    sales = ch.FireSales(held, [0.52, 0.33, 0.29], [25.7, 19])
    network = ch.Network([1.326, 1.513], [[0, 0.6], [0, 0]], fire_sales=sales)
    model = ch.Merton([0.526, 1.754], [0.054, 0.048])
    # Quadrature over B's shock, with A's threshold by bisection.
    other = ndtri((np.arange(20_000) + 0.5) / 20_000)
    low, high = np.full((2, len(other)), [[-9.0], [9.0]])
    for _ in range(16):
        shocks = np.column_stack([middle := (low + high) / 2, other])
        assets = model.assets * np.exp(model.volatility * shocks - model.volatility**2 / 2)
        fails = ch.clear(network, assets).defaulted[:, 0]
        low, high = np.where(fails, middle, low), np.where(fails, high, middle)
    chance = ndtr(low).mean()
    for seed in range(4):
        found = ch.price(network, model, 2**13, seed=seed).firms.iloc[:1]
        assert_within_errors(found, "default_probability", chance, 0.005 * chance)


def test_a_firm_whose_sales_take_all_its_outside_assets():
    """Its loan nearly covers its debt, so its value is flat where the sale has taken the rest."""
    sales = ch.FireSales([[1.0], [0.0]], 0.8, 3)
    network = ch.Network([5, 10], [[0, 0.52], [0, 0]], fire_sales=sales)
    model = ch.Merton([1, 11], [0.6, 0.15], 0.3)
    found, paths = ch.price(network, model, 2**14, sampler="importance"), counted(network, model)
    assert_mean(found.firms, "default_probability", 1.0 * paths.defaulted)
    assert_mean(found.firms, "debt", paths.debt)


def test_risk_and_capital_agree_with_counting():
    network, model = system(1, outside_recovery=0.6)
    found = ch.systemic_risk(network, model, 2**13, sampler="importance", capital_ratio=0.06)
    paths = counted(network, model, 2**16)
    assert_mean(found.firms, "breach_probability", 1.0 * (0.94 * paths.value < network.total_debt))
    assert_mean(found.firms, "fire_sale_loss", paths.fire_sale_loss)
    quiet = ch.systemic_risk(network.replace(fire_sales=None), model, 2**13).firms
    assert_within_errors(found.firms, "fundamental", quiet["fundamental"], quiet["fundamental_se"])
    assert (found.firms["contagious"] > quiet["contagious"]).any()


def test_expected_losses_by_channel():
    network, model = system(2, outside_recovery=0.8)
    scenarios = {"thin": ch.Shock("impact", times=2), "same": ch.Shock("impact", times=1)}
    scenarios["fall"] = ch.Shock("assets", "0", times=0.9)
    found = ch.stress(network, model, scenarios, 2**13)
    lost = -found.firms["debt_change"] - found.firms["equity_change"]
    np.testing.assert_allclose(found.channels[CHANNELS].sum(axis=1), lost, atol=1e-10)
    totals = found.channels[[*CHANNELS, "total"]].groupby("scenario", sort=False).sum()
    pd.testing.assert_frame_equal(found.system_channels[totals.columns], totals)
    assert not found.channels.loc[["base", "same"]].to_numpy().any()
    assert found.channels.loc["fall", "own_shock"].tolist() == pytest.approx(
        [0.1 * model.assets[0], 0, 0, 0, 0]
    )
    sales = network.fire_sales
    thin = network.replace(fire_sales=sales.replace(impact=2 * sales.impact))
    before, after = (counted(each, model, 2**16) for each in (network, thin))
    for column, key in (("fire_sales", "fire_sale_loss"), ("default_costs", "deadweight_loss")):
        more = model.discount * (getattr(after, key) - getattr(before, key))
        assert_mean(found.channels.loc["thin"], column, more)
    assert_mean(found.markets.loc["thin"], "discount_change", after.discount - before.discount)


def test_channels_of_draws_add_up():
    network, assets = selling_system(np.random.default_rng(3), 5, 2000)
    found = ch.stress(network, ch.Draws(assets), {"fall": ch.Shock("assets", times=0.9)})
    np.testing.assert_allclose(found.channels.loc["fall", "own_shock"], 0.1 * assets.mean(axis=0))
    lost = [ch.clear(network, size * assets).fire_sale_loss.mean(axis=0) for size in (1, 0.9)]
    np.testing.assert_allclose(found.channels.loc["fall", "fire_sales"], lost[1] - lost[0])
    assert (found.channels.loc["fall", "own_shock_se"] > 1e-5).all()


@pytest.mark.parametrize("sampler", ["random", "importance"])
def test_zero_impact_changes_no_price(sampler):
    network, model = system()
    idle = network.replace(fire_sales=network.fire_sales.replace(impact=0))
    found, plain = (
        ch.price(each, model, 2048, sampler=sampler).firms
        for each in (idle, network.replace(fire_sales=None))
    )
    pd.testing.assert_frame_equal(found[plain.columns], plain, check_exact=True)
    assert not found["fire_sale_loss"].any()


def test_diagnostics_allow_for_the_sales():
    found = ch.price(*system(), 1024, sampler="random", diagnostics=True)
    assert found.diagnostics["value"]["largest_residual"] < 1e-10


def test_what_is_refused():
    network, model = system()
    with pytest.raises(ch.InputError, match="Greeks do not cover fire sales"):
        ch.greeks(network, model)
    with pytest.raises(ch.InputError, match="Calibration does not cover fire sales"):
        ch.calibrate(network, 0.3, 0.4)
    for analysis in (ch.price, ch.systemic_risk):
        with pytest.raises(ch.InputError, match="more than the outside assets"):
            analysis(network, model.replace(assets=model.assets / 100))
