"""Every route of `auto`, and both exact solvers, against plain iteration from above."""

import numpy as np
import pytest
from scipy import sparse

import crosshold as ch
from crosshold.engine.bounds import TARGET, step_tolerance
from crosshold.engine.clearing import solve_all
from crosshold.engine.descent import DescentSolver
from crosshold.engine.pivot import PivotSolver
from crosshold.engine.reduced.route import ReducedRoute
from crosshold.engine.reduced.small import SmallRoute
from crosshold.engine.routes import cost_route
from crosshold.engine.solver import FALLBACK
from crosshold.engine.sweeps import SweepRoute
from crosshold.engine.waterfall import Waterfall
from support import HARD_CASES, iterate_from_above, network_of, random_network

ROUTES = {
    "pivot": PivotSolver,
    "descent": DescentSolver,
    "sweeps": lambda waterfall: SweepRoute(waterfall, step_tolerance(waterfall)),
    "reduced": lambda waterfall: ReducedRoute.build(waterfall, step_tolerance(waterfall)),
    "small": lambda waterfall: SmallRoute.build(waterfall, TARGET),
    "costs": cost_route,
}
EXACT = ("pivot", "descent")


def settled_share(route, network, assets, expected=None):
    """Check the scenarios that a route claims to have solved, and return their share."""
    waterfall = Waterfall(network)
    solver = ROUTES[route](waterfall)
    if solver is None:
        return 0.0
    solution = solve_all(solver, assets)
    paid = waterfall.payments(assets, solution.value)
    debt, equity = expected or iterate_from_above(network, assets)
    size = np.maximum(solution.value, waterfall.terms.scale)
    error = np.maximum(np.abs(paid[:, :-1] - debt).max(axis=1), np.abs(paid[:, -1] - equity)) / size
    settled = solution.counts[:, FALLBACK] == 0
    assert error[settled].max(initial=0) < 1e-10
    return settled.mean()


def scenarios(rng, n, count=40):
    return np.exp(rng.normal(0, 0.8, (count, 1)) + rng.normal(0, 0.5, (count, n)))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("case", HARD_CASES, ids=lambda case: case["id"])
def test_hard_cases_are_right_or_left_to_the_fallback(route, case):
    expected = np.array([[case["expected"]["debt"]]]), np.array([case["expected"]["equity"]])
    share = settled_share(route, network_of(case), np.array([case["assets"]], float), expected)
    assert share == 1 or route not in EXACT


@pytest.mark.parametrize("route", [*EXACT, "sweeps", "reduced"])
@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize(("debt", "equity"), [(0.5, 0.25), (0.95, 0.1), (0.2, 0.9), (0.95, 0.95)])
@pytest.mark.parametrize("n", [1, 3, 8, 17, 70])
def test_random_systems(route, classes, debt, equity, n):
    rng = np.random.default_rng(n)
    network = random_network(rng, n, debt, equity, classes)
    assets = scenarios(rng, n, 4 if route == "descent" else 40) * (1 - max(debt, equity)) * 2
    share = settled_share(route, network, assets)
    if route in ("pivot", "descent") or max(debt, equity) <= 0.5:
        assert share == 1
    elif route == "reduced":
        assert share > 0.5


@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize("n", [61, 120])
def test_large_default_sets_are_finished_by_packed_sweeps(classes, n):
    rng = np.random.default_rng(n)
    network, assets = random_network(rng, n, 0.5, 0.25, classes), scenarios(rng, n, 100) / 2
    assert settled_share("reduced", network, assets) == 1
    found = ch.clear(network, assets)
    assert ((found.iterations > 4) & (found.linear_solves == 0)).any()


@pytest.mark.parametrize("route", ["pivot", "descent", "sweeps"])
@pytest.mark.parametrize("seed", range(12))
def test_three_classes_with_equity_holdings_and_costs(route, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 25))
    costs = {"outside_recovery": rng.random(n), "inside_recovery": rng.choice([0, 0.6, 1], n)}
    network = random_network(rng, n, 0.7, 0.4, classes=3, **costs)
    assert settled_share(route, network, scenarios(rng, n, 12)) == 1


@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize(("debt", "equity"), [(0.5, 0.25), (0.7, 0.1), (0.2, 0.6), (0.95, 0.95)])
@pytest.mark.parametrize("n", [1, 3, 8, 10])
def test_small_networks_in_groups_of_any_length(classes, debt, equity, n):
    rng = np.random.default_rng(n)
    network = random_network(rng, n, debt, equity, classes)
    for count in (1, 33, 300):
        share = settled_share("small", network, scenarios(rng, n, count) * (1 - max(debt, equity)))
        assert share > 0.95 or max(debt, equity) > 0.5


