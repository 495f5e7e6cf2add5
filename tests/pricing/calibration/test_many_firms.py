"""Known parameters are recovered from figures that come from other random numbers."""

import numpy as np
import pytest

import crosshold as ch
from crosshold.pricing.calibration import steps
from support import assert_within_errors

PAIRS = [
    ("equity", "equity_volatility"),
    ("equity", "default_probability"),
    ("assets", "volatility"),
    ("assets", "default_probability"),
    ("equity", "volatility"),
]


def system(n, jumps=None, correlation=0.3, **options):
    rng = np.random.default_rng(0)
    network = ch.random_network(n, 0.2, 0.1, 5, debt=1, debt_spread=0.1).replace(**options)
    volatility, owed = rng.uniform(0.04, 0.15, n), np.maximum(network.debt - network.debt_held, 0.3)
    assets = owed * np.exp(volatility * rng.uniform(1, 2.5, n))
    return network, ch.Merton(assets, volatility, correlation, 0.02, jumps=jumps)


def assert_recovered(network, model, pairs, paths):
    truth = {"paths": 2 * paths, "seed": 9, "sampler": "importance"}
    seen = ch.price(network, model, **truth).firms
    seen = seen.assign(assets=model.assets, volatility=model.volatility)
    seen["equity_volatility"] = ch.greeks(network, model, **truth).firms["equity_volatility"]
    turns = [pairs[i % len(pairs)] for i in range(network.size)]
    given = {key: seen[key].where([key in t for t in turns]) for pair in pairs for key in pair}
    market = {"correlation": model.correlation, "rate": model.rate, "jumps": model.jumps}
    fit = ch.calibrate(network, **given, **market, paths=paths).firms
    for key in ("assets", "volatility"):
        assert_within_errors(fit, key, seen[key], fit[f"{key}_se"])
        assert (fit[f"{key}_se"] < 0.03 * seen[key]).all()


def test_fifty_firms_with_mixed_figures_and_jumps():
    assert_recovered(*system(50, ch.Jumps(0.02, -0.15, 0.1)), PAIRS, 4096)


@pytest.mark.parametrize(
    ("options", "pairs"),
    [
        ({"correlation": ch.Factors(np.resize([0.6, 0, 0.2, 0.5], (20, 2)))}, PAIRS[:1]),
        ({"correlation": 0.6 ** np.abs(np.subtract.outer(range(20), range(20)))}, PAIRS[:1]),
        ({"jumps": ch.Jumps(0.02, -0.15, 0.1), "outside_recovery": 0.8}, PAIRS),
    ],
)
def test_sparse_slopes_agree_with_the_greeks(options, pairs, monkeypatch):
    monkeypatch.setattr(steps, "DENSE_FIRMS", 10)
    assert_recovered(*system(20, **options), pairs, 16384 if "jumps" in options else 4096)


def test_more_firms_than_the_greeks_take():
    """Equity that nobody holds, beside safe debt, has Merton's closed form."""
    n, rng = 1200, np.random.default_rng(0)
    network = ch.random_network(n, 0.1, 0, 3, debt=1, debt_spread=0)
    assets, volatility = rng.uniform(2, 3, n), rng.uniform(0.03, 0.08, n)
    equity = assets + network.debt_held - network.debt
    fit = ch.calibrate(network, equity, assets * volatility / equity, 0.3, paths=64)
    np.testing.assert_allclose(fit.model.assets, assets, rtol=1e-6)
    np.testing.assert_allclose(fit.model.volatility, volatility, rtol=1e-6)
