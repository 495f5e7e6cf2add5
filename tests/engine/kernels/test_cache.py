"""A cached kernel is used again exactly when nothing that it can see has changed."""

import importlib
import sys

import numpy as np
import pytest
from numba.core.registry import cpu_target

from crosshold.engine.kernels import compiled, lanes

SOURCES = {
    "__init__": "",
    "facts": """
from typing import NamedTuple
import numpy as np
RATE, STEP, UNUSED = 2.0, 10.0, 7.0
TABLE = np.array([100.0])
Pair = NamedTuple("Pair", [("low", float), ("high", float)])
""",
    "callee": """
from crosshold.engine.kernels.compiled import inlined
from toy import facts
@inlined
def deep(x, extra=0.0): return x + facts.STEP + facts.TABLE[0] + extra
@inlined
def near(x): return deep(x)
""",
    "main": """
from crosshold.engine.kernels.compiled import kernel
from toy.callee import near
from toy.facts import RATE
@kernel
def run(pair): return RATE * near(pair.low)
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Imports a small package afresh, and gives its answer and whether that came from the cache."""
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def run():
        kernel = importlib.import_module("toy.main").run
        answer = kernel(sys.modules["toy.facts"].Pair(1.0, 5.0))
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return answer, bool(kernel.stats.cache_hits)

    assert run() == (222, False)
    return run


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("facts", "7.0", "8.0", (222, True)),
        ("facts", "2.0", "3.0", (333, False)),
        ("facts", "10.0", "20.0", (242, False)),
        ("facts", "[100.0]", "[200.0]", (422, False)),
        ("facts", '"low", float), ("high"', '"high", float), ("low"', (230, False)),
        ("callee", "x + facts", "x - facts", (182, False)),
        ("callee", "extra=0.0", "extra=1.0", (224, False)),
    ],
)
def test_an_upgrade_of_another_file(toy, tmp_path, file, old, new, expected):
    (tmp_path / f"toy/{file}.py").write_text(SOURCES[file].replace(old, new))
    assert toy() == expected


def test_a_damaged_cache_is_made_again(toy, tmp_path):
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:-20])
    assert [toy(), toy()] == [(222, False), (222, True)]


def test_kernels_run_on_a_numba_without_its_private_option(monkeypatch):
    monkeypatch.delattr(next(c for c in cpu_target.options.__mro__ if "_nrt" in vars(c)), "_nrt")
    monkeypatch.setattr(compiled, "_cached", lambda kernel: kernel)

    @compiled.inlined
    def twice(values):
        return lanes.load(values, 0) + lanes.load(values, 0)

    @compiled.kernel_without_allocation
    def total(values):
        return lanes.total(twice(values))

    assert total(np.arange(8.0)) == 56