@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize("n", [2, 9, 30, 70])
@pytest.mark.parametrize("seed", range(3))
def test_default_costs_as_rounds_of_the_reduced_problem(classes, n, seed):
    rng = np.random.default_rng(seed)
    costs = {
        "outside_recovery": rng.choice([0, 0.5, 0.9, 1], n),
        "inside_recovery": rng.choice([0.1, 0.6, 0.9, 1][seed:], n),
    }
    network = random_network(rng, n, 0.6, 0.3, classes, **costs)
    assert settled_share("costs", network, scenarios(rng, n, 150) / 2) > 0.9


@pytest.mark.parametrize("n", [6, 60])
@pytest.mark.parametrize("recovery", [1, 0.8])
def test_a_firm_just_beside_its_debt_is_flagged_as_exact_clearing_flags_it(n, recovery):
    rng = np.random.default_rng(n)
    network = random_network(rng, n, 0.5, 0.25, outside_recovery=recovery, inside_recovery=recovery)
    assets = scenarios(rng, n, 200) / 2
    assets[:, 0] = 10 * network.debt[0]
    for _ in range(60):
        # From above, firm 0 comes to rest just beyond its debt.
        assets[:, 0] -= 0.7 * (
            ch.clear(network, assets).value[:, 0] - network.debt[0] * (1 + 1e-11)
        )
        assets[:, 0] = np.maximum(assets[:, 0], 0)
    assets[::2, 0] = np.maximum(assets[::2, 0] - 1.3e-11 * network.debt[0], 0)
    found, exact = (ch.clear(network, assets, method) for method in ("auto", "pivot"))
    assert 0.2 < exact.defaulted[:, 0].mean() < 0.8
    np.testing.assert_array_equal(found.defaulted, exact.defaulted)


@pytest.mark.parametrize("route", [*EXACT, "sweeps", "reduced", "costs"])
def test_closed_groups_and_ties_give_the_greatest_equilibrium(route):
    """Small whole numbers and wholly held claims make singular pivots and exact ties common."""
    rng = np.random.default_rng(0)
    shares = []
    for trial in range(25 if route == "descent" else 150):
        n, classes = int(rng.integers(2, 7)), int(rng.integers(1, 3))
        held = np.zeros((classes + 1, n, n))
        for c, j in np.ndindex(classes + 1, n):
            for holder in (j + rng.integers(1, n, 2)) % n:
                held[c, holder, j] += 0.5 * (rng.random() < 0.85)
        held[-1, :, 0] = 0
        costs = {"outside_recovery": 0.5} if trial % 3 == 0 and route != "reduced" else {}
        if route == "costs":
            costs = {"outside_recovery": 0.5, "inside_recovery": (0.5, 1)[trial % 2]}
        try:
            network = ch.Network(rng.integers(0, 4, (classes, n)), held[:-1], held[-1], **costs)
        except ch.InputError:
            continue
        shares.append(settled_share(route, network, rng.choice([0, 0, 0.5, 1, 2], (6, n))))
    assert np.mean(shares) > (0.999 if route in EXACT else 0.3)


@pytest.mark.parametrize("method", ["auto", "pivot"])
@pytest.mark.parametrize("seed", range(6))
def test_firms_of_very_different_sizes(method, seed):
    rng = np.random.default_rng(seed)
    n = 20
    size = 10 ** rng.uniform(-6, 15 if seed % 2 else 0, n)
    base = random_network(rng, n)
    affordable = np.minimum(size[:, None] / size, 1) if seed < 4 else 1
    network = ch.Network(
        base.debt * size, base.debt_holdings * affordable, base.equity_holdings * affordable
    )
    assets = scenarios(rng, n) * size * 10.0 ** rng.choice([0, 0, 0, 9], (40, n))
    found = ch.clear(network, assets, method)
    debt, equity = iterate_from_above(network, assets)
    sheet = np.maximum(found.value, network.debt)
    assert (np.abs(found.debt - debt[:, 0]) + np.abs(found.equity - equity) < 1e-10 * sheet).all()


@pytest.mark.parametrize("method", ["auto", "pivot"])
def test_a_long_sparse_ring_that_leaks_almost_nothing(method):
    n, share = 3000, 0.99999
    ring = sparse.csr_array((np.full(n, share), (np.arange(n), (np.arange(n) + 1) % n)))
    found = ch.clear(ch.Network(np.ones(n), ring), np.full(n, 2e-6), method)
    np.testing.assert_allclose(found.debt, 2e-6 / (1 - share), rtol=0, atol=1e-10)
