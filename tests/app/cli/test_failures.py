"""Bad input, a full disk and Ctrl-C: one message, and the output as it was."""

import errno
import os
from pathlib import Path

import pytest

import crosshold as ch
from release.promises import COMMANDS
from support import ROOT

RELEASE = ROOT / "tests/release/9aaade1"
pytestmark = pytest.mark.usefixtures("without_figures")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("price nowhere.toml", "no file nowhere.toml"),
        ("price demo --method pivet", "Did you mean 'pivot'"),
        ("price demo --sampler halton", "Unknown sampler"),
        ("price demo --paths 0", "paths"),
        ("price demo --max-paths 100", "relative_error"),
        ("price demo --band 2", "band"),
        ("clear demo --trace", "keeps no trace"),
        ("risk demo --group nobody", "NAME=FIRM"),
        ("risk demo --group g=Alder", "Alder"),
        ("risk demo --group-by regoin", "Did you mean 'region'"),
        ("risk demo --levels high", "--levels"),
        ("risk demo --measure real-world", "drift"),
        ("stress demo", "no scenario"),
        ("stress demo/scenarios.toml demo/system.toml", "system file first"),
        ("stress demo demo/scenarios.toml --scenario Boom", "Unknown scenario"),
        ("stress demo demo/scenarios.toml --reverse", "--scenario"),
        ("stress demo --reverse --instantaneous", "does not apply"),
        ("stress demo --each-firm-fails --instantaneous --paths 8", "--paths does not apply"),
        ("stress demo --each-firm-fails --direction property_loss", "--reverse"),
    ],
)
def test_bad_input_gets_one_message(crosshold, line, cause):
    status, out, err = crosshold(f"{line} --json --out out")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not Path("out").exists()


def test_each_fault_of_a_file_gets_one_line(crosshold):
    status, out, err = crosshold("calibrate demo/system.toml --json --out out")
    first, second = err.splitlines()
    assert (status, out, Path("out").exists()) == (2, "", False)
    assert "no column 'equity'" in first
    assert "equity volatilities" in second


@pytest.mark.parametrize("count", ["1.5", "1.25e1", "10,24", "many"])
def test_a_count_of_paths_must_be_whole(crosshold, count):
    status, _, err = crosshold(f"price demo --paths {count}")
    assert status == 2
    assert "not a whole number" in err


def test_a_misspelt_flag_is_bad_input(crosshold):
    status, out, err = crosshold("price demo --path 3")
    assert (status, out) == (2, "")
    assert "--paths" in err


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("demo", "is an input of this run"),
        ("demo/../demo", "is an input of this run"),
        ("other", "belongs to a system"),
        ("demo/firms.csv", "is a file"),
        ("demo/firms.csv/below", "is a file"),
    ],
)
def test_a_bad_folder_is_refused_before_the_run(crosshold, monkeypatch, out, cause):
    crosshold("example other")
    before = contents("demo"), contents("other")
    monkeypatch.setattr(
        "crosshold.pricing.prices.price.price", lambda *_, **__: pytest.fail("it ran")
    )
    status, _, err = crosshold("price demo --out", out)
    assert status == 2
    assert cause in err
    assert (contents("demo"), contents("other")) == before


def test_a_method_that_cannot_finish_gets_one_message(crosshold, monkeypatch):
    def give_up(*_, **__):
        raise ch.ConvergenceError("It did not settle.")

    monkeypatch.setattr("crosshold.pricing.prices.price.price", give_up)
    assert crosshold("price demo") == (1, "", "Error: It did not settle.\n")


@pytest.mark.parametrize(
    ("error", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
@pytest.mark.parametrize(
    ("owner", "step", "call"), [(os, "fsync", 3), (Path, "replace", 2), (Path, "replace", 5)]
)
def test_an_unfinished_write_leaves_the_earlier_run(
    crosshold, monkeypatch, error, status, owner, step, call
):
    crosshold("stress demo --each-firm-fails --instantaneous --out out")
    before, original, calls = contents("out"), getattr(owner, step), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, step, failing)
    ran = crosshold("check demo --out out")
    assert (ran.status, ran.out) == (status, "")
    assert ("No space left" in ran.err) == (status == 2)
    assert contents("out") == before


def test_tables_of_an_earlier_run_go_and_other_files_stay(crosshold):
    crosshold("stress demo --each-firm-fails --instantaneous --out out")
    Path("out/mine.csv").write_text("kept")
    Path("out/rounds.csv").write_text("edited")
    assert "kept as rounds.csv.old" in crosshold("check demo --out out").err
    written = {"columns.csv", "firms.csv", "system.csv", "result.json", "report.html"}
    assert set(contents("out")) == {*written, "results.xlsx", "mine.csv", "rounds.csv.old"}


@pytest.mark.parametrize("kind", COMMANDS)
def test_every_file_of_a_command_is_checked_before_the_run(crosshold, monkeypatch, tmp_path, kind):
    monkeypatch.chdir(RELEASE / "inputs")
    monkeypatch.setattr("crosshold.cli.command.compile_notice", lambda: pytest.fail("it ran"))
    stored = [path.name for path in (RELEASE / "results" / kind).iterdir()]
    for name in (*stored, "report.html", "results.xlsx"):
        out = tmp_path / name.replace(".", "_")
        out.mkdir()
        (out / name).write_text("mine")
        status, _, err = crosshold(COMMANDS[kind], "--out", out)
        assert (status, contents(out)) == (2, {name: b"mine"})
        assert str(out / name) in err


def test_a_calibrated_system_is_replaced_only_while_unchanged(crosshold):
    line = "calibrate demo/market.toml --paths 4096 --out fit"
    assert (crosshold(line).status, crosshold(line).status) == (0, 0)
    with Path("fit/system_firms.csv").open("a") as table:
        table.write("\n")
    before = contents("fit")
    assert "system_firms.csv belongs to a system" in crosshold(line).err
    assert contents("fit") == before


def test_simulate_refuses_the_name_of_a_workbook(crosshold):
    status, _, err = crosshold("simulate demo --out paths.xlsx")
    assert status == 2
    assert "Give --out a folder" in err
    assert not Path("paths.xlsx").exists()
