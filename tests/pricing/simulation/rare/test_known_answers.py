"""Systems built to fool an estimator, against closed forms and quadratures."""

import known
import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom, norm

import crosshold as ch
from support import assert_within_errors

Z = np.linspace(-10, 10, 20_001)
W = norm.pdf(Z) * (Z[1] - Z[0])


def unconnected(distances, correlation, rate=0.0):
    debt = 100 * np.exp(rate - 0.2 * distances - 0.02)
    return ch.Network(debt), ch.Merton(np.full(len(debt), 100.0), 0.2, correlation, rate)


def assert_right(table, column, right, relative_error):
    assert_within_errors(table, column, right, 1e-7 * np.abs(right))
    assert (np.asarray(table[f"{column}_se"]) <= relative_error * np.abs(right)).all()


@pytest.mark.parametrize(
    ("n", "own", "debt", "other", "owed", "share", "rho"),
    [
        (20, 0.05, 95.8, 0.4, 50, 0.5, 0),
        (20, 0.03, 100.7, 0.4, 50, 0.3, 0),
        (10, 0.03, 109.2, 0.25, 45, 0.5, 0.1),
    ],
)
def test_a_firm_that_can_fail_through_one_rare_debtor(n, own, debt, other, owed, share, rho):
    held = np.zeros((n, n))
    held[0, 1] = share
    network = ch.Network([debt] + [owed] * (n - 1), held)
    model = ch.Merton([100] * n, [own] + [other] * (n - 1), rho)
    need = debt - share * np.minimum(100 * np.exp(other * Z - other**2 / 2), owed)
    right = W @ ndtr((np.log(need / 100) / own + own / 2 - rho * Z) / np.sqrt(1 - rho**2))
    assert_right(ch.price(network, model).firms.iloc[0], "default_probability", right, 0.1)


@pytest.mark.parametrize(("k", "chance"), [(2, 1e-4), (3, 1e-3), (4, 1e-2)])
def test_a_firm_that_fails_only_if_several_debtors_do(k, chance):
    owed, failed = 100 * np.exp(0.2 * ndtri(chance) - 0.02), np.arange(11)
    held = np.zeros((20, 20))
    held[0, 1:11] = 10 / owed
    network = ch.Network([204 - 10 * k] + [owed] * 19, held, outside_recovery=0)
    model = ch.Merton([100] * 20, [0.01] + [0.2] * 19)
    need = 104 - 10 * k + 10 * failed
    right = binom.pmf(failed, 10, chance) @ ndtr(np.log(need / 100) / 0.01 + 0.005)
    assert_right(ch.price(network, model).firms.iloc[0], "default_probability", right, 0.35)


def test_unconnected_firms_are_exact_however_many():
    distances = np.linspace(-1, 9, 1500)
    result = ch.price(*unconnected(distances, 0.2), 256)
    np.testing.assert_allclose(result.firms["default_probability"], ndtr(-distances), rtol=1e-11)
    assert (result.firms.filter(like="_se") == 0).all().all()
    assert result.settings["estimator"] == "conditional"


def test_an_unconnected_firm_is_exact_where_others_are_counted():
    network = ch.Network([1, 1, 1], [[0, 0.2, 0], [0, 0, 0], [0, 0, 0]])
    result = ch.price(network, ch.Merton([0.9, 1.1, 1.2], 0.2), 4096)
    assert (result.settings["sampler"], result.settings["estimator"]) == ("sobol", "counting")
    assert (result.firms["default_probability_se"] == 0).tolist() == [False, True, True]
    assert result.firms["default_probability"].iloc[2] == pytest.approx(
        ndtr(0.1 - np.log(1.2) / 0.2)
    )


@pytest.mark.parametrize("as_matrix", [False, True])
def test_joint_defaults_of_rare_firms(as_matrix):
    distances, rho = np.linspace(2.5, 4.5, 20), 0.1
    given = ndtr((-distances - np.sqrt(rho) * Z[::20, None]) / np.sqrt(1 - rho))
    (a, b, c), weights = given[:, -3:].T, 20 * W[::20]
    conditional = (given.T * weights) @ given / ndtr(-distances)[:, None]
    np.fill_diagonal(conditional, 1)
    counts = np.ones((len(given), 1))
    for p in given.T[:, :, None]:
        counts = np.pad(counts * (1 - p), ((0, 0), (0, 1))) + np.pad(counts * p, ((0, 0), (1, 0)))
    system = unconnected(distances, rho + (1 - rho) * np.eye(20) if as_matrix else rho)
    risk = ch.systemic_risk(*system, groups={"last": ["17", "18", "19"]})
    # Without factors the firms are never independent, so joint defaults are counted.
    precision = np.inf if as_matrix else 0.05
    assert_right(risk.tables, "conditional", conditional, 0.5 if as_matrix else 0.05)
    two = weights @ (a * b + a * c + b * c - 2 * a * b * c)
    assert_right(risk.groups.iloc[1], "at_least", two, precision)
    at_least = np.cumsum((weights @ counts)[::-1])[::-1]
    assert_right(risk.default_count[6:12], "at_least", at_least[6:12], precision)


