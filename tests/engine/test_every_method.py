"""One suite for every name in `ch.METHODS`."""

from functools import cache
from typing import get_args

import numpy as np
import pytest

import crosshold as ch
from crosshold.engine.methods import MethodName
from support import HARD_CASES, iterate_from_above, network_of, random_network

ACCURACY = 1e-10
CLOSED = {"closed-debt-ring", "mixed-closed-pair", "mixed-closed-pair-just-short"}
# Each of these needs over 200,000 of Picard's steps, or of Algorithm 5A's, on slow-contraction.
TOO_SLOW = {
    *("picard-decreasing", "picard-increasing", "elsinger-decreasing", "elsinger-increasing"),
    "hybrid-increasing",
}
every_method = pytest.mark.parametrize("method", ch.METHODS)
every_hard_case = pytest.mark.parametrize("case", HARD_CASES, ids=lambda case: case["id"])


def assert_payments(found, network, debt, equity):
    allowed = ACCURACY * np.maximum(network.total_debt, np.add(debt, equity))
    assert (np.abs(found.debt - debt) <= allowed).all()
    assert (np.abs(found.equity - equity) <= allowed).all()


def refusal(method, case):
    """The error that a method may give on a hard case, and what its message must hold."""
    if case["id"] in CLOSED and method not in ("auto", "pivot"):
        return ch.InputError, "each of '0', '1'.*auto"
    if case["id"] == "slow-contraction" and method in TOO_SLOW:
        return ch.ConvergenceError, "firm '[01]'.*auto"
    return None


def check_hard_case(method, case, unit):
    network = network_of({**case, "debt": unit * np.array(case["debt"])})
    found = ch.clear(network, unit * np.array(case["assets"]), method)
    expected = {key: np.array(values) for key, values in case["expected"].items()}
    assert_payments(found, network, unit * expected["debt"], unit * expected["equity"])
    np.testing.assert_array_equal(found.defaulted, expected["defaulted"])
    np.testing.assert_array_equal(found.borderline, expected["borderline"])


@every_method
@every_hard_case
def test_hard_cases_are_right_or_refused(method, case):
    if refused := refusal(method, case):
        with pytest.raises(refused[0], match=refused[1]):
            check_hard_case(method, case, 1)
    else:
        for unit in (1, 3e-9, 7e11):
            check_hard_case(method, case, unit)


@cache
def random_case(seed):
    """Up to 97% integration, firms of very different sizes, and scenarios from ruin to calm."""
    rng = np.random.default_rng(seed)
    n = (1, 2, 3, 5, 8, 13, 25, 40)[seed % 8]
    network = random_network(
        rng, n, rng.uniform(0.1, 0.97), rng.uniform(0, 0.9), None, rng.uniform(0.2, 1)
    )
    size = 10 ** rng.uniform(-3, 3, n) if seed % 3 == 0 else np.ones(n)
    shrink = np.minimum(size[:, None] / size, 1)
    network = ch.Network(
        network.debt * size * (rng.random(n) > 0.1),
        network.debt_holdings * shrink,
        network.equity_holdings * shrink,
    )
    assets = np.geomspace(0.02, 5, 30)[:, None] * size * np.maximum(rng.normal(1, 0.7, (30, n)), 0)
    paid, equity = iterate_from_above(network, assets)
    return network, assets, paid[:, 0], equity


@every_method
def test_random_systems_agree_with_plain_iteration(method):
    for seed in range(16):
        network, assets, debt, equity = random_case(seed)
        found = ch.clear(network, assets, method)
        assert_payments(found, network, debt, equity)
        np.testing.assert_array_equal(found.defaulted, debt < network.debt)


@every_method
def test_planted_borderline_firms_are_found(method):
    rng = np.random.default_rng(0)
    network = random_network(rng, 8, debt=0.3, equity=0.1, density=1).replace(debt=np.ones(8))
    side = rng.integers(-1, 2, (40, 8))
    value = 1 + side * rng.uniform(0.01, 0.3, side.shape)
    debt, equity = np.minimum(value, 1), np.maximum(value - 1, 0)
    assets = value - debt @ network.debt_holdings.T - equity @ network.equity_holdings.T
    found = ch.clear(network, assets, method)
    assert_payments(found, network, debt, equity)
    np.testing.assert_array_equal(found.borderline, side == 0)
    np.testing.assert_array_equal(found.defaulted, side < 0)


@every_method
def test_a_worthless_firm_without_debt_is_not_in_default(method):
    # Firm 2 owns shares in firm 1, which is borderline, and in itself.
    network = ch.Network(
        [1, 0.3, 0], [[0, 0, 0], [0.3, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 0, 0], [0, 0.5, 0.95]]
    )
    a = np.linspace(0.01, 0.99, 50)
    found = ch.clear(network, np.column_stack([a, 0.3 * (1 - a), 0 * a]), method)
    assert np.abs(found.value[:, 2]).max() < 1e-11
    assert (found.defaulted == [True, False, False]).all()


@every_method
def test_a_scenario_alone_gives_what_it_gives_in_a_batch(method):
    network, assets, _, _ = random_case(4)
    together = ch.clear(network, assets, method)
    for row in (0, 15, 29):
        alone = ch.clear(network, assets[row], method)
        assert_payments(alone, network, together.debt[row], together.equity[row])
        if method != "auto":
            assert alone.iterations == together.iterations[row]
            assert alone.linear_solves == together.linear_solves[row]


def test_pivot_takes_at_most_n_pivots():
    systems = [(network_of(case), case["assets"]) for case in HARD_CASES]
    systems += [random_case(seed)[:2] for seed in range(16)]
    shares = [
        np.max(ch.clear(network, assets, "pivot").iterations) / network.size
        for network, assets in systems
    ]
    assert 0.5 < max(shares) <= 1


@cache
def priced(method):
    network = random_network(np.random.default_rng(1), 6)
    model = ch.Merton(np.ones(6), volatility=0.4, correlation=0.3, rate=0.02)
    return ch.price(network, model, paths=1024, seed=3, method=method, sampler="random").firms


@every_method
def test_every_method_gives_the_same_prices(method):
    columns = ["debt", "equity", "default_probability"]
    np.testing.assert_allclose(priced(method)[columns], priced("pivot")[columns], rtol=0, atol=1e-9)
    assert priced(method)["default_probability"].between(0.05, 0.95).any()


def test_the_type_of_a_name_lists_every_method():
    assert get_args(MethodName) == ch.METHODS
