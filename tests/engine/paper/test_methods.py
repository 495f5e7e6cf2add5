"""Settings, refusals, and what the stopping rules promise."""

import pickle
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from threading import Event

import numpy as np
import pytest
from scipy import sparse

import crosshold as ch
from crosshold.engine.paper.methods import (
    PAPER_METHODS,
    Iteration,
    ModifiedSandwich,
    Sandwich,
    TrialAndError,
)
from crosshold.engine.paper.system import System
from crosshold.engine.solver import ITERATIONS, LAGGED, Method, Solution, Tracing
from support import HARD_CASES, iterate_from_above, network_of, random_network

STEPS = ("picard", "elsinger", "hybrid")
ONE_WAY = list(product(STEPS, ("decreasing", "increasing")))
CASES = {case["id"]: case for case in HARD_CASES}


def solved(method, network, assets):
    assets = np.atleast_2d(np.asarray(assets, dtype=float))
    out = Solution.empty(*assets.shape)
    out.counts[:] = 99
    method.prepare(network).solve(assets, out)
    return out


def test_the_eighteen_names_and_their_lags():
    names = {f"{prefix}{step}-{way}" for prefix in ("", "trial-") for step, way in ONE_WAY}
    names |= {f"{prefix}sandwich-{step}" for prefix in ("", "modified-") for step in STEPS}
    assert set(PAPER_METHODS) == names
    for name, method in PAPER_METHODS.items():
        assert isinstance(method, Method)
        assert method.name == name
        if name.startswith(("trial", "modified")):
            assert method.lag == (3 if "picard" in name else 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Iteration("pickard"), "Did you mean 'picard'"),
        (lambda: Iteration("picard", "down"), "Unknown direction 'down'"),
        (lambda: Iteration(tolerance=0), "tolerance is 0"),
        (lambda: Iteration(tolerance=float("nan")), "tolerance is nan"),
        (lambda: Iteration(tolerance=1e-3, epsilon=1e-3), "only one"),
        (lambda: Sandwich(["picard"]), "Unknown step"),
        (lambda: Sandwich(epsilon=0), "epsilon is 0"),
        (lambda: Sandwich(max_iterations=0), "max_iterations is 0"),
        (lambda: TrialAndError(lag=1), "lag is 1.*at least 2"),
        (lambda: ModifiedSandwich(lag=2.5), "lag must be a whole number"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(ch.InputError, match=message):
        make()


ALMOST = 1 - 1e-11
REFUSED = {
    "2 seniority classes": ch.Network([[1, 1], [1, 1]]),
    "default costs, which apply to 'B'": ch.Network(
        [1, 1], names=["A", "B"], inside_recovery=[1, 0.5]
    ),
    "4,001 firms exceed": ch.Network(np.ones(4001), sparse.csr_array((4001, 4001))),
    "unique equilibrium, but each of '0', '1', '2'": network_of(CASES["closed-debt-ring"]),
    "unique equilibrium, but each of '0', '1' has": network_of(CASES["mixed-closed-pair"]),
    "all but wholly": ch.Network([1, 1], [[0, ALMOST], [ALMOST, 0]]),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_networks_outside_the_paper_are_sent_to_auto(reason):
    for name, method in PAPER_METHODS.items():
        with pytest.raises(ch.InputError, match=f'{reason}.*method="auto"') as refusal:
            method.prepare(REFUSED[reason])
        assert name in str(refusal.value)


@pytest.mark.parametrize("seed", range(5))
def test_amplification_is_the_worst_over_all_default_sets(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 6, debt=rng.uniform(0.2, 1, 6), equity=rng.uniform(0.2, 1, 6))
    gains = [
        np.linalg.inv(np.eye(6) - np.where(mask, network.debt_holdings, network.equity_holdings))
        for mask in product([False, True], repeat=6)
    ]
    worst = np.sum(gains, axis=1).max(axis=0)
    np.testing.assert_allclose(System(network, "A test").amplification, worst, rtol=1e-12)


@pytest.mark.parametrize(("step", "direction"), ONE_WAY)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_tolerance_bounds_each_firms_error_and_the_default_set_is_right(step, direction, tolerance):
    rng = np.random.default_rng(2)
    network = random_network(rng, 8, debt=0.97, equity=0.8)
    assets = rng.uniform(0, 0.3, (100, 1)) * rng.random((100, 8))
    paid, equity = iterate_from_above(network, assets)
    exact = paid[:, 0] + equity
    value = solved(Iteration(step, direction, tolerance), network, assets).value
    error = np.abs(value - exact) / np.maximum(value, network.debt)
    assert tolerance / 1000 < error.max() <= tolerance
    np.testing.assert_array_equal(value < network.debt, exact < network.debt)


def test_a_small_step_is_not_a_small_error():
    case = CASES["slow-contraction"]
    network, assets = network_of(case), case["assets"]
    as_published = solved(Iteration(epsilon=1e-3), network, assets)
    assert np.abs(as_published.value - case["expected"]["debt"]).min() > 0.7
    with pytest.raises(ch.ConvergenceError, match="firm '[01]' still moves.*auto"):
        solved(Iteration(tolerance=1e-3, max_iterations=500), network, assets)
    patient = solved(Iteration("hybrid", "increasing", 1e-2), network, assets)
    assert np.abs(patient.value - case["expected"]["debt"]).max() <= 1e-2


@pytest.mark.parametrize("step", STEPS)
def test_sandwich_points_to_the_modified_one_which_finishes_on_borderline_firms(step):
    network = ch.Network([1, 1], [[0, 1 - 2**-16], [1 - 2**-16, 0]], names=["A", "B"])
    assets = [2**-16, 2**-16]
    with pytest.raises(ch.ConvergenceError, match=f"'A', 'B'.*modified-sandwich-{step}"):
        solved(Sandwich(step, max_iterations=50), network, assets)
    out = solved(ModifiedSandwich(step, lag=4), network, assets)
    assert out.value.tolist() == [[1, 1]]
    assert out.counts[0, [ITERATIONS, LAGGED]].tolist() == [4, 1]


@pytest.mark.parametrize("name", [n for n in PAPER_METHODS if "trial" in n or "sandwich" in n])
def test_a_tiny_shortfall_is_not_overlooked_where_holdings_amplify_it(name):
    leak = 2.0**-13
    network = ch.Network([1, 1], [[0, 1 - leak], [1 - leak, 0]])
    value = solved(PAPER_METHODS[name], network, [leak - 2.0**-41] * 2).value
    np.testing.assert_allclose(value, 1 - 2.0**-28, rtol=1e-11)


@pytest.mark.parametrize("name", PAPER_METHODS)
def test_solvers_pickle_and_are_shared_by_threads(name):
    rng = np.random.default_rng(4)
    network = random_network(rng, 6)
    assets = rng.uniform(0, 2, (6, 50, 6))
    solver = pickle.loads(pickle.dumps(PAPER_METHODS[name].prepare(network)))
    assert isinstance(solver, Tracing)
    outs = [Solution.empty(50, 6) for _ in assets]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(solver.solve, assets, outs))
    for block, out in zip(assets, outs, strict=True):
        alone = solved(PAPER_METHODS[name], network, block)
        np.testing.assert_array_equal(out.value, alone.value)
        np.testing.assert_array_equal(out.counts, alone.counts)


def test_an_abandoned_run_stops():
    case = CASES["slow-contraction"]
    out = replace(Solution.empty(1, 2), stop=Event())
    out.stop.set()
    with pytest.raises(CancelledError):
        Iteration().prepare(network_of(case)).solve(np.array([case["assets"]]), out)
