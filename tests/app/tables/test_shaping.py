"""Each way of laying out one table reads as the plain one, from CSV and from a workbook."""

import csv
import datetime
import io
import re

import openpyxl
import pandas as pd
import pytest

from crosshold import InputError, from_tables, load, read_table
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::crosshold.AccuracyWarning")

PLAIN = "name,total_assets,equity\nAsh,512,40\nElm,300,21.5\n"
LONG = """Period,Bank,Code,Label,Amount
2031,Ash,901,Assets,512
,,902,Capital,10
,,903,Reserves,30
,Elm,901,Assets,300
,,902,Capital,21.5
,All,901,Assets,812
2030,Ash,901,Assets,1
"""
BY_LABEL = {"names": "Label", "values": "Amount"}
SHAPES = {
    "where": (
        "Y,name,total_assets,equity\n1,Ash,1,1\n2,Ash,512,40\n2,Elm,300,21.5",
        {"where": {"y": 2}},
    ),
    "where by a list, in any case": (
        "name,total_assets,equity,Land\nAsh,512,40,de\nOak,1,1,US\nElm,300,21.5,FR ",
        {"where": {"land": ["DE", "fr"]}},
    ),
    "where by date": (
        "At,name,total_assets,equity\n31.12.2030,Ash,1,1\n31.12.2031,Ash,512,40\n31.12.2031,Elm,300,21.5",
        {"where": {"At": datetime.date(2031, 12, 31)}, "ignore": ["At"]},
    ),
    "exclude by column": (
        "name,total_assets,equity,type\nAsh,512,40,bank\nX,9,9,fund\nElm,300,21.5,bank",
        {"exclude": {"type": "fund"}},
    ),
    "everything on a long table": (
        LONG,
        {
            **{"fill_down": ["Period", "Bank"], "where": {"Period": 2031}, "exclude": ["All"]},
            "pivot": BY_LABEL,
            "columns": {"total_assets": "Assets", "equity": ["Capital", "Reserves"]},
        },
    ),
    "item codes": (
        LONG,
        {
            **{"fill_down": [1, 2], "where": {"Period": "2031"}, "exclude": "All"},
            "pivot": {"names": 3, "values": 5},
            "columns": {"total_assets": 901, "equity": ["902", 903]},
        },
    ),
    "units by item": (
        "Bank,Label,Unit,Amount\nAsh,Total assets,EUR m,512\nAsh,Equity,EUR m,40\n"
        "Elm,Equity,EUR m,21.5\nElm,Total assets,EUR m,300\nElm,Profit,USD,5",
        {"pivot": BY_LABEL},
    ),
    "transpose": (
        ",Ash,Elm\nTotal assets,512,300\nEquity,40,21.5\nLand,DE,FR",
        {"transpose": True},
    ),
    "codes and labels among the firms": (
        "Code,Ash,Item,Elm,Note\n10,512,Total assets,300,x\n20,40,Equity,21.5,",
        {"transpose": True},
    ),
    "everything on its side": (
        "Banks\n\nYear,Item,Ash,Oak,Elm,Total\n2031,Total assets,512,7,300,812\n"
        ",Tier 1,30,1,20,50\n"
        ",Tier 2,10,-,1.5,11.5\n2030,Total assets,1,1,1,3\n\nAll figures are invented",
        {
            **{"transpose": True, "fill_down": ["Year"], "where": {"Year": 2031}},
            **{"exclude": ["Oak"], "columns": {"equity": ["Tier 1", "Tier 2"]}},
        },
    ),
    "long and on its side": (
        "Bank,Ash,Ash,Elm,Elm\nLabel,Total assets,Equity,Total assets,Equity\n"
        "Amount,512,40,300,21.5",
        {"transpose": True, "pivot": BY_LABEL},
    ),
    "numbers count as in the file": (
        ",Who,x,x,x\n,Ash,1,512,40\n,Elm,2,300,21.5",
        {"columns": {"name": 2, "total_assets": 4, "equity": 5}, "ignore": [3]},
    ),
    "no header": (
        "Ash,512,40\nElm,300,21.5\nx,y,z",
        {"columns": {"name": 1, "total_assets": 2, "equity": 3}, "first_row": 1, "last_row": 2},
    ),
    "first row at the header": ("Old,1,1\n" + PLAIN, {"first_row": 2}),
    "words split over two rows": (
        "Bank,Total,Book\nname,assets,equity\n" + PLAIN[25:],
        {"header_rows": 2},
    ),
    "headings over columns": (
        "name,Assets,,Equity\n,Liquid,Total,\nAsh,1,512,40\nElm,2,300,21.5",
        {},
    ),
    "a first row of data that has one of our words": (
        ",name,total_assets,equity,sector\n,Ash,512,40,bank\n,Elm,300,21.5,fund",
        {},
    ),
    "headings over years": (
        "name,Total assets,,Equity,\n,2030,2031,2030,2031\nAsh,1,512,1,40\nElm,2,300,1,21.5",
        {"columns": {"total_assets": "Total assets 2031", "equity": "Equity 2031"}},
    ),
    "footnotes and their marks": (
        "name,total_assets (1),equity²\nAsh (a),512*,40\nElm,300 (1),21.5\n(1) At year end\n"
        "² Common shares only, without reserves\n(a) Merged in May\n* Provisional figure",
        {},
    ),
    "a block of notes": (PLAIN + "\nNotes\nAll in EUR m\nSource: A, B", {}),
    "brackets and dashes": (
        "name,total_assets,a,b\nAsh,512,45,(5)\nElm,300,21.5,–",
        {"columns": {"equity": ["a", "b"]}},
    ),
}


