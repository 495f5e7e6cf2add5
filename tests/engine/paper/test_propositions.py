"""The paper's propositions, on random systems."""

from itertools import combinations

import numpy as np
import pytest

import crosshold as ch
from crosshold.engine.paper import components
from crosshold.engine.paper.batch import Batch
from crosshold.engine.paper.methods import Iteration, Sandwich
from crosshold.engine.paper.points import bounds, pseudo_solution
from crosshold.engine.paper.system import System
from crosshold.engine.solver import LINEAR_SOLVES
from support import HARD_CASES, iterate_from_above, network_of, random_network

STEPS = ("picard", "elsinger", "hybrid")
NOISE = 1e-12
SIGN = {"decreasing": 1, "increasing": -1}
both_directions = pytest.mark.parametrize("direction", SIGN)


@pytest.fixture(scope="module", params=range(8))
def case(request):
    """A network, 40 scenarios, and their equilibria (r*, s*) side by side."""
    rng = np.random.default_rng(request.param)
    n = int(rng.integers(2, 13))
    network = random_network(rng, n, rng.uniform(0.3, 0.9), rng.uniform(0.1, 0.8))
    assets = rng.uniform(0.1, 2, (40, 1)) * rng.uniform(0, 1.5, (40, n))
    paid, equity = iterate_from_above(network, assets)
    return network, assets, np.hstack([paid[:, 0], equity])


def batch_of(network, assets):
    return Batch.of(System(network, "A test"), assets)


def iterates(network, assets, step, direction, count=8):
    """Shape (count + 1, scenarios, 2n), from the bare steps: the loop would hide a step back."""
    batch, stepper = batch_of(network, assets), Iteration(step).make_step()
    sequence = [stepper.start(batch, direction)]
    for k in range(1, count + 1):
        sequence.append(stepper.advance(batch, direction, batch.at(*sequence[-1]), k))
    return np.array([np.hstack(pair) for pair in sequence])


def test_the_bounds_enclose_the_equilibrium(case):
    network, assets, solution = case
    small, great = bounds(network, assets)
    assert (np.hstack(small) <= solution + NOISE).all()
    assert (np.hstack(great) >= solution - NOISE).all()


@both_directions
@pytest.mark.parametrize("step", STEPS)
def test_iterates_are_monotone_and_never_pass_the_equilibrium(case, step, direction):
    network, assets, solution = case
    distance = SIGN[direction] * (iterates(network, assets, step, direction) - solution)
    assert (distance >= -NOISE).all()
    assert (np.diff(distance, axis=0) <= NOISE).all()


@both_directions
def test_hybrid_is_as_close_as_elsinger_and_elsinger_as_picard_at_each_step(case, direction):
    network, assets, solution = case
    picard, elsinger, hybrid = (
        np.abs(iterates(network, assets, step, direction) - solution) for step in STEPS
    )
    assert (elsinger <= picard + NOISE).all()
    assert (hybrid <= elsinger + NOISE).all()
    assert hybrid.sum() < elsinger.sum() < picard.sum()


def test_2a_finds_equity_within_n_less_the_solvent_firms_steps(case):
    network, assets, _ = case
    paid = network.debt * np.random.default_rng(0).random(assets.shape)
    batch = batch_of(network, assets)
    equity = components.equity_given_debt(batch, paid)
    own = assets + paid @ network.debt_holdings.T - network.debt
    fixed_point = np.maximum(own + equity @ network.equity_holdings.T, 0)
    np.testing.assert_allclose(equity, fixed_point, rtol=0, atol=NOISE)
    # The paper counts the steps that change the set; one more solve shows that it stays.
    assert (batch.counts[:, LINEAR_SOLVES] - 1 <= network.size - (own >= 0).sum(axis=1)).all()


def test_4a_and_5a_find_the_same_debt_and_4a_within_n_less_the_defaults_steps(case):
    network, assets, _ = case
    small, (paid, equity) = bounds(network, assets)
    batch = batch_of(network, assets)
    found = components.debt_from_above(batch, paid, equity)
    fixed = assets + equity @ network.equity_holdings.T
    fixed_point = np.minimum(network.debt, fixed + found @ network.debt_holdings.T)
    np.testing.assert_allclose(found, fixed_point, rtol=0, atol=NOISE)
    defaults = (fixed + network.debt_held < network.debt).sum(axis=1)
    assert (batch.counts[:, LINEAR_SOLVES] - 1 <= network.size - defaults).all()
    from_below = components.debt_from_below(batch, small.debt, equity, 1e-14, 10_000)
    np.testing.assert_allclose(from_below, found, rtol=0, atol=NOISE)


def test_a_chain_reaches_the_step_bounds_of_2a_and_4a():
    n = 6
    chain, ones = np.eye(n, k=-1), np.ones((1, n))
    batch = batch_of(ch.Network(ones[0], None, chain), np.array([[2] + [0.9] * (n - 1)]))
    components.equity_given_debt(batch, ones)
    assert batch.counts[0, LINEAR_SOLVES] - 1 == n - 1
    batch = batch_of(ch.Network(ones[0], chain), np.array([[0] + [0.1] * (n - 1)]))
    components.debt_from_above(batch, ones, 0 * ones)
    assert batch.counts[0, LINEAR_SOLVES] - 1 == n - 1


@pytest.mark.parametrize("step", STEPS)
def test_default_sets_are_nested_around_the_true_one(case, step):
    network, assets, solution = case
    solver = Sandwich(step).prepare(network)
    for a, paid in zip(assets[:10], solution[:, : network.size], strict=False):
        traces = solver.trace(a)
        growing, shrinking = traces["decreasing"].defaulted, traces["increasing"].defaulted
        chain = np.vstack([growing, paid < network.debt, shrinking[::-1]])
        assert (chain[:-1] <= chain[1:]).all()
        assert (growing[-1] == shrinking[-1]).all()


def test_the_pseudo_solution_of_the_true_default_set_is_the_equilibrium(case):
    network, assets, solution = case
    found = pseudo_solution(network, assets, solution[:, : network.size] < network.debt)
    np.testing.assert_allclose(np.hstack(found), solution, rtol=0, atol=NOISE)


def test_borderline_firms_may_be_counted_as_defaulted_but_no_others():
    rng = np.random.default_rng(1)
    network = random_network(rng, 7, debt=0.2, equity=0.1, density=1)
    paid = network.debt * [0.8, 0.9, 1, 1, 1, 1, 1]
    equity = np.array([0, 0, 0, 0, 0, 0.4, 0.7])
    assets = paid + equity - network.debt_holdings @ paid - network.equity_holdings @ equity
    for size in range(4):
        for borderline in combinations("234", size):
            found = pseudo_solution(network, assets, ["0", "1", *borderline])
            np.testing.assert_allclose(found, [paid, equity], rtol=0, atol=NOISE)
    assert pseudo_solution(network, assets, ["0", "1", "5"]).debt[5] > network.debt[5]
    assert pseudo_solution(network, assets, ["0"]).equity[1] < 0


def test_the_elsinger_property_does_not_give_uniqueness():
    case = next(case for case in HARD_CASES if case["id"] == "mixed-closed-pair")
    network = network_of(case)
    for matrix in (network.debt_holdings, network.equity_holdings):
        assert np.abs(np.linalg.eigvals(matrix)).max() < 1
    batch = batch_of(network, np.array([case["assets"]], dtype=float))
    for t in (0, 0.25, 1):
        point = np.array([[1.0, t]]), np.array([[t, 0.0]])
        np.testing.assert_array_equal(batch.split(batch.at(*point).value), point)
