import io
import zipfile

import openpyxl
import pytest

from crosshold import AccuracyWarning, InputError
from crosshold.files.system import from_tables
from support import ROOT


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


HEADER = ["name", "assets", "debt", "volatility"]


def formatted(path, rows, **formats):
    book = book_of(path, S=rows)
    for place, code in formats.items():
        book["S"][place].number_format = code
    book.save(path)
    return book


@pytest.mark.parametrize(
    ("stored", "code"),
    [
        (0.015, "0.00%"),
        (0.015, "0.0%;[Red]-0.0%"),
        (0.015, "0.000_%"),
        (0.015, "0.000*%"),
        (0.015, '0.000;0.0"%"'),
        (1.5, '0.0"%"'),
        (1.5, "0.0\\%"),
        (1.5, 'General" % p.a."'),
        (1.5, '[Blue]0.0" %"_);(0.0" %")'),
        (15, '0"‰"'),
        (150, '0" bp"'),
    ],
)
def test_a_fraction_is_what_its_format_shows(tmp_path, stored, code):
    formatted(tmp_path / "b.xlsx", [HEADER, ["A", 2, 1, stored]], D2=code)
    assert from_tables(tmp_path / "b.xlsx")[1].volatility[0] == 0.015


@pytest.mark.parametrize(
    ("formats", "message"),
    [
        ({"B2": "[$€-407] #,##0", "B3": "[$$-409]#,##0"}, "mixes currencies"),
        ({"B2": '#,##0 "EUR"', "C2": "[$GBP] 0"}, "different currencies"),
        ({"B2": '_("$"* #,##0_)', "C3": "0\\ €"}, "different currencies"),
        ({"B2": '0"bn"', "C2": '0"m"'}, "different units"),
    ],
)
def test_formats_in_several_units_are_refused(tmp_path, formats, message):
    formatted(tmp_path / "b.xlsx", [HEADER, ["A", 2, 1, 0.1], ["B", 4, 3, 0.1]], **formats)
    with pytest.raises(InputError, match=message):
        from_tables(tmp_path / "b.xlsx")


@pytest.mark.filterwarnings("error")
def test_thousands_that_a_format_cuts_off(tmp_path):
    path, rows = tmp_path / "b.xlsx", [HEADER, ["A", 2e6, 1e6, 0.1]]
    formatted(path, rows, B2='[$€-407]0.0,,"m"', C2='#,##0 "EUR"')
    assert from_tables(path)[1].assets[0] == 2e6
    formatted(path, rows, B2="#,##0,")
    with pytest.warns(AccuracyWarning, match="format of 'assets'.*thousands"):
        from_tables(path)


def with_saved_values(path, *values):
    """As programs that cannot calculate write formulas: with a value, by default 0."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = old.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            for value in values:
                data = data.replace(b"<v/>", b"<v>%d</v>" % value, 1)
            new.writestr(name, data)
    return path


def test_a_zero_in_place_of_a_formulas_value(tmp_path):
    path, rows = tmp_path / "b.xlsx", [HEADER, ["A", 9, "=B2-1", 0.1], ["B", 7, "=B3-7", 0.1]]
    book_of(path, S=rows)
    with pytest.raises(InputError, match="formulas in 'C2', 'C3' have no saved value"):
        from_tables(with_saved_values(path, 0, 0))
    book_of(path, S=rows)
    with pytest.warns(AccuracyWarning, match="'C3' whose saved value of 0"):
        assert from_tables(with_saved_values(path, 8, 0))[0].debt.tolist() == [8, 0]
    book_of(path, S=[HEADER, ["A", 9, 8, 0.1], ["B", 7, 5, 0.1], ["Total", "=B2+B3", "=C2+C3"]])
    assert from_tables(with_saved_values(path, 0, 0))[0].names == ("A", "B")


def test_merged_and_hidden_cells(tmp_path):
    path = tmp_path / "b.xlsx"
    book = book_of(path, S=[HEADER, [None, "EUR m", "EUR m"], ["A", 9, 8, 0.1], ["B", 7, 5]])
    book["S"].merge_cells("A1:A2")
    book["S"].merge_cells("D3:D4")
    book["S"].row_dimensions[4].hidden = True
    book.save(path)
    with pytest.warns(AccuracyWarning, match="hidden or filtered rows, '4'"):
        assert from_tables(path, volatility=0.3)[1].volatility.tolist() == [0.1, 0.1]
    book["S"].row_dimensions[4].hidden = False
    book["S"].merge_cells("C3:C4")
    book.save(path)
    with pytest.raises(InputError, match="row 4: debt .* is merged"):
        from_tables(path)


@pytest.mark.parametrize("kind", ["xls", "xlsb", "ods"])
def test_other_kinds_of_workbook(kind, tmp_path):
    path = ROOT / f"tests/cases/workbooks/banks.{kind}"
    network, model = from_tables(path)
    assert (network.names, network.debt.tolist()) == (("Ash", "Elm"), [460.5, 279])
    assert model.volatility.tolist() == [0.015, 0.012]
    assert network.attributes["region"].tolist() == ["South", "South"]
    assert network.attributes["since"].iloc[0].startswith("2031-03-14")
    with pytest.raises(InputError, match="different currencies"):
        from_tables({"file": path, "sheet": "currencies"})
    with pytest.raises(InputError, match="row 2: volatility of 'Ash' is '#REF!'"):
        from_tables({"file": path, "sheet": "broken"}, volatility=0.2)
    (tmp_path / path.name).write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="not a readable workbook"):
        from_tables(tmp_path / path.name)
