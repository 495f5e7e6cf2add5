import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import crosshold as ch
from crosshold.models.jumps.sources import Jumps
from support import assert_within_errors, black, random_network

# B holds 60% of A's debt, and A pays out 70% of its assets in default.
CHAIN = ch.Network([1, 1], [[0, 0], [0.6, 0]], names=["A", "B"], outside_recovery=[0.7, 1])
SIGMA = 0.2


def below(level, assets):
    return norm.cdf((np.log(max(level, 1e-300) / assets) + SIGMA**2 / 2) / SIGMA)


def over_a(assets, figure):
    """The mean of `figure(B's income)`, by quadrature over A's shock."""
    edge = norm.ppf(below(1, assets))

    def failed(z):
        return norm.pdf(z) * figure(0.42 * assets * np.exp(SIGMA * z - SIGMA**2 / 2))

    return quad(failed, edge - 8, edge, epsabs=0)[0] + norm.sf(edge) * figure(0.6)


def needed_by_b(assets_of_a, target):
    return brentq(lambda b: over_a(assets_of_a, lambda x: below(1 - x, b)) - target, 0.1, 9)


def test_unconnected_firms_match_the_closed_form():
    model = ch.Merton([1.0, 3.0, 0.0, 0.5, 0.5], [0.2, 0.1, 0.3, 0, 0.2], 0.5, 0.03, 2, drift=0.06)
    target = np.array([1e-3, 1e-3, 1e-9, 1e-3, 1])
    for measure, growth in (("risk-neutral", 0.06), ("real-world", 0.12)):
        found = ch.required_capital(ch.Network([1] * 5), model, target, 256, measure=measure).firms
        spread = model.deviation
        wanted = np.exp(spread**2 / 2 - spread * norm.ppf(target.clip(max=0.5)) - growth)
        expected = np.maximum(wanted - model.assets, 0) * (target < 1)
        for column in ("capital", "capital_alone"):
            np.testing.assert_allclose(found[column], expected, rtol=1e-10)
            assert not found[f"{column}_se"].any()


@pytest.mark.parametrize("target", [1e-2, 1e-6])
def test_a_chain_against_quadrature(target):
    found = ch.required_capital(CHAIN, ch.Merton([1.2, 0.5], SIGMA), target, 2**14).firms.loc["B"]
    safe = np.exp(SIGMA**2 / 2 - SIGMA * norm.ppf(target))
    assert_within_errors(found, "capital", needed_by_b(safe, target) - 0.5)
    assert_within_errors(found, "capital_alone", needed_by_b(1.2, target) - 0.5)
    assert found["capital_se"] < 0.01 * found["capital"] < 0.01 * found["capital_alone"]


@pytest.mark.parametrize("seed", range(3))
def test_the_new_model_meets_its_targets_on_fresh_paths(seed, tmp_path):
    random = np.random.default_rng(seed)
    network = random_network(random, 5, 0.7, 0.2 * (seed > 0), inside_recovery=1 - 0.2 * seed)
    jumps = Jumps(0.02, -0.2, 0.1) if seed == 1 else None
    model = ch.Merton([1, 1, 0, 1, 20], 0.15, 0.4, 0.02, jumps=jumps)
    target = np.array([1e-3, 1e-2, 1e-3, 1e-4, 1e-3])
    result = ch.required_capital(network, model, target, 2**13, alone=False)
    fresh = ch.price(network, result.model, 2**13, seed=9).firms
    gets, own = result.firms["capital"] > 0, result.firms["default_probability_se"]
    assert 0 < gets.sum() < 5
    assert_within_errors(fresh[gets], "default_probability", target[gets], 1.2 * own[gets])
    assert (fresh["default_probability"][~gets] < target[~gets]).all()
    if jumps:
        ch.save(result, tmp_path)
        assert (
            ch.price(network, ch.load_result(tmp_path).model, 64).inputs["model"]
            == (ch.price(network, result.model, 64).inputs["model"])
        )
        assert result.model.jumps