def as_workbook(text):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append(list(map(value, row)))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.fixture
def table(tmp_path):
    def written(content, settings=None):
        path = tmp_path / f"table{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {"file": path, **(settings or {})}

    return written


def require_plain(firms):
    network, model = from_tables(firms, volatility=0.1)
    assert network.names == ("Ash", "Elm")
    assert (model.assets.tolist(), network.debt.tolist()) == ([512, 300], [472, 278.5])
    return network


@pytest.mark.parametrize("form", [str, as_workbook])
@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(table, shape, form):
    require_plain(table(form(SHAPES[shape][0]), SHAPES[shape][1]))


def test_tables_are_joined_by_name_each_with_its_own_settings(table):
    assets = table(as_workbook("Item,Ash,Elm,Total\nTotal assets,512,300,812"), {"transpose": True})
    equity = table("Name;Capital;Land\nelm;21,5;FR\nAsh;40;DE", {"columns": {"equity": "Capital"}})
    risk = table("name,land,beta\nAsh,DE,1.5\nElm,FR,2", {"percent": ["beta"]})
    attributes = require_plain([assets, equity, risk]).attributes
    assert attributes[["land", "beta"]].to_numpy().tolist() == [["DE", 0.015], ["FR", 0.02]]
    assert read_table([equity, risk])["beta"].tolist() == [0.02, 0.015]


def test_a_dataframe_is_shaped_too():
    frame = pd.read_csv(io.StringIO(PLAIN)).melt("name", var_name="Label", value_name="Amount")
    require_plain({"file": frame, "pivot": BY_LABEL})


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("name,volatility\nAsh,0.1\nElms,0.1", "row 3: 'Elm' has no row.*Did you mean 'Elms'"),
        ("name,volatility\nElm,x\nAsh,0.1", "table1, row 2: volatility of 'Elm' is 'x'"),
        ("name,equity\nAsh,1\nElm,2", "more than one of them has equity"),
        ("name,x\nAsh,1\nElm,2\nAsh,3", "row 4: the name 'Ash' is repeated"),
    ],
)
def test_bad_joins(table, other, message):
    with pytest.raises(InputError, match=message):
        from_tables([table(PLAIN), table(other)], volatility=0.1)


ITEMS = "Bank,Year,Label,Amount\nAsh,1,Total assets,9\nAsh,1,Equity,x\n"


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (PLAIN, {"where": {"name": "Ashe"}}, "which no row has. Did you mean 'Ash'"),
        (PLAIN, {"where": {"Year": 1}}, "where setting names 'Year', but there is no such"),
        (PLAIN, {"exclude": ["Oak"]}, "exclude setting names 'Oak'"),
        (PLAIN, {"columns": {"equity": 9}}, "names 9, but there is no such column"),
        (PLAIN, {"columns": {"equity": ["equity", 3]}}, "a column twice"),
        (PLAIN, {"pivot": {"names": "name"}}, "Give two columns"),
        (PLAIN, {"first_row": 9}, "no data from row 9"),
        (PLAIN[25:], {"columns": {"name": 1, "assets": 2, "debt": 3}}, "header or data"),
        (LONG, {"where": {"Period": 2031}, "pivot": BY_LABEL}, "fill_down = ..Period"),
        (ITEMS, {"pivot": BY_LABEL}, "row 3: Equity of 'Ash' is 'x'"),
        (ITEMS + "Ash,2,Equity,1", {"pivot": BY_LABEL}, "differ in 'Year'.*where"),
        (",Ash,Elm\nassets,1,x\ndebt,1,1", {"transpose": True}, "column 3: assets of 'Elm'"),
        (",Ash,Elm\nassets,1,x\ndebt,1,n", {"transpose": True}, "assets of 'Elm'"),
        (PLAIN + "Bank of the West,,", {}, "row 4: total_assets of 'Bank of the West' is empty"),
        (
            "name,assets,debt\nAsh Bank 1 1\nElm 1 1",
            {},
            "header has commas and the rows have spaces",
        ),
    ],
)
def test_bad_shapes(table, text, settings, message):
    with pytest.raises(InputError, match=message):
        from_tables(table(text, settings), volatility=0.1)


def test_the_examples_in_the_manual(tmp_path):
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    examples = page.split("## Shaping a table")[1].split("\n## ")[0].split("\n### ")[1:]
    assert len(examples) > 5
    for example in examples:
        (system,) = re.findall("(?s)```toml\n(.*?)```", example)
        tables = re.findall(r'(?s)```csv title="\S+"\n(.*?)```', example)
        for name, text in zip(re.findall(r"\w+\.csv", system), tables, strict=True):
            (tmp_path / name).write_text(text)
        (tmp_path / "system.toml").write_text(system + "[market]\nvolatility = 0.1")
        network, model = load(tmp_path)
        assert (model.assets.tolist(), network.debt.tolist()) == ([500, 300], [460, 279])
