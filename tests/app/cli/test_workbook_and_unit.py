"""`--out NAME.xlsx`, and the unit of amounts from a system's files."""

from pathlib import Path

import pandas as pd
import pytest

import crosshold as ch


def system(header, key=""):
    Path("firms.csv").write_text(f"{header}\nA,12,10\n", encoding="utf-8")
    Path("system.toml").write_text(f'{key}\nfirms = "firms.csv"\n[market]\nvolatility = 0.1\n')
    return "system.toml"


def test_out_can_name_one_workbook(crosshold):
    ran = crosshold("price demo --paths 256 --out new/prices.xlsx")
    assert ran.out.splitlines()[-1] == str(Path("new/prices.xlsx"))
    assert [path.name for path in Path("new").iterdir()] == ["prices.xlsx"]
    assert pd.read_excel("new/prices.xlsx", "firms")["Name"][0] == "Alder Bank"


def test_the_input_workbook_is_not_overwritten(crosshold):
    pd.DataFrame({"name": ["A"], "assets": 12, "debt": 10}).to_excel("banks.xlsx", index=False)
    Path("system.toml").write_text('firms = "banks.xlsx"\n[market]\nvolatility = 0.1\n')
    before = Path("banks.xlsx").read_bytes()
    ran = crosshold("check system.toml --out banks.xlsx")
    assert (ran.status, Path("banks.xlsx").read_bytes()) == (2, before)
    assert "is an input of this run" in ran.err


@pytest.mark.parametrize(
    ("header", "key", "unit"),
    [
        ("name,assets,debt", "", ""),
        ("name,assets (EUR m),debt (€ million)", "", "EUR million"),
        ("name,assets,debt", 'unit = "lakh"', "lakh"),
        ("name,assets (m),debt (m)", 'unit = "CHF million"', "CHF million"),
    ],
)
def test_the_unit_comes_from_the_headers_or_the_key(crosshold, header, key, unit):
    network, model = ch.load(system(header, key))
    ch.save_system("saved", network, model)
    assert network.unit == ch.load("saved")[0].unit == unit
    assert ch.cascade(network, model).unit == unit


@pytest.mark.parametrize("key", ['"USD million"', '"EUR billion"', '"EUR"', "3"])
def test_a_unit_that_contradicts_the_headers_is_refused(crosshold, key):
    ran = crosshold("check", system("name,assets (EUR m),debt (EUR m)", f"unit = {key}"))
    assert ran.status == 2
    assert "unit" in ran.err