def test_one_basis_point_moves_rare_probabilities_by_the_right_amount():
    distances = np.linspace(2, 4.5, 20)
    result = ch.stress(*unconnected(distances, 0.3, 0.02), {"up": ch.Shock("rate", plus=1e-4)}, 512)
    right = ndtr(-distances - 1e-4 / 0.2) - ndtr(-distances)
    assert_right(result.firms.loc["up"], "default_probability_change", right, 1e-9)


def chain(recovery=1.0):
    """A stake in a lender to a rare debtor."""
    debtor = known.Firm(0.4, 0.25, recovery, "debt", 0.6)
    lender = known.Firm(0.75, 0.12, recovery, "equity", 0.4)
    return known.Cluster("chain", (debtor, lender, known.Firm(0.8, 0.07, recovery)), 0.2)


def test_one_basis_point_reaches_the_end_of_a_chain():
    before, after = chain(), chain().moved([0], assets=1 - 1e-4)
    shock = {"down": ch.Shock("assets", "0", times=1 - 1e-4)}
    firms = ch.stress(*known.built([before]), shock).firms.loc["down"]
    assert before.chances[1:].max() < 1e-5
    assert_right(firms, "default_probability_change", after.chances - before.chances, 0.1)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("recovery", [1, 0.5])
def test_greeks_of_probabilities_along_a_chain(recovery, as_matrix):
    cluster = chain(recovery)
    found = ch.greeks(*known.built([cluster], as_matrix), 2**17).tables
    for greek, key in (("delta", "assets"), ("vega", "volatility")):
        moves = [
            [cluster.moved([j], **{key: 1 + h}).chances for j in range(3)] for h in (1e-5, -1e-5)
        ]
        right = np.subtract(*moves).T / [2e-5 * getattr(firm, key) for firm in cluster.firms]
        name, right = f"default_probability_{greek}", np.tril(right)
        assert_within_errors(found, name, right, 1e-6 * np.abs(right))
        assert (np.diag(found[f"{name}_se"]) < 0.05 * np.abs(np.diag(right))).all()
        assert (np.triu(found[f"{name}_se"], 1) == 0).all()


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_greeks_of_probabilities_on_plain_paths(sampler):
    cluster = chain().moved([0, 1, 2], assets=0.7)
    found = ch.greeks(*known.built([cluster]), 2**14, sampler=sampler).tables
    moves = [[cluster.moved([j], assets=1 + h).chances for j in range(3)] for h in (1e-5, -1e-5)]
    # No firm depends on its creditors: there the quadrature has only its rounding.
    right = np.tril(np.subtract(*moves).T / 1.4e-5)
    assert_within_errors(found, "default_probability_delta", right, 1e-6 * np.abs(right))


def test_many_firms_whose_debtors_live_on_their_dividends():
    parent = known.Firm(0.5, 0.25, 1, "debt", 0.9)
    cycle = known.Cluster("cycle", (parent, known.Firm(0.9, 0.12, 1, "equity", 0.5)), 0.1)
    firms = ch.price(*known.built([cycle] * 50), 2**13).firms
    assert cycle.chances[1] < 1e-6
    assert_within_errors(firms, "default_probability", np.tile(cycle.chances, 50))
    assert firms["default_probability"][1::2].mean() == pytest.approx(cycle.chances[1], rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_random_chains_stakes_stars_and_cycles(seed):
    clusters = known.random_system(np.random.default_rng(seed), 16)
    firms = ch.price(*known.built(clusters, as_matrix=seed == 0), 2**14, seed).firms
    right = np.concatenate([cluster.chances for cluster in clusters])
    kept = right > 1e-10
    assert_within_errors(firms[kept], "default_probability", right[kept], 1e-5 * right[kept])


def test_a_shortfall_beyond_the_worst_plain_path():
    system, levels = (ch.Network([90]), ch.Merton([100], 0.2)), [1 - 1e-6]
    right = 90 - 100 * ndtr(ndtri(1e-6) - 0.2) / 1e-6
    assert_right(ch.systemic_risk(*system, levels=levels).tail, "expected_shortfall", right, 0.01)
    with pytest.warns(ch.AccuracyWarning, match="level 0.999999, so its figures are NaN"):
        plain = ch.systemic_risk(*system, levels=levels, sampler="random")
    assert plain.tail.drop(columns="effective_paths").isna().all().all()


def test_the_error_of_a_value_at_risk_spans_a_jump():
    debt = 100 * np.exp(0.2 * ndtri(0.0102) - 0.02)
    system = ch.Network([debt], outside_recovery=0.5), ch.Merton([100], 0.2)
    runs = [
        ch.systemic_risk(*system, seed=seed, sampler="random").tail.iloc[0] for seed in range(10)
    ]
    assert {run["value_at_risk"] == 0 for run in runs} == {True, False}
    for run in runs:
        assert_within_errors(run, "value_at_risk", debt - 50 * np.exp(0.2 * ndtri(0.01) - 0.02))
