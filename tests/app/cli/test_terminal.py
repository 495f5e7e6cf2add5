"""What reaches the screen."""

import io
import sys

import numba
import numpy as np
import pytest
from rich.cells import cell_len

import crosshold as ch
from crosshold.cli.terminal import print_table
from crosshold.cli.waiting import COMPILING, compile_notice, progress_bar
from crosshold.files.writing.system import save_system
from crosshold.report.layout import Cells
from crosshold.report.numerals import bound


def test_names_are_not_markup_or_escape_codes(crosshold):
    names = ["[bold]A[/red]", ":smile:", "\x1b[31mRed", "中国银行"]
    save_system("odd", ch.Network([1] * 4, names=names), ch.Merton([1.1] * 4, 0.2))
    shown = crosshold("price odd --paths 256").out
    assert "\x1b" not in shown
    for name in ("[bold]A[/red]", ":smile:", r"\x1b[31mRed", "中国银行"):
        assert name in shown
    message = crosshold("price", "[bold]\x1b[2J.toml").err
    assert r"[bold]\x1b[2J.toml" in message


def test_many_firms_show_the_riskiest_and_where_the_rest_is(crosshold):
    names = [f"Savings and Loan Association of the Upper Valley, branch #{i}#" for i in range(1000)]
    assets = np.where(np.arange(1000) == 777, 1.0, 1.5)
    save_system("big", ch.Network(np.ones(1000), names=names), ch.Merton(assets, 0.2))
    ran = crosshold("price big --paths 256 --sampler random")
    assert ran.words.split("#")[1] == "777"
    assert "15 of 1,000 rows, by default probability. --out DIR writes all." in ran.words
    assert max(map(len, ran.out.splitlines())) <= 80
    assert len(ran.out.splitlines()) < 150


def test_unseen_defaults_are_bounds_and_warned_of_once(crosshold, recwarn):
    save_system("safe", ch.Network([1.0], names=["Safe"]), ch.Merton([2.0], 0.1))
    ran = crosshold("price safe --paths 1000 --sampler random")
    firms = crosshold("price safe --paths 1000 --sampler random --json").json["tables"]["firms"]
    assert f"Safe {bound(firms[0]['default_probability_upper'])} " in ran.words
    assert "Safe < " in ran.words
    assert " 0 ± 0 " not in ran.words
    assert (ran.words + ran.err).count("Too few effective paths") == 1
    assert not recwarn


@pytest.mark.parametrize("columns", [60, 80, 200])
def test_no_number_is_cut_or_wrapped(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    numbers = [f"{k},098,389.860 ± 0.008" for k in range(7)]
    rows = [["银行" * 30, "a class with a long name", *numbers]]
    print_table(Cells("Wide", ["Name", "Class", *"abcdefg"], rows, 2, ""))
    out = capsys.readouterr().out
    assert all(number in out for number in numbers)
    assert max(map(cell_len, out.splitlines())) <= columns


def test_a_terminal_without_unicode_gets_stand_ins(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    print_table(Cells("Prices", ["Name", "Debt"], [["é", "1.00 ± 0.10"]], 1, ""))
    assert rb"\xe9" in stream.buffer.getvalue()
    assert b"1.00 +/- 0.10" in stream.buffer.getvalue()


def test_progress_is_drawn_only_on_a_terminal(monkeypatch):
    with progress_bar("Pricing") as progress:
        assert progress is None
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("Pricing") as progress:
        progress(1, 2)
    assert "50%" in screen.getvalue()


def test_only_a_real_compilation_is_announced(capsys):
    same = numba.njit(lambda x: x)
    with compile_notice():
        same(1), same(1.0)
    assert capsys.readouterr().err == COMPILING + "\n"
    with compile_notice():
        same(2)
    assert capsys.readouterr().err == ""
