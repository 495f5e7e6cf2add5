"""The parts of the estimator, and the whole of it where feedback is strong."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import crosshold as ch
from crosshold.engine.clearing import solve_all
from crosshold.engine.methods import Auto
from crosshold.pricing.simulation.estimates import Estimate, mean
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.rare.figures import given_figures
from crosshold.pricing.simulation.rare.thresholds import find_thresholds
from crosshold.pricing.simulation.run import Simulation
from support import assert_within_errors, iterate_from_above, random_network

CORRELATIONS = {
    "uniform": 0.4,
    "negative": -0.15,
    "factors": ch.Factors([[0.7, 0.1], [0.6, -0.5], [-0.3, 0.6], [1, 0], [0, 0]]),
    "matrix": 0.7 ** np.abs(np.subtract.outer(range(5), range(5))),
    "singular": np.kron(np.eye(3), np.ones((2, 2)))[:5, :5],
}


def test_the_compiled_normal_distribution():
    z = np.linspace(-25.9, 9, 4001)
    terms = np.ones((4, len(z)))
    found = given_figures(terms, np.exp(-z), 0 * z, np.full(len(z), -1e-12), 1)[0]
    np.testing.assert_allclose(found, ndtr(z), rtol=1e-12)


@given(st.integers(0, 10**6), st.sampled_from([1, 0.5]), st.sampled_from([None, 2]))
def test_a_firm_fails_just_below_its_threshold_and_not_above(seed, recovery, classes):
    rng, firms = np.random.default_rng(seed), np.arange(4)
    network = random_network(rng, 4, 0.7, 0.7, classes, outside_recovery=recovery)
    assets, solver = np.tile(rng.uniform(0.1, 2, 4), (4, 1)), Auto().prepare(network)
    value, unknown = solve_all(solver, assets).value[0], np.zeros(4)
    found = find_thresholds(
        solver, assets, firms, value, network.total_debt, unknown + 0.1, unknown, unknown > 0
    )
    for step, fails in ((1e-5, [False] * 4), (-1e-5, (found > 1e-5).tolist())):
        assets[firms, firms] = np.maximum(found + step, 0)
        unpaid = network.total_debt - iterate_from_above(network, assets)[0].sum(axis=1)
        assert (np.diag(unpaid) > 1e-9).tolist() == fails


@pytest.mark.parametrize("name", CORRELATIONS)
def test_weights_undo_the_mixture(name):
    class Moments:
        shapes = {"moments": (35,)}  # noqa: RUF012

        def add(self, block, sums):
            products = (block.shocks[:, :, None] * block.shocks[:, None]).reshape(-1, 25)
            block.add_weighted(
                sums["moments"], np.hstack([products, block.shocks, block.shocks < -4])
            )

    network = random_network(np.random.default_rng(0), 5, density=1)
    model = ch.Merton(1.5 * network.total_debt, 0.2, CORRELATIONS[name])
    sums = Simulation(network, model, Options(sampler="importance")).run([Moments()])
    found = Estimate.of(mean(sums["moments"], sums["drawn"]))
    right = [*model.dependence.times(np.eye(5)).ravel(), *np.zeros(5), *np.full(5, ndtr(-4))]
    assert (np.abs(found.value - right) < 4 * found.error).all()
    assert (found.error[-5:] < 0.2 * ndtr(-4)).all()


@pytest.mark.parametrize("name", CORRELATIONS)
@pytest.mark.parametrize("recovery", [1, 0.6])
def test_with_strong_feedback_it_agrees_with_counting(name, recovery):
    options = {"outside_recovery": recovery, "inside_recovery": recovery**0.5}
    network = random_network(np.random.default_rng(1), 5, 0.6, 0.7, 2, 0.5, **options)
    assets = np.maximum(1.1 * network.total_debt - network.debt_held, 0.3)
    model = ch.Merton(assets, [0.3, 0.2, 0.4, 0.3, 0], CORRELATIONS[name])
    smooth = ch.price(network, model, 2**14, sampler="importance")
    counted = ch.price(network, model, 2**17, sampler="sobol")
    for kind, column in [
        ("firms", "default_probability"),
        ("firms", "equity"),
        ("classes", "debt"),
        ("classes", "loss_probability"),
        ("default_count", "at_least"),
    ]:
        table = counted.tables[kind]
        assert_within_errors(smooth.tables[kind], column, table[column], table[f"{column}_se"])


def test_a_dividend_that_keeps_a_debtor_alive():
    """Firm 1 lives on firm 0's dividend, and pays firm 0 nothing if it fails."""
    network = ch.Network(
        [1, 1],
        [[0, 0.5], [0, 0]],
        [[0, 0], [0.5, 0]],
        outside_recovery=[1, 0],
        inside_recovery=[1, 0],
    )
    firm = ch.price(network, ch.Merton([1.8, 0.9], [0.2, 0])).firms.iloc[0]
    # With assets of 0.7 the dividend is 0.2, which is just enough.
    assert_within_errors(firm, "default_probability", ndtr(np.log(0.7 / 1.8) / 0.2 + 0.1))
    assert firm["default_probability_se"] < 0.2 * firm["default_probability"]


def test_few_large_contributions_widen_an_error():
    sums, paths = np.zeros((128, 2)), np.full(128, 100.0)
    sums[0, 0], sums[:, 1] = 1, np.random.default_rng(0).poisson(50, 128)
    one, many = Estimate.of(mean(sums, paths)).error * 12_800
    assert one == pytest.approx(2.5, rel=0.02)
    assert many == pytest.approx(sums[:, 1].std(ddof=1) * np.sqrt(128))


@pytest.mark.parametrize("analysis", [ch.price, ch.systemic_risk])
def test_a_run_to_a_tolerance(analysis):
    network = ch.Network([1.3, 0.6, 0.4], [[0, 0.9, 0], [0, 0, 0.5], [0, 0, 0]], names=list("ABC"))
    model, seen = ch.Merton([1, 1, 1], [0.06, 0.2, 0.4], 0.2), []
    result = analysis(
        network, model, 1024, tolerance=0.01, progress=lambda *both: seen.append(both)
    )
    assert result.settings["paths"] > 1024
    assert (result.settings["tolerance"], result.settings["tolerance_floor"]) == (0.01, 1e-9)
    assert (result.firms.eval("default_probability_se / default_probability") <= 0.01).all()
    assert seen[-1] == (result.settings["paths"],) * 2
    assert analysis(network, model, 1024, tolerance=0.01, workers=1).firms.equals(result.firms)
    with pytest.warns(
        ch.AccuracyWarning, match="tolerance of 1e-05 was not reached in 3,000 .*'A'"
    ):
        analysis(network, model, 1024, tolerance=1e-5, max_paths=3000)
    assert (
        analysis(network, model, 1024, tolerance=1e-5, tolerance_floor=0.1).settings["paths"]
        == 1024
    )


@pytest.mark.parametrize(("given", "message"), [(1, "For 1%, give 0.01"), (0, "tolerance is 0")])
def test_a_bad_tolerance(given, message):
    with pytest.raises(ch.InputError, match=message):
        ch.price(ch.Network([1]), ch.Merton([1], 0.2), tolerance=given)
