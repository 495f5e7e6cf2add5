"""Clearing without kernels, as `crosshold check` does it."""

import os
import subprocess
import sys

import numpy as np
import pytest

import crosshold as ch
from crosshold.engine.uncompiled import Uncompiled
from support import random_network


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_auto(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 7, 0.5, 0.25, 2, outside_recovery=rng.choice([0.7, 1]))
    assets = rng.uniform(0.3, 2, (3, 7))
    if seed % 2:
        network = network.replace(fire_sales=ch.FireSales(rng.uniform(0, 0.15, (7, 2)), 0.2, 10))
    found, expected = ch.clear(network, assets, Uncompiled()), ch.clear(network, assets)
    assert expected.discount.any() == seed % 2
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-8)
    np.testing.assert_allclose(found.discount, expected.discount, rtol=0, atol=1e-8)


def test_check_compiles_nothing(tmp_path):
    script = """from crosshold.cli.main import run
assert run(["example", "."]) == run(["check", "system.toml"]) == 0
assert run(["check", "fire_sales.toml"]) == 0"""
    (folder := tmp_path / "example").mkdir()
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=variables, check=True)
    assert not list(tmp_path.rglob("*.nbc"))
