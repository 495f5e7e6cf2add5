import subprocess
import sys

import numpy as np
import pytest

import crosshold as ch
from crosshold.example import write_example
from crosshold.files.observations import load_observations
from crosshold.files.system import load


def test_the_example_has_plausible_risk_and_contagion(tmp_path):
    network, model = load(write_example(tmp_path)[0])
    draws = np.random.default_rng(0).standard_normal((40_000, network.size + 1))
    z = model.correlation**0.5 * draws[:, :1] + (1 - model.correlation) ** 0.5 * draws[:, 1:]
    assets = model.forward * np.exp(model.deviation * z - model.deviation**2 / 2)
    cleared = ch.clear(network, assets)
    probability = cleared.defaulted.mean(axis=0)
    assert probability.min() > 0.0005
    assert probability.max() < 0.1
    with_safe_debt = assets + network.debt_held + cleared.equity @ network.equity_holdings.T
    assert (cleared.defaulted & (with_safe_debt > network.debt)).sum() > 50


def test_totals_and_market_data_describe_the_same_firms(tmp_path):
    network, _ = load(write_example(tmp_path)[0])
    guessed, _ = load(tmp_path / "from_totals.toml")
    seen = load_observations(tmp_path / "market.toml")
    assert guessed.names == seen.network.names == network.names
    np.testing.assert_allclose(guessed.debt, network.debt, rtol=0.01)
    np.testing.assert_array_equal(seen.network.debt_holdings, network.debt_holdings)


def test_edited_files_are_never_overwritten(tmp_path):
    assert write_example(tmp_path) == write_example(tmp_path)
    (tmp_path / "firms.csv").write_text("mine")
    (tmp_path / "system.toml").unlink()
    with pytest.raises(ch.InputError, match="firms.csv"):
        write_example(tmp_path)
    assert (tmp_path / "firms.csv").read_text() == "mine"
    assert not (tmp_path / "system.toml").exists()


def test_writing_the_example_needs_no_heavy_import(tmp_path):
    script = (
        "import sys; from crosshold.example import write_example; write_example(sys.argv[1]); "
        "sys.exit(bool({'numba', 'pandas'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
