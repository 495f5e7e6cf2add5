"""Saving loses nothing of the user's, even when it fails or is killed."""

import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import crosshold as ch
from crosshold.example import write_example
from crosshold.output.folder import ResultFolder
from crosshold.output.saving import write_result
from support import ROOT

RELEASE = ROOT / "tests/release/9aaade1"
OLD = ch.Result({name: pd.DataFrame({"x": [1.0]}) for name in ("firms", "old")})
NEW = ch.Result({name: pd.DataFrame({"x": [2.0]}) for name in ("firms", "new")})
THIRD = ch.Result({"third": pd.DataFrame({"x": [3.0]})})
LINKED = ch.Network([1, 2], [[0, 0.5], [0, 0]]), ch.Merton([3, 4], 0.1, [[1, 0.2], [0.2, 1]])
RELINKED = ch.Network([5, 6], [[0, 0], [0.25, 0]]), ch.Merton([7, 8], 0.2)
ALONE = ch.Network([9]), ch.Merton([10], 0.3)
# A first, a second and a third save of each sort.
SAVES = {
    "result": [lambda to, r=result: ch.save(r, to) for result in (OLD, NEW, THIRD)],
    "system": [lambda to, s=system: ch.save_system(to, *s) for system in (LINKED, RELINKED, ALONE)],
}
FIRST_FILES = [
    *(("result", name) for name in ("firms.csv", "report.html", "result.json")),
    *(("system", name) for name in ("firms.csv", "holdings.csv", "system.toml")),
]
pytestmark = pytest.mark.filterwarnings("error")


def contents(folder):
    paths = folder.rglob("*")
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in paths}


def fresh(save, folder):
    save(folder)
    return contents(folder)


def moments(save, folder, monkeypatch):
    """Copies of the folder as a kill would leave it, before each rename and removal."""
    copies = []

    def watched(step):
        def watching(*arguments, **options):
            copies.append(shutil.copytree(folder, f"{folder}-{len(copies)}"))
            return step(*arguments, **options)

        return watching

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        save(folder)
    assert len(copies) > 2
    return [*map(Path, copies), folder]


