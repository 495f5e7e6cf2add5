"""Each folder of tests/cases/files does what the first line of its system.toml says."""

import re
import shutil

import pytest
from system_files import numbers_in, require_same

import crosshold as ch
from crosshold.pricing.stress.scenarios.cases import Cases
from support import ROOT

CASES = ROOT / "tests/cases/files"
READ = sorted(path.parent.name for path in CASES.glob("*/clean"))
REFUSED = {
    "currency-by-column": "'assets' of firms.csv is in € and 'debt' of firms.csv in \\$",
    "formula-never-calculated": "formulas in 'C2' have no saved value",
    "subtotal-rows": 'rows 4, 7,.*exclude = \\["STATE BANKS", "PRIVATE BANKS"',
    "unquoted-thousands": "row 2: 1,200 may be one number.*'note'",
}
NOTES = {
    "blank-amounts": "2 blank amounts",
    "correlation-superset": "'INDEX': not firms, so left out",
    "dash-for-nil": "interbank_liabilities of firms.csv, 1 dash is read as 0",
    "footnote-row": "row 6 .* footnote",
    "holdings-above-debt": "debt of 'Yew'.*takes off 18",
    "maturity-column": "maturity is 3.0, from the column",
    "mixed-separators": "header has commas and the rows have spaces",
    "negative-amounts": "add up to -5",
    "outside-holder": "'Founder family'.*shares of 30%",
    "prices-after-valuation-date": "15 rows .* after the valuation date",
    "prices-zero-after-delisting": "'YEW' has zeros .* delisting",
}
NEEDED = {
    "curve-tenors-across": "quotes",
    "holdings-above-debt": "excess",
    "matrix-without-names": "labels",
    "negative-amounts": "negative",
    "outside-holder": "unknown",
    "panel-of-years": "where",
}


def test_every_case_is_covered():
    others = {"matrix-cut-short", "calibration-degenerate"}
    assert {path.name for path in CASES.iterdir()} == {*READ, *REFUSED, *others}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", [case for case in READ if case not in REFUSED])
def test_it_reads_as_its_clean_form(case):
    found, notes = numbers_in(CASES / case)
    require_same(found, numbers_in(CASES / case / "clean")[0])
    assert re.search(NOTES.get(case, ""), notes)


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused(case):
    with pytest.raises(ch.InputError, match=REFUSED[case]):
        ch.load(CASES / case)


def test_a_matrix_that_is_cut_short_is_warned_of():
    with pytest.warns(ch.AccuracyWarning, match="claims.csv has fewer cells .* row 4") as caught:
        network, _ = ch.load(CASES / "matrix-cut-short")
    assert str(caught[0].message) in network.assumptions


def test_a_selector_meets_merged_cells_and_other_spellings():
    folder = CASES / "region-spellings"
    ((_, (_, model)),) = Cases(*ch.load(folder), ch.load_scenarios(folder))
    assert model.assets.tolist() == [450, 270, 180, 130]


def test_a_degenerate_calibration_is_warned_of():
    seen = ch.load_observations(CASES / "calibration-degenerate")
    market = seen.correlation, seen.rate, seen.maturity
    with pytest.warns(ch.AccuracyWarning, match="'Yew' .* of its liabilities"):
        fit = ch.calibrate(seen.network, seen.equity, seen.equity_volatility, *market)
    assert fit.model.assets[2] / 1990 == pytest.approx(0.001, abs=0.0005)


def edited(case, folder, old, new, file="system.toml"):
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    (folder / file).write_text(re.sub(old, new, (folder / file).read_text()))
    return folder


@pytest.mark.parametrize(("case", "setting"), NEEDED.items())
def test_without_its_setting_the_message_names_it(tmp_path, case, setting):
    with pytest.raises(ch.InputError, match=f"setting {setting}|{setting} = "):
        ch.load(edited(case, tmp_path, rf", {setting} = (\{{.*?\}}|\S+)", ""))


@pytest.mark.parametrize(
    "setting",
    ['exclude = ["STATE BANKS", "private banks", "ALL LICENSED BANKS"]', "total_row = true"],
)
def test_subtotals_are_left_out_as_the_message_says(tmp_path, setting):
    edited("subtotal-rows", tmp_path, '"firms.csv"', f'{{ file = "firms.csv", {setting} }}')
    require_same(numbers_in(tmp_path)[0], numbers_in(tmp_path / "clean")[0])


def test_a_maturity_that_differs_by_firm_is_refused(tmp_path):
    with pytest.raises(ch.InputError, match="one maturity for all firms"):
        ch.load(edited("maturity-column", tmp_path, "18,3", "18,2", "firms.csv"))
