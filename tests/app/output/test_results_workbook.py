"""The workbook, as two other libraries read it."""

import zipfile
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest

import crosshold as ch
from crosshold.output.workbook import sheets
from crosshold.report.kinds import summary_of
from crosshold.report.tidy import tidy_tables

SMALL = ch.Result({"firms": pd.DataFrame({"x": [1.0]})})
OTHER = ch.Result({"firms": pd.DataFrame({"x": [2.0]})})
pytestmark = pytest.mark.filterwarnings("error", "ignore::crosshold.AccuracyWarning")


def rows(file, sheet="firms"):
    return list(openpyxl.load_workbook(file)[sheet].values)


def test_every_kind_has_its_findings_and_every_digit(result, tmp_path):
    book = openpyxl.load_workbook(ch.save(result, tmp_path / "one.xlsx"))
    assert [path.name for path in tmp_path.iterdir()] == ["one.xlsx"]
    tables = tidy_tables(result)
    assert book.sheetnames == ["Findings", *tables]
    first = " ".join(str(row[1]) for row in book["Findings"].values)
    assert all(text.split(": ")[-1][-12:] in first for text in summary_of(result).findings)
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    for name, table in tables.items():
        header, *body = book[name].values
        assert len(body) == len(table)
        assert book[name].freeze_panes.endswith("2")
        numbers = table.select_dtypes(float).to_numpy(float)
        stored = {x for row in body for x in row if isinstance(x, int | float)}
        assert set(numbers[np.isfinite(numbers) & (np.abs(numbers) > 1e-300)]) <= stored
        for before, title in pairwise(header):
            if title.endswith(", standard error"):
                assert before.startswith(title.removesuffix(", standard error"))


def test_text_stays_text_and_numbers_have_formats(tmp_path):
    names = ["=1+1", "+A1", "007", "1-2", "_x0041_", "<b>&amp;", " TRUE "]
    values = [1234.5678, 2e-9, 0, np.nan, np.inf, -1, 5]
    table = pd.DataFrame({"debt_se": 0.01, "debt": values}, pd.Index(names, name="name"))
    notes = ch.Network([1], unit="EUR million").notes
    file = ch.save(ch.Result({"firms": table}, notes=notes), tmp_path / "a.XLSX")
    read = pd.read_excel(file, "firms", engine="calamine", dtype=object)
    assert list(read) == ["Name", "Debt (EUR million)", "Debt, standard error"]
    assert read["Name"].tolist() == names
    cells = openpyxl.load_workbook(file)["firms"]["B"][1:6]
    assert [cell.value for cell in cells] == [1234.5678, 2e-9, 0, None, "inf"]
    assert [cell.number_format for cell in cells[:2]] == ["#,##0.000", "0.00E+00"]


def test_beside_csv_files_a_huge_table_is_cut_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "CELLS_BESIDE_CSV", 3)
    monkeypatch.setattr(sheets, "MOST_ROWS", 4)
    result = ch.Result({"firms": pd.DataFrame({"debt": [5.0, 1, 9, 2, 7]})})
    file = ch.save(result, tmp_path / "out").with_name("results.xlsx")
    assert rows(file, "firms (part)")[1:] == [(5,), (9,), (7,)]
    assert "Only 3 of 5 rows" in str(rows(file, "Findings"))
    alone = ch.save(result, tmp_path / "all.xlsx")
    assert rows(alone)[1:] + rows(alone, "firms (2)")[1:] == [(5,), (1,), (9,), (2,), (7,)]


def test_a_workbook_replaces_only_its_own_and_keeps_edits(tmp_path):
    file = tmp_path / "out.xlsx"
    ch.save(SMALL, file)
    ch.save(OTHER, file)
    assert (rows(file)[1], len(list(tmp_path.iterdir()))) == ((2,), 1)
    book = openpyxl.load_workbook(file)
    book["firms"]["C1"] = "my note"
    book.save(file)
    edited = file.read_bytes()
    with pytest.warns(UserWarning, match="out.xlsx.old"):
        ch.save(SMALL, file)
    assert (tmp_path / "out.xlsx.old").read_bytes() == edited


@pytest.mark.parametrize(("name", "to"), [("mine.xlsx", "mine.xlsx"), ("results.xlsx", ".")])
@pytest.mark.parametrize("is_a_workbook", [True, False])
def test_a_workbook_of_the_users_is_refused(tmp_path, name, to, is_a_workbook):
    openpyxl.Workbook().save(tmp_path / name)
    if not is_a_workbook:
        zipfile.ZipFile(tmp_path / name, "w").close()
    before = (tmp_path / name).read_bytes()
    with pytest.raises(ch.InputError, match=name):
        ch.check_save(tmp_path / to, ch.PriceResult)
    with pytest.raises(ch.InputError, match=name):
        ch.save(SMALL, tmp_path / to)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
