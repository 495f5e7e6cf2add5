import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crosshold as ch
from support import black, peer_case, random_network


def round_trip(network, model, unit=1.0, **options):
    """Calibrate to a model's own equity figures, which come from other random numbers."""
    truth = {"paths": 2**17, "seed": 7, "sampler": "sobol"}
    equity = ch.price(network, model, **truth).firms["equity"]
    volatility = ch.greeks(network, model, **truth).firms["equity_volatility"]
    market = model.correlation, model.rate, model.maturity
    scaled = network.replace(debt=unit * network.debt)
    fit = ch.calibrate(scaled, unit * equity[::-1], volatility, *market, **options)
    np.testing.assert_allclose(fit.model.assets, unit * model.assets, rtol=5e-3)
    np.testing.assert_allclose(fit.model.volatility, model.volatility, rtol=5e-3)
    return fit


@pytest.mark.parametrize("options", [{}, {"classes": 3, "outside_recovery": 0.8}])
def test_twenty_firms_are_recovered(options):
    rng = np.random.default_rng(0)
    network = random_network(rng, 20, 0.4, 0.25, **options)
    assets = np.maximum(1.3 * network.total_debt - network.debt_held, 0.5 * network.total_debt)
    fit = round_trip(network, ch.Merton(assets, rng.uniform(0.1, 0.35, 20), 0.3, 0.02))
    assert fit.firms[["equity_residual", "equity_volatility_residual"]].abs().max().max() < 1e-4
    assert (fit.firms["volatility_se"] > 0).all()


@pytest.mark.parametrize("unit", [1e-6, 1e12])
def test_bank_leverage_in_any_unit(unit):
    network = ch.complete_network(6, 0.3, 0.05, debt=1, debt_spread=0.1)
    assets = (1.02 * network.debt - network.debt_held) * np.exp(-0.03)
    correlation = ch.Factors(np.full((6, 1), 0.7))
    round_trip(network, ch.Merton(assets, 0.012, correlation, 0.03), unit, paths=2**15)


@given(st.floats(0.7, 50), st.floats(0.005, 2), st.floats(0.1, 20))
def test_an_unconnected_firm_inverts_quantlib(assets, volatility, maturity):
    model = ch.Merton([assets], volatility, rate=0.03, maturity=maturity)
    call = black(model, 0, 1)
    if call.value() > 1e-4:
        observed = call.delta(assets) * assets * volatility / call.value()
        if observed < 10:
            fit = ch.calibrate(ch.Network([1]), [call.value()], observed, 0, 0.03, maturity)
            assert fit.settings["steps"] == 0
            assert fit.model.assets[0] == pytest.approx(assets, rel=1e-6)
            assert fit.model.volatility[0] == pytest.approx(volatility, rel=1e-6)


def test_mathworks_example():
    case = peer_case("mathworks_mertonmodel")
    given, expected = case["inputs"], case["expected"]
    market = given["equity"], given["equity_vol"], 0, given["r"], given["T"]
    model = ch.calibrate(ch.Network(given["debt_face"]), *market).model
    np.testing.assert_allclose(model.assets, expected["asset_value"], rtol=1e-4)
    np.testing.assert_allclose(model.volatility, expected["asset_vol"], atol=1e-4)


@pytest.mark.parametrize(
    ("equity", "volatility", "reason"),
    [([10, 100], [0.4, 0.3], "worth more"), ([60, 100], [0.05, 0.5], "more risk")],
)
def test_no_fit_names_the_firm(equity, volatility, reason):
    network = ch.Network([10, 50], None, [[0, 0.5], [0, 0]], ["Parent", "Child"])
    with pytest.raises(ch.ConvergenceError, match=f"of 'Parent' cannot.*{reason}"):
        ch.calibrate(network, equity, volatility, 0.3, paths=4096)


def test_worthless_equity_is_refused():
    with pytest.raises(ch.InputError, match="equity is 0 for '1'"):
        ch.calibrate(ch.Network([1, 1]), [1, 0], 0.3)
