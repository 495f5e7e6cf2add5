import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import crosshold as ch
from crosshold.engine.waterfall import Waterfall
from crosshold.pricing.risk.screening import Screen
from crosshold.pricing.risk.systemic import BaseCase
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.run import Simulation
from support import assert_within_errors, black, iterate_from_above, pricing_case, random_network

SAMPLERS = ["random", "sobol", "importance"]


@pytest.fixture(scope="module")
def brute_force():
    """A system with classes and costs, and stored paths that share no code with the product."""
    rng = np.random.default_rng(3)
    network = random_network(rng, 4, classes=2, density=1, outside_recovery=0.8)
    model = ch.Merton(np.maximum(1.1 * network.total_debt - network.debt_held, 0.2), 0.2, 0.3)
    shocks = rng.multivariate_normal(np.zeros(4), 0.3 + 0.7 * np.eye(4), 100_000)
    assets = model.assets * np.exp(0.2 * shocks - 0.02)
    unpaid = network.class_debt - iterate_from_above(network, assets)[0]
    guaranteed = ch.Network(network.total_debt, None, network.equity_holdings)
    alone = iterate_from_above(guaranteed, assets + network.debt_held)[0][:, 0] < network.total_debt
    losses = (unpaid * (1 - network.debt_holdings.sum(axis=1))).sum(axis=1)
    return network, model, unpaid.sum(axis=1) > 0, alone, losses


def assert_matches(table, column, samples):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert_within_errors(table, column, samples.mean(axis=0), error)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_against_stored_paths(sampler, brute_force):
    network, model, failed, alone, losses = brute_force
    risk = ch.systemic_risk(
        network, model, sampler=sampler, groups={"pair": ["1", "3"]}, levels=[0.95]
    )
    assert_matches(risk.firms, "fundamental", alone)
    assert_matches(risk.firms, "contagious", failed & ~alone)
    assert_matches(risk.tables, "joint", failed[:, :, None] & failed[:, None])
    assert_matches(
        {k: t.loc["1"] for k, t in risk.tables.items() if "cond" in k},
        "conditional",
        failed[failed[:, 1]],
    )
    assert_matches(risk.groups, "at_least", failed[:, [1, 3]].sum(axis=1)[:, None] >= [1, 2])
    batches = losses.reshape(20, -1, 4)
    edges = np.quantile(batches.sum(axis=2), 0.95, axis=1)
    tails = np.array(
        [b[b.sum(axis=1) > q].mean(axis=0) for b, q in zip(batches, edges, strict=True)]
    )
    assert_matches(risk.tail, "value_at_risk", edges[:, None])
    assert_matches(risk.contributions, "expected_shortfall", tails)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_parts_add_up_to_their_totals(sampler):
    risk = ch.systemic_risk(*pricing_case(), 8192, sampler=sampler)
    firms = ch.price(*pricing_case(), 8192, sampler=sampler).firms
    np.testing.assert_allclose(
        risk.firms.eval("fundamental + contagious"), firms["default_probability"]
    )
    np.testing.assert_allclose(np.diag(risk.joint), firms["default_probability"])
    keys = ["value_at_risk", "expected_shortfall"]
    np.testing.assert_allclose(risk.contributions.groupby("level").sum()[keys], risk.tail[keys])


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_tail_of_one_firm_and_its_errors_match_the_closed_form(sampler):
    model = ch.Merton([1.2], 0.25)
    edge = 1.2 * np.exp(0.25 * norm.ppf(0.01) - 0.25**2 / 2)
    exact = [1 - edge, 1 - edge + black(model, 0, edge, "put").value() / 0.01]
    scores = []
    for seed in range(30):
        row = ch.systemic_risk(ch.Network([1]), model, 2**14, seed, sampler=sampler).tail.iloc[0]
        scores.append((row.iloc[[0, 2]].to_numpy() - exact) / row.iloc[[1, 3]].to_numpy())
    size = np.sqrt(np.mean(np.square(scores), axis=0))
    assert ((size > 0.5) & (size < 1.5)).all()


def test_losses_with_atoms():
    """With nothing recovered, the loss is 0 or 1, and default has probability 3%."""
    model = ch.Merton([np.exp(0.2 * norm.isf(0.03) + 0.02)], 0.2)
    tail = ch.systemic_risk(ch.Network([1], outside_recovery=0), model, levels=[0.9, 0.99]).tail
    np.testing.assert_allclose(tail["value_at_risk"], [0, 1])
    assert_within_errors(tail, "expected_shortfall", [0.3, 1])


