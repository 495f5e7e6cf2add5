"""`crosshold init` on the tables of each case, and `crosshold check` on what it wrote."""

import re
import shutil
import tomllib

import pytest
from system_files import numbers_in, require_same

from crosshold.cli.main import run
from support import ROOT, shared

CASES = ROOT / "tests/cases/files"
# The answer to each question that the tables leave open.
ANSWERS = {
    **dict.fromkeys(("blank-amounts", "correlation-superset", "dash-for-nil", "firms-across"), ""),
    **dict.fromkeys(("footnote-row", "long-items", "panel-of-years", "two-sheets"), ""),
    **dict.fromkeys(("prices-file-per-firm", "prices-long-own-headers"), ""),
    **dict.fromkeys(("prices-yfinance-header", "literal-percent-format", "sum-of-columns"), ""),
    "curve-tenors-across": 'quotes = "zero"',
    "matrix-without-names": 'rows = "holders"',
    "negative-amounts": 'negative = "drop"',
    "outside-holder": 'unknown = "outside"',
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("case", "answer"), ANSWERS.items())
def test_a_draft_with_its_gaps_filled_in_reads_as_the_clean_form(tmp_path, case, answer):
    tables = sorted(p for p in (CASES / case).glob("*.*") if p.suffix != ".toml")
    assert run(["init", *(shutil.copy(path, tmp_path) for path in tables)]) == 0
    text = (tmp_path / "system.toml").read_text()
    assert answer in re.sub(r"\n#  ", "", text)
    if answer:
        text = re.sub(r'(?m)^(holdings|rate) = ("[^"]*")$', r"\1 = { file = \2 }", text)
        text = re.sub(r"(?m)^((holdings|rate) = .*) }$", rf"\1, {answer} }}", text)
    market = tomllib.loads((CASES / case / "clean/system.toml").read_text()).get("market", {})
    for key, value in market.items():
        text = re.sub(rf"(?m)^# {key} = .*", f"{key} = {value}", text)
    (tmp_path / "system.toml").write_text(text)
    require_same(numbers_in(tmp_path)[0], numbers_in(CASES / case / "clean")[0])


def test_own_headers_are_guessed_and_check_shows_them(tmp_path, capsys):
    (tmp_path / "b.csv").write_text("LEI name,Total Assets,CET1,Land\nAsh,50,4,DE\nElm,30,2,DE")
    (tmp_path / "x.csv").write_text("from,to,EUR m,remark\nAsh,Elm,3,new")
    (tmp_path / "junk.csv").write_text("a,b\nc,d")
    assert run(["init", "junk.csv", "x.csv", "b.csv", "--out", "model"]) == 0
    path = tmp_path / "model/system.toml"
    assert "# CHECK: 'CET1' is taken for equity." in path.read_text()
    assert "junk.csv: not recognised" in capsys.readouterr().out
    assert run(["check", "model"]) == 2
    assert "no volatility" in capsys.readouterr().err
    path.write_text(path.read_text().replace("# volatility", "volatility"))
    assert run(["check", "model"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for row in ("CET1 equity", "Land attribute land", "to issuer", "remark not used"):
        assert row in shown


def test_unknown_headers_are_left_to_the_user(tmp_path):
    (tmp_path / "b.csv").write_text("Institut;Aktiva;Mittel\nAsh;50,5;4\nElm;30;2")
    assert run(["init", "b.csv"]) == 0
    text = (tmp_path / "system.toml").read_text()
    assert "FILL IN: Say which columns are total assets" in text
    assert tomllib.loads(text)["firms"] == {"file": "b.csv", "columns": {"name": "Institut"}}


def test_check_reads_market_data_too(capsys):
    assert run(["check", str(CASES / "prices-long-own-headers"), "--out", "out"]) == 0
    assert "stock_date date" in " ".join(capsys.readouterr().out.split())


def test_nothing_is_overwritten_and_nothing_written_without_firms(tmp_path, capsys):
    assert run(["init", str(CASES / "blank-amounts/holdings.csv")]) == 2
    assert "None is a table of firms" in " ".join(capsys.readouterr().err.split())
    assert not list(tmp_path.iterdir())
    (tmp_path / "system.toml").write_text("mine")
    assert run(["init", str(CASES / "blank-amounts/firms.csv")]) == 2
    assert (tmp_path / "system.toml").read_text() == "mine"


def test_the_eba_balance_sheets_need_one_edit(tmp_path):
    assert run(["init", str(shared("data/eba2016/balance_sheets.csv"))]) == 0
    path = tmp_path / "system.toml"
    path.write_text(path.read_text().replace("# volatility", "volatility"))
    assert run(["risk", "system.toml", "--paths", "512", "--out", "results"]) == 0
    assert "HSBC Holdings" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
