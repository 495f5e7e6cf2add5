"""A parent owns 80% of a subsidiary, whose risk hides that of the parent's own assets."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import crosshold as ch
from support import assert_within_errors

NETWORK = ch.Network([15, 70], None, [[0, 0.8], [0, 0]], ["Parent", "Child"])
Z = np.linspace(-9, 9, 180_001)
WEIGHTS = norm.pdf(Z) * (Z[1] - Z[0])


def market_data(own, risk, rho=0.0):
    """Equity values and volatilities, by quadrature over the subsidiary's shock."""
    child, left = 100 * np.exp(0.25 * Z - 0.25**2 / 2), risk * np.sqrt(1 - rho**2)
    forward = own * np.exp(rho * risk * Z - (rho * risk) ** 2 / 2)
    strike = 15 - 0.8 * np.maximum(child - 70, 0)
    d2 = np.log(forward / np.maximum(strike, 1e-300)) / left - left / 2
    equity = np.array([forward * ndtr(d2 + left) - strike * ndtr(d2), np.maximum(child - 70, 0)])
    from_child = 0.25 * child * (child > 70)
    a, b = risk * forward * ndtr(d2 + left) @ WEIGHTS, 0.8 * from_child * ndtr(d2) @ WEIGHTS
    at_risk = np.array([np.sqrt(a * a + b * b + 2 * rho * a * b), from_child @ WEIGHTS])
    return equity @ WEIGHTS, at_risk / (equity @ WEIGHTS)


@pytest.mark.parametrize(
    ("own", "risk", "rho", "seeds"),
    [
        pytest.param(10, 0.15, 0, [1], id="small"),
        pytest.param(5, 0.001, 0, [0, 2], id="at zero volatility"),
        pytest.param(5, 0.001, 0.4, [3], id="correlated"),
        pytest.param(0.001, 0.2, 0, [4], id="at zero assets"),
        pytest.param(14.5, 0.02, 0, [5], id="with a twin near 0.23"),
    ],
)
def test_the_parent_is_fitted_within_its_errors(own, risk, rho, seeds):
    seen = market_data(own, risk, rho)
    for seed in seeds:
        fit = ch.calibrate(NETWORK, *seen, rho, paths=4096, seed=seed)
        parent, child = fit.firms.iloc
        assert_within_errors(parent, "assets", own)
        assert_within_errors(parent, "volatility", risk)
        assert child[["assets_se", "volatility_se"]].tolist() == [0, 0]
        assert any("volatilities of 'Parent' are only weakly known" in note for note in fit.notes)


def test_the_errors_are_of_the_size_that_the_noise_implies():
    """Along the exact fits, 0.01 more volatility adds 0.000135 of the equity volatility."""
    parent = ch.calibrate(NETWORK, *market_data(10, 0.15)).firms.iloc[0]
    model = ch.Merton([10, 100], [0.15, 0.25])
    seen = ch.greeks(NETWORK, model, sampler="sobol").firms.iloc[0]
    implied = seen["equity_volatility_se"] / seen["equity_volatility"] / 0.0135
    assert 0.8 * implied < parent["volatility_se"] < 2.5 * implied


def test_a_volatility_just_out_of_reach_is_refused_with_the_reach():
    equity, volatility = market_data(5, 0.001)
    with pytest.raises(
        ch.ConvergenceError, match=r"'Parent' cannot.*only about (0.99\d+|1|1.00\d) or more"
    ):
        ch.calibrate(NETWORK, equity, volatility * [0.99, 1], paths=8192)
