import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.pricing.simulation import drawn
from support import assert_within_errors, black, iterate_from_above, pricing_case, random_network

NETWORK = random_network(np.random.default_rng(2), 4, classes=2, outside_recovery=0.8)
MODEL = ch.Merton([1.2, 1.5, 1.0, 1.4], 0.3, 0.3, rate=0.03)
RANDOM = np.random.default_rng(0)
ASSETS, WEIGHTS = RANDOM.gamma(9, 0.15, (3000, 4)), RANDOM.exponential(7, 3000)
DRAWS = ch.Draws(ASSETS, WEIGHTS, rate=0.03)


def test_prices_are_weighted_means_with_the_textbook_error(monkeypatch):
    monkeypatch.setattr(drawn, "TASK_VALUES", 1)
    paid, equity = iterate_from_above(NETWORK, ASSETS)
    order = np.argsort(ASSETS.sum(axis=1))
    for draws in (DRAWS, ch.Draws(ASSETS[order], WEIGHTS[order], rate=0.03)):
        result = ch.price(NETWORK, draws, paths=10)
        assert result.settings["paths"] == 3000
        for name, amounts in (("debt", paid.sum(axis=1)), ("equity", equity)):
            mean = np.average(amounts, axis=0, weights=WEIGHTS)
            error = np.sqrt(WEIGHTS**2 @ (amounts - mean) ** 2) / WEIGHTS.sum()
            np.testing.assert_allclose(result.firms[name], DRAWS.discount * mean, rtol=1e-9)
            found, varies = result.firms[f"{name}_se"], error > 1e-12
            np.testing.assert_allclose(found[varies], DRAWS.discount * error[varies], rtol=0.3)
            assert (found > 1e-4).all()


@pytest.mark.parametrize("sampler", ["random", "sobol", "importance"])
def test_the_paths_of_simulate_give_the_same_prices(sampler):
    network, model = pricing_case()
    run = ch.simulate(network, model, 2**13, sampler=sampler)
    assert run.weights.mean() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(
        run.equilibrium.equity, ch.clear(network, run.assets).equity, atol=1e-9
    )
    found = ch.price(network, ch.Draws(run.assets, run.weights, model.rate, model.maturity)).firms
    expected = ch.price(network, model, 2**13, sampler=sampler).firms
    for column in ("debt", "equity", "default_probability"):
        assert_within_errors(found, column, expected[column], expected[f"{column}_se"])
    if sampler != "importance":
        np.testing.assert_allclose(found["default_probability"], expected["default_probability"])
    payoff = {"equity": lambda assets, eq: eq.equity[:, 0]}
    for law in (model, run.draws):
        price = ch.price_payoffs(network, law, payoff, 2**13, sampler=sampler).payoffs["price"]
        assert price["equity"] == pytest.approx(found["equity"].iloc[0], rel=1e-12)


def test_simulate_keeps_draws_in_their_order(monkeypatch):
    monkeypatch.setattr(drawn, "TASK_VALUES", 2000)
    run = ch.simulate(NETWORK, DRAWS, workers=2)
    np.testing.assert_array_equal(run.assets, ASSETS)
    np.testing.assert_allclose(run.weights, WEIGHTS / WEIGHTS.mean())
    np.testing.assert_allclose(
        run.equilibrium.equity, iterate_from_above(NETWORK, ASSETS)[1], 0, 1e-9
    )


@pytest.mark.parametrize("shift", [0, -1])
def test_errors_cover_for_a_generator_with_weights(shift):
    network, model = ch.Network([0.9, 0.55, 0.3]), ch.Merton([1, 1, 1], 0.2)
    puts = np.array([black(model, 0, debt, "put").value() for debt in network.debt])
    truth = {"debt": network.debt - puts, "equity": 1 - network.debt + puts}
    truth["default_probability"] = model.chance_below(network.debt)
    scores = []
    for seed in range(60):
        z = np.random.default_rng(seed).normal(shift, 1, 1500)
        draws = ch.Draws(np.exp(0.2 * z - 0.02).repeat(3).reshape(-1, 3), np.exp(-shift * z))
        firms = ch.price(network, draws).firms
        scores.append([(firms[key] - x) / firms[f"{key}_se"] for key, x in truth.items()])
    assert np.abs(scores).max() < 4
    # Even a safe firm's equity is as uncertain as the mean of its assets.
    np.testing.assert_allclose(np.std(scores, axis=0)[1], 1, atol=0.3)