@pytest.mark.parametrize(("sort", "name"), FIRST_FILES)
@pytest.mark.parametrize("text", ["mine", '{"format": 1, "files": {}}'])
def test_a_file_of_the_users_is_refused(tmp_path, sort, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ch.InputError, match=name):
        SAVES[sort][0](tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


@pytest.mark.parametrize(("sort", "other"), [("result", "system"), ("system", "result")])
def test_a_result_and_a_system_do_not_replace_each_other(tmp_path, sort, other):
    before = fresh(SAVES[other][0], tmp_path)
    with pytest.raises(ch.InputError, match="firms.csv"):
        SAVES[sort][0](tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_can_be_checked_before_a_run(tmp_path):
    ch.check_save(tmp_path / "new/er", ch.PriceResult)
    (tmp_path / "tail.csv").write_text("mine")
    ch.check_save(tmp_path, ch.PriceResult)
    with pytest.raises(ch.InputError, match="tail.csv"):
        ch.check_save(tmp_path, ch.RiskResult)
    assert contents(tmp_path) == {"tail.csv": b"mine"}


@pytest.mark.parametrize(("sort", "name"), [*FIRST_FILES, ("result", "old.csv")])
def test_each_edit_is_kept_under_a_name_of_its_own(tmp_path, sort, name):
    (first, second, _), out, edits = SAVES[sort], tmp_path / "out", {}
    for kept, note in ((f"{name}.old", b"one"), (f"{name}.old.2", b"two")):
        first(out)
        text = (out / name).read_bytes()
        is_json = name.endswith(".json")
        edits[kept] = text.replace(b"[]", b'["%s"]' % note, 1) if is_json else text + b"# " + note
        (out / name).write_bytes(edits[kept])
        with pytest.warns(UserWarning, match=kept):
            second(out)
    assert contents(out) == fresh(second, tmp_path / "fresh") | edits


def test_a_table_that_the_users_system_names_stays(tmp_path):
    ch.save(OLD, tmp_path)
    (tmp_path / "mine.toml").write_text('firms = "old.csv"')
    ch.save(NEW, tmp_path)
    assert (tmp_path / "old.csv").exists()


@pytest.mark.parametrize("has_earlier", [True, False])
def test_a_killed_save_leaves_one_result(tmp_path, monkeypatch, has_earlier):
    (first, second, third), out = SAVES["result"], tmp_path / "out"
    whole = {1: fresh(first, tmp_path / "1"), 2: fresh(second, tmp_path / "2")}
    expected = fresh(third, tmp_path / "3")
    if has_earlier:
        first(out)
    for folder in moments(second, out, monkeypatch):
        shown = {p.name: p.read_bytes() for p in folder.iterdir() if p.is_file()}
        if shown or has_earlier:
            loaded = ch.load_result(folder).tables["firms"]["x"].item()
            assert shown.items() <= whole[loaded].items()
        assert fresh(third, folder) == expected


def test_a_save_that_is_killed_twice_is_cleared_away_too(tmp_path, monkeypatch):
    for sort, (first, second, third) in SAVES.items():
        expected = fresh(first, tmp_path / sort)
        once = moments(second, tmp_path / sort, monkeypatch)[4]
        for folder in moments(third, once, monkeypatch):
            assert fresh(first, folder) == expected


def test_a_killed_save_leaves_one_system(tmp_path, monkeypatch):
    def numbers(network, model):
        return network.debt.tolist(), network.debt_holdings.tolist(), model.assets.tolist()

    (first, second, third), out = SAVES["system"], tmp_path / "out"
    expected = fresh(third, tmp_path / "3")
    first(out)
    for folder in moments(second, out, monkeypatch):
        ch.save(THIRD, folder)
        assert numbers(*ch.load(folder)) in (numbers(*LINKED), numbers(*RELINKED))
        assert fresh(third, folder) == expected | fresh(SAVES["result"][2], tmp_path / "result")


def test_a_killed_save_never_mixes_the_system_beside_a_result(tmp_path, monkeypatch):
    def with_system(result, mark):
        further = {"system_firms.csv": mark, "system.toml": f'firms = "system_firms.csv" # {mark}'}
        return lambda to: write_result(result, ResultFolder(to), None, further)

    with_system(OLD, "1")(tmp_path / "out")
    expected = fresh(with_system(THIRD, "3"), tmp_path / "3")
    for folder in moments(with_system(NEW, "2"), tmp_path / "out", monkeypatch):
        left = contents(folder)
        assert "system.toml" not in left or left["system.toml"].endswith(left["system_firms.csv"])
        assert fresh(with_system(THIRD, "3"), folder) == expected


def test_a_killed_example_is_completed(tmp_path, monkeypatch):
    expected = fresh(write_example, tmp_path / "whole")
    for folder in moments(write_example, tmp_path / "out", monkeypatch):
        assert fresh(write_example, folder) == expected


@pytest.mark.parametrize("sort", SAVES)
@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failure_at_any_step_changes_nothing(tmp_path, monkeypatch, recwarn, sort, step, fault):
    (first, second, _), real = SAVES[sort], getattr(os, step)
    first(tmp_path)
    (tmp_path / "firms.csv").write_text("edited")
    before = contents(tmp_path)
    raised = ch.InputError if isinstance(fault, OSError) else KeyboardInterrupt
    for failing_call in count():

        def failing(*arguments, calls=iter(range(-failing_call, 99))):  # noqa: B008
            if next(calls) == 0:
                raise fault
            return real(*arguments)

        monkeypatch.setattr(os, step, failing)
        try:
            second(tmp_path)
        except raised:
            assert contents(tmp_path) == before
        else:
            break
    assert failing_call > 3


@pytest.mark.skipif(os.name == "nt", reason="needs locks on folders")
def test_saves_at_the_same_time_leave_one_of_them(tmp_path):
    wholes = [fresh(save, tmp_path / str(k)) for k, save in enumerate(SAVES["result"])]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda save: save(tmp_path / "out"), SAVES["result"] * 3))
    assert contents(tmp_path / "out") in wholes


@pytest.mark.parametrize("hours_later", [0, 1])
def test_a_released_result_can_be_saved_over(tmp_path, recwarn, hours_later):
    out = shutil.copytree(RELEASE / "results/cascade", tmp_path / "out")
    assert "report.html" not in json.loads((out / "result.json").read_text())["files"]
    page = ch.save(OLD, tmp_path / "other").read_bytes()
    (out / "report.html").write_bytes(page)
    os.utime(out / "report.html", (0, (out / "result.json").stat().st_mtime + 3600 * hours_later))
    kept = {"report.html.old": page} if hours_later else {}
    assert fresh(SAVES["result"][1], out) == fresh(SAVES["result"][1], tmp_path / "new") | kept


def test_a_released_system_is_kept_since_nothing_shows_that_it_is_unchanged(tmp_path):
    out = shutil.copytree(RELEASE / "inputs/saved", tmp_path / "out")
    kept = {f"{name}.old": text for name, text in contents(out).items()}
    with pytest.warns(UserWarning, match="firms.csv.old"):
        ch.save_system(out, *ALONE)
    assert contents(out) == fresh(SAVES["system"][2], tmp_path / "new") | kept