def test_a_firm_without_risk_of_its_own():
    """It survives exactly while A does, until its assets alone make up for A's default."""
    model = ch.Merton([1.6, 0.1], [SIGMA, 0])
    found = ch.required_capital(CHAIN, model, {"A": 1, "B": 0.05}, 2**13).firms
    assert found["capital"].tolist() == pytest.approx([0, 0.3])
    found = ch.required_capital(CHAIN, model, {"A": 1, "B": 0.002}, 2**14).firms.loc["B"]
    assert_within_errors(
        found, "capital", 0.9 - 0.42 * 1.6 * np.exp(SIGMA * norm.ppf(0.002) - 0.02)
    )


def test_firms_that_fail_together_share_the_capital():
    """Any default brings down the ring, so each may fail on its own with a third of the target."""
    loans = 0.9 * np.roll(np.eye(3), 1, axis=1)
    ring = ch.Network([1] * 3, loans, inside_recovery=0.5, outside_recovery=0.5)
    found = ch.required_capital(ring, ch.Merton([0.12] * 3, SIGMA), 1e-3, 2**13, alone=False).firms
    each = 0.1 * np.exp(SIGMA**2 / 2 - SIGMA * norm.ppf(1 - 0.999 ** (1 / 3))) - 0.12
    assert_within_errors(found, "capital", each)
    assert found["capital"].sum() == pytest.approx(3 * each, rel=0.05)


def test_refusals():
    model = ch.Merton([1.2, 0.5], SIGMA)
    for arguments, message in (
        ({"default_probability": 0}, "Give a larger target"),
        ({"default_probability": 5}, "0.05 for 5%"),
        ({"measure": "real-world"}, "need a drift"),
    ):
        with pytest.raises(ch.InputError, match=message):
            ch.required_capital(CHAIN, model, **arguments)


@pytest.mark.parametrize("assets", [[1.3, 0.6], [3.5, 1.6]])
def test_breaches_against_quadrature(assets):
    """The second pair breaches about once in a billion paths."""
    model, level = ch.Merton(assets, SIGMA), 1 / (1 - 0.08 * 0.5)
    risk = ch.systemic_risk(CHAIN, model, 2**14, capital_ratio=0.08, risk_weights=0.5)
    chances = [below(level, assets[0]), over_a(assets[0], lambda x: below(level - x, assets[1]))]
    puts = [black(model, 0, level, "put").value()]
    puts += [over_a(assets[0], lambda x: black(model, 1, level - x, "put").value())]
    firms = risk.firms
    assert_within_errors(firms, "breach_probability", chances, 1e-7 * np.array(chances))
    assert_within_errors(firms, "capital_shortfall", np.array(puts) / level, 1e-5 * np.array(puts))
    assert (firms["breach_probability_se"] < 0.1 * firms["breach_probability"]).all()
    assert risk.capital["value"].tolist() == pytest.approx(
        firms[["breach_probability", "capital_shortfall"]].sum().tolist()
    )


@pytest.mark.parametrize("sampler", ["random", "importance"])
def test_breaches_in_a_stress_test_with_shares_and_costs(sampler):
    network = random_network(np.random.default_rng(3), 4, 0.5, 0.4, 2, outside_recovery=0.7)
    model, fall = (
        ch.Merton(1.2 * network.total_debt - 0.8 * network.debt_held, 0.2, 0.3, 0.05),
        {"fall": {"on": "assets", "times": 0.9}},
    )
    result = ch.stress(network, model, fall, 2**13, sampler=sampler, capital_ratio=0.2)
    assert result.firms["breach_probability"].between(0.001, 0.999).all()
    run = ch.simulate(network, model, 2**16, seed=5, sampler="sobol")
    found = {}
    for name, factor in (("base", 1), ("fall", 0.9)):
        value, debt = ch.clear(network, factor * run.assets).value, network.total_debt
        missing = model.discount * np.maximum(debt - 0.8 * value, 0)
        found[name] = {"breach_probability": 1.0 * (missing > 0), "capital_shortfall": missing}
        assert_within_errors(
            result.firms.loc[name], "capital_ratio", 1 - debt / value.mean(0), 1e-4
        )
    for key, after in found["fall"].items():
        for column, x in ((key, after), (f"{key}_change", after - found["base"][key])):
            assert_within_errors(result.firms.loc["fall"], column, x.mean(axis=0), x.std(0) / 256)
