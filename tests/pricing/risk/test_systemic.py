import numpy as np
import pytest
from scipy.stats import norm

import crosshold as ch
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
        ({"measure": "real-world"}, "need a drift"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.systemic_risk(*pricing_case(), **options)