def test_the_single_firm_model_errs_only_for_a_firm_with_holdings():
    network = ch.Network([0.85, 1], [[0, 0.9], [0, 0]])
    table = ch.systemic_risk(network, ch.Merton([0.02, 1.2], 0.3)).single_firm
    assert table["volatility"].iloc[1] == pytest.approx(0.3)
    for column in ("debt_error", "equity_error", "default_probability_error"):
        assert_within_errors(table.iloc[1], column, 0)
        assert abs(table[column].iloc[0]) > 10 * table[f"{column}_se"].iloc[0]


def test_real_world_probabilities_are_labelled_and_carry_no_prices():
    network, model = ch.Network([1]), ch.Merton([1.2], 0.2, drift=0.08)
    risk = ch.systemic_risk(network, model, measure="real-world")
    assert risk.settings["measure"] == "real-world"
    assert "debt" not in risk.single_firm
    assert_within_errors(risk.firms, "default_probability", [norm.sf((np.log(1.2) + 0.06) / 0.2)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"g": ["1", "9"]}}, "Unknown firm '9' in group 'g'"),
        ({"groups": {"g": []}}, "empty"),
        ({"levels": [99]}, "between 0 and 1"),
        ({"firms": ["9"]}, "Unknown firm .9. in firms"),
        ({"firms": []}, "empty"),
        ({"firms": ["1"], "matrices": False}, "Leave one out"),
        ({"measure": "real-world"}, "need a drift"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.systemic_risk(*pricing_case(), **options)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_matrices_of_chosen_firms_are_parts_of_the_whole(sampler, brute_force):
    chosen, system = ["3", "0", "1"], brute_force[:2]
    whole = ch.systemic_risk(*system, 4096, sampler=sampler)
    part = ch.systemic_risk(*system, 4096, sampler=sampler, firms=chosen)
    for key in ("joint", "joint_se", "conditional", "conditional_se"):
        pd.testing.assert_frame_equal(part.tables[key], whole.tables[key].loc[chosen, chosen])


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_one_pass_is_enough_and_a_second_gives_the_same_tails(sampler, brute_force, monkeypatch):
    def run():
        done = []
        options = {"sampler": sampler, "progress": lambda k, _: done.append(k)}
        return ch.systemic_risk(*brute_force[:2], 20_000, **options), done.count(20_000)

    once, passes = run()
    assert passes == 1
    for obstacle in (("MOST_KEPT", 100), ("WorstPaths._chosen_threshold", lambda _: 1e3)):
        with monkeypatch.context() as patch:
            patch.setattr(f"crosshold.pricing.risk.tail.{obstacle[0]}", obstacle[1])
            twice, passes = run()
        assert passes == 2
        for key in ("tail", "contributions"):
            pd.testing.assert_frame_equal(once.tables[key], twice.tables[key], rtol=1e-9)


@pytest.mark.parametrize(("n", "holders"), [(2, 1), (30, 29), (300, 3)])
def test_screening_decides_only_what_exact_clearing_confirms(n, holders):
    rng = np.random.default_rng(n)
    shares = np.zeros((n, n))
    for j in range(n):
        shares[rng.choice(n, holders, replace=False), j] = rng.uniform(0.2, 0.8) / holders
    network = ch.Network(debt := 10 ** rng.uniform(6, 8, n), equity_holdings=shares)
    # Values are chosen first, some of them within rounding of single precision from the debt.
    gaps = rng.normal(size=(2000, n)) * np.where(rng.random((2000, n)) < 0.1 / n, 1e-8, 0.02)
    value = debt * (1 + gaps)
    assets = value - np.maximum(value - debt, 0) @ shares.T
    failed = np.ones(value.shape, dtype=bool)
    left = Screen(Waterfall(network), 0.1 * debt).narrow(assets - 0.1 * debt, 0 * value, failed)
    assert 0 < len(left) < 1000
    np.testing.assert_array_equal(np.delete(failed, left, 0), np.delete(gaps < 0, left, 0))
    assert failed[gaps < -1e-11].all()


def test_a_base_case_with_integrated_shocks_matches_stored_paths(brute_force):
    network, model, failed, alone, _ = brute_force
    base = BaseCase(0.01)
    base.value(Simulation(network, model, Options(2**14, 0, "auto", "sobol"), smooth=True))
    assert_matches(base.risk.firms, "fundamental", alone)
    assert_matches(base.risk.firms, "contagious", failed & ~alone)
    assert_matches(base.risk.tables, "joint", failed[:, :, None] & failed[:, None])
