import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, signal, spatial

from crosshold import AccuracyWarning, InputError
from crosshold.pricing.ensemble import posterior
from crosshold.pricing.ensemble.mixing import correlation_time
from crosshold.pricing.ensemble.posterior import sample_reconstructions
from support import shared

LENT, BORROWED = [1.31, 2.07, 2.93, 1.69], [3.13, 2.21, 1.77, 0.89]


def enumerated(lent, borrowed, chance, size, known):
    """Exact means and link frequencies. A set of links is a polytope with trees for corners."""
    n, kept = len(lent), np.nan_to_num(known)
    cells = np.flatnonzero(np.isnan(known) & ~np.eye(n, dtype=bool))
    sums = np.vstack([np.eye(n)[:, cells // n], np.eye(n)[:-1, cells % n]])
    totals = np.append(lent - kept.sum(axis=1), (borrowed - kept.sum(axis=0))[:-1])
    odds, corners = np.broadcast_to(chance / (1 - chance) / size, (n, n)).flat[cells], {}
    for tree in combinations(range(len(cells)), len(sums)):
        if abs(np.linalg.det(sums[:, tree])) > 0.5:
            corner = np.zeros(len(cells))
            corner[list(tree)] = np.linalg.solve(sums[:, tree], totals)
            corners |= {frozenset(tree): corner} if corner.min() >= 0 else {}
    mass, mean, linked = 0, np.zeros(n * n), np.zeros(n * n)
    for count in range(len(sums), len(cells) + 1):
        for links in map(list, combinations(range(len(cells)), count)):
            trees = [tree for tree in corners if tree <= set(links)]
            if set().union(*trees) != set(links):
                continue
            points, axes = np.array([corners[t] for t in trees]), list(set(links) - trees[0])
            pieces = [range(len(trees))]
            if len(axes) > 1:
                faces = spatial.ConvexHull(points[:, axes], qhull_options="QJ").simplices
                pieces = [[0, *face] for face in faces]
            for piece in (points[list(piece)] for piece in pieces):
                volume = abs(np.linalg.det((piece[1:] - piece[0])[:, axes]))
                weight = odds[links].prod() * volume / np.prod(range(1, len(piece)))
                mass += weight
                mean[cells] += weight * piece.mean(axis=0)
                linked[cells[links]] += weight
    return kept + mean.reshape(n, n) / mass, (kept > 0) + linked.reshape(n, n) / mass


def assert_matches(draws, mean, linked):
    for found, exact in ((draws, mean), (draws > 0, linked)):
        error = found.std(axis=0) / np.sqrt(len(found))
        np.testing.assert_array_less(np.abs(found.mean(axis=0) - exact), 4 * error + 1e-6)


@pytest.mark.parametrize("number", [0, 1])
def test_reference_posteriors(number):
    case = json.loads(shared("cases/extensions.json").read_text())["ensembles"][number]
    prior = case["link_probability"], case["mean_size"]
    draws = sample_reconstructions(case["lent"], case["borrowed"], 3000, *prior)
    assert_matches(draws, case["mean"], case["linked"])


@pytest.mark.parametrize("chance", [0.5, 0.1, np.random.default_rng(0).uniform(0.2, 0.9, (4, 4))])
def test_exact_posterior_with_known_entries(chance):
    known = np.full((4, 4), np.nan)
    known[2, 0], known[1, 3] = 1.2, 0
    draws = sample_reconstructions(LENT, BORROWED, 3000, chance, 0.8, known)
    assert_matches(draws, *enumerated(LENT, BORROWED, chance, 0.8, known))


def test_a_ring_whose_only_cycle_is_long():
    n, firms = 12, np.arange(12)
    true = np.zeros((n, n))
    true[firms, firms - 1], true[firms, firms - 2] = np.random.default_rng(1).uniform(1, 2, (2, n))
    lent, borrowed, known = true.sum(axis=1), true.sum(axis=0), np.where(true, np.nan, 0)
    draws = sample_reconstructions(lent, borrowed, 2000, 0.5, 1, known)
    assert_matches(draws, *enumerated(lent, borrowed, 0.5, 1, known))


@pytest.mark.parametrize("size", [0.1, 5])
def test_sizes_by_pair(size):
    """Three firms leave one amount t free, from 0 to 0.4, and only one rate depends on it."""
    sizes = np.ones((3, 3))
    sizes[0, 1] = size
    slope = 1 / size - 1
    atoms = np.array([size, np.exp(-slope * 0.4)])
    inside = [integrate.quad(lambda t, k=k: t**k * np.exp(-slope * t), 0, 0.4)[0] for k in (0, 1)]
    mass = atoms.sum() + inside[0]
    draws = sample_reconstructions([0.7, 2.7, 3.1], [1, 2.5, 3], 2000, 0.5, sizes)[:, 0, 1]
    assert_matches(draws, (inside[1] + 0.4 * atoms[1]) / mass, 1 - atoms[0] / mass)


@pytest.mark.parametrize("totals", [[1, 1, 1], [0.3, 0.1 + 0.2, 0.3]])
def test_a_tie_is_the_limit_of_near_ties(totals):
    """Each of the two rings has the mass of one absent link, as has all that lies between them."""
    draws = sample_reconstructions(totals, totals, 2000)
    assert_matches(draws, totals[0] / 2 * (1 - np.eye(3)), 2 / 3 * (1 - np.eye(3)))


@settings(max_examples=15)
@given(st.integers(1, 8), st.integers(0, 10**6), st.sampled_from(["round", "mutual", "wide"]))
def test_every_draw_meets_its_totals(n, seed, kind):
    rng = np.random.default_rng(seed)
    sizes = rng.lognormal(0, 2, (n, n)) if kind == "wide" else rng.integers(1, 3, (n, n))
    true = sizes * (rng.random((n, n)) < 0.5) * (1 - np.eye(n))
    true = true + true.T if kind == "mutual" else true
    is_known = rng.random((n, n)) < rng.choice([0, 0.3])
    known = np.where(is_known, true, np.nan)
    draws = sample_reconstructions(true.sum(axis=1), true.sum(axis=0), 30, known=known, seed=seed)
    assert (draws >= 0).all()
    assert not draws[:, range(n), range(n)].any()
    assert (draws[:, is_known] == true[is_known]).all()
    for axis in (0, 1):
        np.testing.assert_allclose(draws.sum(axis + 1), [true.sum(axis)] * 30, rtol=1e-10)


def test_the_outside_is_one_more_counterparty():
    draws = sample_reconstructions([1, 2, 1], [4, 3, 5], 200)
    np.testing.assert_allclose(draws.sum(axis=2), [[1, 2, 1]] * 200)
    assert (draws.sum(axis=1) <= [4, 3, 5]).all()
    assert np.ptp(draws.sum(axis=1), axis=0).min() > 1


def test_links_that_are_certain_or_impossible():
    chance = np.ones((4, 4))
    chance[0, 1] = 0
    draws = sample_reconstructions(LENT, BORROWED, 50, chance)
    assert ((draws > 0) == (chance > np.eye(4))).all()


def test_seeds():
    first, longer, other = (
        sample_reconstructions(LENT, BORROWED, count, seed=seed)
        for count, seed in ((30, 1), (60, 1), (30, 2))
    )
    assert (first == longer[:30]).all()
    assert (first != other).any()


def test_draws_of_a_sparse_network_are_nearly_independent():
    totals = np.random.default_rng(0).lognormal(size=20)
    draws = sample_reconstructions(totals, totals, 150, 0.2)
    assert np.median(correlation_time(draws.reshape(1, 150, -1)[..., draws.any(0).ravel()])) < 1.2
    assert correlation_time(1.0 * np.count_nonzero(draws, axis=(1, 2))[None, :, None]) < 2


def test_a_chain_that_has_not_mixed_says_so(monkeypatch):
    monkeypatch.setattr(posterior, "MOST_SWEEPS", 512)
    totals = np.random.default_rng(0).lognormal(size=20)
    with pytest.warns(AccuracyWarning, match="has not mixed"):
        sample_reconstructions(totals, totals, 1, 1e-4)


def test_correlation_time_of_an_autoregression():
    noise = np.random.default_rng(0).standard_normal((2, 20_000, 1))
    series = signal.lfilter([1], [1, -0.8], noise, axis=1)
    assert correlation_time(series) == pytest.approx(1.8 / 0.2, rel=0.15)
    assert correlation_time(noise + np.array([0, 1])[:, None, None]) > 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "count is 0"),
        ({"count": 10**9}, "one at a time"),
        ({"link_probability": 1.5}, "from 0 to 1"),
        ({"link_probability": 0}, "can lend to nobody|can borrow from nobody"),
        ({"link_probability": [0.5] * 4}, "shape"),
        ({"mean_size": 0}, "mean_size is 0"),
    ],
)
def test_bad_priors(options, message):
    with pytest.raises(InputError, match=message):
        sample_reconstructions(LENT, BORROWED, **{"count": 1} | options)