def test_a_stress_test_scales_the_draws():
    fall = {"on": "assets", "where": "1", "times": 0.8}

    def halved(network, draws):
        return network, draws.replace(assets=draws.assets * [1, 0.8, 1, 1])

    result = ch.stress(NETWORK, DRAWS, {"shock": fall, "function": halved}, capital_ratio=0.1)
    fallen = ASSETS * [1, 0.8, 1, 1]
    expected = ch.price(NETWORK, ch.Draws(fallen, WEIGHTS, rate=0.03)).firms
    breached = 0.9 * ch.clear(NETWORK, fallen).value < NETWORK.total_debt
    for name in ("shock", "function"):
        firms = result.firms.loc[name]
        np.testing.assert_allclose(firms[expected.columns], expected, rtol=1e-6)
        np.testing.assert_allclose(firms["breach_probability"], WEIGHTS @ breached / WEIGHTS.sum())
        assert (firms["equity_change_se"] < firms["equity_se"]).all()
    mean = np.average(fallen, axis=0, weights=WEIGHTS)
    value = ch.cascade(NETWORK, DRAWS, {"shock": fall}).firms.loc["shock", "value"]
    np.testing.assert_allclose(value, DRAWS.discount * ch.clear(NETWORK, mean).value)


def test_systemic_risk_of_draws():
    risk, cleared = ch.systemic_risk(NETWORK, DRAWS), ch.clear(NETWORK, ASSETS)
    failed = cleared.defaulted.astype(float)
    np.testing.assert_allclose(risk.joint, failed.T * WEIGHTS @ failed / WEIGHTS.sum())
    lone = ch.systemic_risk(ch.Network([1]), ch.Draws(ASSETS[:, :1])).single_firm
    assert lone["value_se"].iloc[0] == pytest.approx(ASSETS[:, 0].std() / 3000**0.5, rel=0.2)
    assert lone["volatility_se"].iloc[0] == pytest.approx(0.004, rel=0.3)


def test_a_dataframe_is_aligned_by_name():
    frame = pd.DataFrame(ASSETS, columns=NETWORK.names).iloc[:, ::-1]
    for draws in (
        ch.Draws(frame, pd.Series(WEIGHTS)[::-1], 0.03),
        ch.Draws(frame.assign(w=WEIGHTS), "w", 0.03),
    ):
        found, expected = ch.price(NETWORK, draws), ch.price(NETWORK, DRAWS)
        pd.testing.assert_frame_equal(found.firms, expected.firms)
        assert found.inputs == expected.inputs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ch.greeks(NETWORK, DRAWS), "needs the law"),
        (lambda: ch.required_capital(NETWORK, DRAWS), "needs the law"),
        (lambda: ch.compare_methods(NETWORK, DRAWS), "needs the law"),
        (lambda: ch.systemic_risk(NETWORK, DRAWS, measure="real-world"), "only the probabilities"),
        (lambda: ch.stress(NETWORK, DRAWS, {"on": "volatility", "times": 2}), "your generator"),
        (lambda: ch.stress(NETWORK, DRAWS, lambda n, _: (n, MODEL)), "3,000 draws into a Merton"),
        (lambda: ch.price(NETWORK, ch.Draws(ASSETS.T)), "3000 columns and the network has 4"),
        (lambda: ch.Draws([[1, 2], [1, np.nan]]), "row 1: the assets of column 1 are NaN"),
        (lambda: ch.Draws([[1], [2]], [1, -1]), "row 1: the weight is -1"),
        (lambda: ch.Draws([[1], [2]], [1, 0]), "at least two paths"),
        (lambda: ch.Draws([[1], [2]], [1]), "one for each of 2 paths"),
        (lambda: ch.Draws([1, 2]), r"shape \(paths, firms\)"),
        (lambda: ch.simulate(NETWORK, MODEL, 10**9), "paths to keep"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ch.InputError, match=message):
        call()
