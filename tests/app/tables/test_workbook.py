import openpyxl
import pytest

from crosshold import InputError
from crosshold.files.system import from_tables


def book_of(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_choice_of_sheet(tmp_path):
    path, header = tmp_path / "book.xlsx", ["name", "assets", "debt"]
    book_of(path, Old=[header, ["A", 1, 1]], New=[header, ["A", 2, 1]])
    with pytest.raises(InputError, match="sheets 'Old', 'New'.*sheet ="):
        from_tables(path, volatility=0.1)
    with pytest.raises(InputError, match="Did you mean 'New'"):
        from_tables({"file": path, "sheet": "Neww"}, volatility=0.1)
    for sheet in ("new", 2):
        assert from_tables({"file": path, "sheet": sheet}, volatility=0.1)[1].assets[0] == 2


def test_cells_are_read_as_a_workbook_shows_them(tmp_path):
    path = tmp_path / "book.xlsx"
    book = book_of(
        path, S=[["name", "assets", "debt", "Volatility (%)"], [1, 2, 1, 0.125], [2, 2, 1, 20]]
    )
    book["S"]["A2"].number_format, book["S"]["D2"].number_format = "000", "0.0%"
    book.save(path)
    network, model = from_tables(path)
    assert (network.names, model.volatility.tolist()) == (("001", "2"), [0.125, 0.2])


def test_a_formula_without_a_value_is_not_a_blank(tmp_path):
    rows = [["name", "assets", "debt", "volatility"], ["A", 2, 1, "=1/4"]]
    book_of(tmp_path / "book.xlsx", S=rows)
    with pytest.raises(InputError, match="formulas in 'D2' have no saved value"):
        from_tables(tmp_path / "book.xlsx", volatility=0.1)
