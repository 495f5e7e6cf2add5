from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, poisson

import crosshold as ch
from crosshold.models.from_data.cds import cds_spread
from crosshold.models.jumps.sources import Jumps

FIGURES = ("equity", "equity_volatility", "assets", "volatility", "default_probability")
PAIRS = list(combinations(FIGURES, 2))
CRASH = Jumps(0.02, -0.15, 0.1)


def figures_alone(assets, volatility, debt, jumps, rate, years):
    """Merton's series, written out."""
    k, expected = np.arange(30)[:, None], jumps.intensity * years
    step = jumps.mean + jumps.deviation**2 / 2
    forward = assets * np.exp(rate * years + k * step - expected * np.expm1(step))
    deviation = np.sqrt(volatility**2 * years + k * jumps.deviation**2)
    d2, weights = np.log(forward / debt) / deviation - deviation / 2, poisson.pmf(k.T[0], expected)
    above = np.exp(-rate * years) * weights @ (forward * norm.cdf(d2 + deviation))
    equity = above - np.exp(-rate * years) * weights @ (debt * norm.cdf(d2))
    found = equity, above * volatility / equity, assets, volatility, weights @ norm.cdf(-d2)
    return dict(zip(FIGURES, found, strict=True))


def two_each(figures, pairs=PAIRS):
    """Firms take the pairs in turn."""
    turns = [pairs[i % len(pairs)] for i in range(len(figures["assets"]))]
    return {key: np.where([key in p for p in turns], figures[key], np.nan) for key in FIGURES}


@pytest.mark.parametrize("jumps", [CRASH.replace(intensity=0), CRASH, Jumps(1, -0.05, 0.05)])
@pytest.mark.parametrize("unit", [1e-6, 1e12])
def test_any_two_figures_recover_an_unconnected_firm(jumps, unit):
    rng = np.random.default_rng(0)
    volatility = np.exp(rng.uniform(np.log(0.02), np.log(0.6), 40))
    debt = unit * np.exp(-volatility * rng.uniform(1, 5, 40))
    figures = figures_alone(np.full(40, unit), volatility, debt, jumps, 0.01, 2)
    fit = ch.calibrate(ch.Network(debt), rate=0.01, maturity=2, jumps=jumps, **two_each(figures))
    for key in FIGURES:
        found = fit.firms[key if key in ("assets", "volatility") else f"fitted_{key}"]
        np.testing.assert_allclose(found, figures[key], rtol=1e-6, err_msg=key)
    assert fit.settings["steps"] == 0
    assert fit.model.jumps[0].intensity == jumps.intensity


def test_a_spread_is_fitted_where_a_figure_is_missing_and_else_compared():
    figures = figures_alone(np.full(3, 100.0), np.full(3, 0.04), 92, CRASH, 0.03, 1)
    spread = cds_spread(figures["default_probability"][0], 0.25, 3, 1, 0.03)
    fit = ch.calibrate(
        ch.Network([92] * 3, names=["A", "B", "C"]),
        figures["equity"],
        dict.fromkeys("BC", figures["equity_volatility"][0]),
        rate=0.03,
        cds_spread=pd.Series({"B": 0.05, "A": spread}),
        cds_recovery=0.25,
        cds_tenor=3,
        jumps=CRASH,
    )
    np.testing.assert_allclose(fit.model.volatility, 0.04, rtol=1e-6)
    np.testing.assert_allclose(fit.firms["fitted_cds_spread"], [spread, spread, np.nan], rtol=1e-6)
    assert "spreads of 'B' are compared" in fit.notes[0]


@pytest.mark.parametrize(
    ("given", "reach"),
    [
        ({"assets": 100, "equity": 5}, "equity 5, but it can reach only 10 to 99.9999"),
        ({"volatility": 0.2, "equity_volatility": 0.1}, "only more than 0.2"),
        ({"volatility": 0, "default_probability": 0.1}, "without volatility"),
        ({"equity_volatility": 0.1, "default_probability": 0.1}, r"only 0.677\d+ to"),
        (
            {"equity": 10, "default_probability": 1e-4, "jumps": CRASH},
            r"default_probability 0.0001, but it can reach only 0.01\d+ to",
        ),
    ],
)
def test_a_target_out_of_reach_gets_the_firm_and_the_range(given, reach):
    with pytest.raises(ch.ConvergenceError, match=f"of 'Ash' cannot be matched.*{reach}"):
        ch.calibrate(ch.Network([90], names=["Ash"]), **given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"equity": 10}, "'0' has equity only.*exactly two"),
        ({"equity": 10, "assets": 100, "volatility": 0.1}, "has assets and equity and volatility"),
        ({"equity": 10, "default_probability": 1}, "default_probability is 1 for '0'"),
        ({"equity": 10, "default_probability": 5}, "from 0 to 1"),
        ({"equity": 10, "cds_spread": 120}, "firm '0' is 120.*basis points"),
        ({"equity": {"1": 10}, "assets": 100}, "Unknown firm '1' in equity"),
        ({"equity": 10, "assets": 0}, "no volatility can be fitted"),
        ({"equity": 10, "assets": 100}, "fix no single fit"),
    ],
)
def test_figures_that_fix_no_fit_are_refused(given, message):
    with pytest.raises(ch.InputError, match=message):
        ch.calibrate(ch.Network([90]), **given)


def test_a_degenerate_fit_warns():
    with pytest.warns(ch.AccuracyWarning, match=r"'Yew' come to 0.083% of its liabilities"):
        ch.calibrate(ch.Network([2200], names=["Yew"]), 1, 2.2, rate=0.02, maturity=5)
