"""Fixtures that write a system file and its tables, and a comparison of what was read."""

import numpy as np
import pytest

from crosshold.files.observations import load_observations
from crosshold.files.system import load

FIRMS = "name,assets,debt\nA,100,90\nB,50,40\nC,30,20\n"
MARKET = "rate = 0.0\nmaturity = 1.0\nvolatility = 0.2\ncorrelation = 0.3\n"


@pytest.fixture
def write(tmp_path):
    """Writes a system file and its tables: `firms=...` goes to firms.csv, and so on."""

    def write_system(top="", market=MARKET, firms=FIRMS, **tables):
        tables["firms"] = firms
        for name, content in tables.items():
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / f"{name}.csv").write_bytes(data)
        keys = [line.split(" = ")[0] for line in top.splitlines()]
        named = [
            key for key in ("firms", "holdings", "prices") if key in tables and key not in keys
        ]
        lines = [*(f'{key} = "{key}.csv"' for key in named), top, "[market]", market]
        (tmp_path / "system.toml").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "system.toml"

    return write_system


@pytest.fixture
def loaded(write):
    return lambda *parts, **tables: load(write(*parts, **tables))


def numbers_in(folder):
    """Everything that a folder's system says, and its notes."""
    if "prices =" in (folder / "system.toml").read_text(encoding="utf-8"):
        model = load_observations(folder)
        network, terms = model.network, ("equity", "equity_volatility")
    else:
        (network, model), terms = load(folder), ("assets", "volatility")
    found = {key: getattr(model, key) for key in (*terms, "correlation", "rate", "maturity")}
    for key in ("names", "debt", "debt_holdings", "equity_holdings", "outside_recovery"):
        found[key] = getattr(network, key)
    return found, "\n".join(network.assumptions)


def require_same(found, expected):
    assert found["names"] == expected["names"]
    for key in expected.keys() - {"names"}:
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-12, err_msg=key)
