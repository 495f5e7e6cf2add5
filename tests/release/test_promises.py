"""Programs written against a release keep working, and files stored by it open whole."""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from release import promises

RELEASE = Path(__file__).parent / "9aaade1"
PROMISED = json.loads((RELEASE / "interface.json").read_text())
READ = json.loads((RELEASE / "inputs.json").read_text())
KINDS = sorted(path.name for path in (RELEASE / "results").iterdir())
PRESENT = promises.interface()


def assert_callable_as_before(before, now):
    """Arguments may be added and may gain a default, but keep their names, places and defaults."""
    if before is None:
        return
    by_place = [name for name, kind, _ in before if kind.startswith("POSITIONAL")]
    assert [name for name, kind, _ in now if kind.startswith("POS")][: len(by_place)] == by_place
    old = {name: default for name, kind, default in before if not kind.startswith("VAR")}
    new = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    assert set(old) <= set(new)
    assert {name: new[name] for name in old if old[name]} == {k: v for k, v in old.items() if v}
    assert [name for name in new if name not in old and new[name] is None] == []
    assert {kind for _, kind, _ in before if "VAR" in kind} <= {kind for _, kind, _ in now}


@pytest.mark.parametrize("name", PROMISED["signatures"])
def test_names_and_signatures(name):
    assert_callable_as_before(PROMISED["signatures"][name], PRESENT["signatures"][name])
    for member, before in PROMISED["members"].get(name, {}).items():
        assert_callable_as_before(before, PRESENT["members"][name][member])
    assert set(PROMISED["choices"].get(name, ())) <= set(PRESENT["choices"].get(name, ()))


@pytest.mark.parametrize("command", PROMISED["commands"])
def test_commands_and_flags(command):
    def words(found, wanted):
        return [word for kind, names in found[command] if kind == wanted for word in names]

    before, now = PROMISED["commands"], PRESENT["commands"]
    assert set(words(before, "option")) <= set(words(now, "option"))
    assert len(words(before, "argument")) <= len(words(now, "argument"))


@pytest.mark.parametrize("name", ["models", "engine", "pricing", "plots", "cli.main", "example"])
def test_import_paths(name):
    assert importlib.import_module(f"crosshold.{name}").__name__ == f"crosshold.{name}"


@pytest.mark.parametrize("name", [name for name in READ if name != "scenarios.toml"])
def test_stored_systems(name):
    found = promises.numbers_of(*ch.load(RELEASE / "inputs" / name))
    for key, expected in READ[name].items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-9, err_msg=key)


def test_stored_scenarios():
    found = ch.load_scenarios(RELEASE / "inputs/scenarios.toml")
    assert [[s.name, *map(str, s.shocks)] for s in found] == READ["scenarios.toml"]


@pytest.mark.parametrize("kind", KINDS)
def test_stored_results_open_whole_and_save_again(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("crosshold.report.pictures.image_address", lambda chart: "data:,")
    stored = RELEASE / "results" / kind
    record, result = json.loads((stored / "result.json").read_text()), ch.load_result(stored)
    assert (result.kind, list(result.notes)) == (record["kind"], record["notes"])
    assert set(result.tables) == set(record["tables"])
    assert set(result.settings) == set(record["settings"])
    assert dict(result.inputs) == record["inputs"]
    ch.save(result, tmp_path)
    tables = [path for path in stored.glob("*.csv") if (tmp_path / path.name).exists()]
    assert len(tables) == len(list(stored.glob("*.csv"))) or kind == "calibration"
    for path in tables:
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name), pd.read_csv(path))


@pytest.mark.parametrize("kind", KINDS)
def test_tables_keep_their_columns(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("crosshold.report.pictures.image_address", lambda chart: "data:,")
    monkeypatch.chdir(shutil.copytree(RELEASE / "inputs", tmp_path / "inputs"))
    promises.save_result(kind, tmp_path / "out")
    before, now = ch.load_result(RELEASE / "results" / kind), ch.load_result(tmp_path / "out")
    assert (type(now), now.kind) == (type(before), before.kind)
    assert set(before.settings) <= set(now.settings)
    for name, table in before.tables.items():
        assert now.tables[name].index.names == table.index.names
        assert [column for column in now.tables[name] if column in table] == list(table)
