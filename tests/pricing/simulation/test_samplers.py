"""The compiled samplers, against NumPy's numbers and SciPy's points."""

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

import crosshold as ch
from crosshold.models import correlation
from crosshold.models.jumps.sources import Jumps
from crosshold.pricing.simulation.samplers import SobolSampler
from crosshold.pricing.simulation.variates.lognormal import at_maturity
from crosshold.pricing.simulation.variates.normals import Normals
from crosshold.pricing.simulation.variates.sobol import _next_normals, sobol_normals


def seed(replicate=0):
    return np.random.SeedSequence(7, spawn_key=(0, replicate, 0))


def test_normals_are_numpys_bit_for_bit_however_they_are_cut():
    expected = np.random.Generator(np.random.SFC64(seed())).standard_normal((100_000, 7))
    found, normals = np.empty(expected.shape), Normals(seed())
    for part in np.split(found, [1, 4, 5000]):
        normals.fill(part)
    assert (found == expected).all()
    assert found.min() < -4 < 4 < found.max()  # both tails beyond the last layer


@pytest.mark.filterwarnings("ignore:The balance properties")
@pytest.mark.parametrize(
    ("width", "blocks"), [(1, [1]), (1, [2]), (3, [5, 1, 4090, 1]), (8, [2**15]), (1500, [3, 61])]
)
def test_sobol_normals_are_those_of_scipys_points(width, blocks):
    points = qmc.Sobol(width, bits=32, rng=np.random.default_rng(seed())).random(sum(blocks))
    draw = sobol_normals(seed(), width, sum(blocks))
    found = np.vstack([draw(rows).copy() for rows in blocks])
    np.testing.assert_allclose(found, ndtri(points + 0.5**33), rtol=0, atol=1e-12)
    with pytest.raises(ValueError, match="only"):
        draw(1)


def test_the_inverse_normal_holds_to_the_outermost_cells():
    low = np.geomspace(1, 2**31, 2048).astype(np.uint32) - 1
    cells = np.concatenate([low, ~low])
    found = np.empty(len(cells))
    _next_normals(np.zeros((1, len(cells)), dtype=np.uint32), cells, 0, 1, found)
    np.testing.assert_allclose(found, ndtri((cells + 0.5) / 2**32), rtol=1e-12)


@pytest.mark.parametrize("is_matrix", [False, True])
def test_replicates_are_independent_scrambles_with_the_right_correlation(is_matrix):
    matrix = 0.4 + 0.6 * np.eye(3)
    sampler = SobolSampler(correlation.checked(matrix if is_matrix else 0.4, tuple("abc")), 3)
    shocks = np.empty((400, 64, 3))
    for replicate, rows in enumerate(shocks):
        sampler.stream(seed(replicate), (64,))(rows, np.ones(64))
    np.testing.assert_allclose(np.cov(shocks.reshape(-1, 3).T), matrix, atol=0.02)
    # Sixteen replicates give an error for a mean that is known, 25 times over.
    means = np.exp(0.5 * shocks[..., 1]).mean(axis=1).reshape(25, 16)
    z = (means.mean(axis=1) - np.exp(0.125)) / (means.std(axis=1, ddof=1) / 4)
    assert 0.6 < np.sqrt(np.mean(z**2)) < 1.6


@pytest.mark.parametrize("jumps", [(), Jumps(0.5, -0.2, 0.1)])
@pytest.mark.parametrize(("paths", "n"), [(1, 3), (9, 1), (7, 5), (3, 8), (101, 13)])
def test_compiled_assets_are_the_laws_own(paths, n, jumps):
    random = np.random.default_rng(n)
    assets = np.geomspace(1e-3, 1e12, n) * (np.arange(n) != 2)
    law = ch.Merton(assets, random.uniform(0, 2, n), jumps=jumps)
    shocks, extras = (3 * random.standard_normal((paths, k)) for k in (n, len(law.extra_shocks)))
    found = np.full((paths + 1, n), -1.0)
    at_maturity(law)(shocks, found[:-1], extras)
    # One rounding of the power is its size times 1e-16.
    np.testing.assert_allclose(found[:-1], law.at_maturity(shocks, None, extras), rtol=2e-14)
    assert (found[-1] == -1).all()
