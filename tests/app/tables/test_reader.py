"""What is ambiguous is asked about, and what is wrong is reported with its place."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from crosshold import AccuracyWarning, InputError
from crosshold.files.frames import read_table
from crosshold.files.observations import load_observations
from crosshold.files.system import from_tables, load
from crosshold.tables.formats import cells, text, workbook


def firms_with(setting):
    return f'firms = {{ file = "firms.csv", {setting} }}'


@pytest.mark.parametrize(
    ("firms", "point", "comma"),
    [
        ('name,assets,debt\nA,"1,234",1\n', 1234, 1.234),
        ("name;assets;debt\nA;1.234;1", 1.234, 1234),
        ("name\tassets\tdebt\nA\t1.234\t1", 1.234, 1234),
    ],
)
def test_a_lone_separator_is_ambiguous_until_the_setting_decides(loaded, firms, point, comma):
    with pytest.raises(InputError, match=r'firms.csv, row 2.*ambiguous.*decimal = "\."'):
        loaded(firms=firms)
    assert loaded(firms_with('decimal = "."'), firms=firms)[1].assets[0] == point
    assert loaded(firms_with('decimal = ","'), firms=firms)[1].assets[0] == comma


def test_a_list_in_another_column_does_not_decide_the_decimal_mark(loaded):
    firms = 'name,assets,debt,groups\nA,1.234,1,"1,2"\n'
    with pytest.raises(InputError, match="ambiguous"):
        loaded(firms=firms)
    assert loaded(firms_with('text = ["groups"]'), firms=firms)[1].assets[0] == 1.234


def test_a_share_of_35_is_ambiguous_until_the_setting_or_header_decides(loaded):
    holdings = "holder,issuer,kind,share\nA,B,equity,35\nA,C,equity,0.5\n"
    with pytest.raises(InputError, match=r'row 2: share is 35.*ambiguous.*percent = \["share"\]'):
        loaded(holdings=holdings)
    by_setting = loaded(
        'holdings = { file = "holdings.csv", percent = ["share"] }', holdings=holdings
    )
    by_header = loaded(holdings=holdings.replace("share", "Share (%)"))
    by_row = loaded(holdings=holdings.replace("share", "share\n,,,%"))
    for network, _ in (by_setting, by_header, by_row):
        assert network.equity_holdings[0].tolist() == [0, 0.35, 0.005]


def test_own_column_names(loaded):
    mapping = 'columns = { name = "Institut", assets = "Aktiva", debt = "Schulden", loss = "V" }'
    network, model = loaded(firms_with(mapping), firms="Institut,aktiva,Schulden,V,debt\nA,3,2,1,9")
    assert (network.names, model.assets[0], network.debt[0]) == (("A",), 3, 2)
    assert network.attributes.to_dict("list") == {"loss": [1]}


def test_all_errors_of_a_file_come_together(loaded):
    with pytest.raises(InputError) as caught:
        loaded(firms="name,assets,debt\nA,abc,1\nB,-2,\n\nA,NaN,1\n")
    assert str(caught.value).splitlines()[0] == "firms.csv has 5 problems:"
    for part in (
        "row 2: assets of 'A' is 'abc'",
        "row 3: assets of 'B' is negative",
        "row 3: debt of 'B' is empty",
        "row 5: the name 'A' is repeated from row 2",
        "row 5: assets of 'A' is 'NaN'",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("firms", "message"),
    [
        ("", "is empty"),
        ("name,assets,debt\n", "no rows"),
        ("name,asets,debt\nA,1,1", "no column 'assets'. Did you mean 'asets'"),
        ("name,assets,debt,volatilty\nA,1,1,0.1", "Did you mean 'volatility'"),
        ("name,assets,debt,Volatility (daily)\nA,1,1,0.1", "would not be read"),
        ("name,assets,debt,Debt\nA,1,1,2", "more than one column 'debt'"),
        ("name,assets,debt\nA,1,234,900", "row 2: there are more values"),
        ('name,assets,debt,note\nA,1,1,"open\nB,1,1,x', "row 2: cannot split"),
        ("name;assets;debt\nA;1,5;1\nB;2.5;1\nC;3,5;1", "row 3.*decimal mark"),
        ("name,Assets (EUR bn),Debt (EUR m)\nA,1,900", "different units"),
        ("name,assets,debt\nA,$1,1\nB,€1,1", "mixes currencies"),
        ("name,assets,debt\nA,5%,1", "is a percentage"),
        ("name,assets,debt,volatility\nA,1,1,20", "ambiguous"),
        ("A,5,4\nname,assets,debt\nB,1,1", "row 1.*above the column names"),
        ("name,assets,debt\nСбер,1,1".encode("cp1251"), "line 2.*encoding ="),
        ("name,assets,debt\n銀行ズ,1,1".encode("cp932"), "line 2.*encoding ="),
        ("name,assets,debt\nŁódź,1,1".encode("cp1250"), "line 2.*encoding ="),
        ("name,assets,debt\nSüd,1,1\n".encode() + b"Cr\xe9dit,1,1", "line 3"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save it as .xlsx"),
    ],
)
def test_bad_firms_tables(loaded, firms, message):
    with pytest.raises(InputError, match=f"(?s)firms.csv.*{message}"):
        loaded(firms=firms)


def test_a_code_page_by_setting_and_then_by_the_names_it_spells(loaded):
    network, _ = loaded(
        firms_with('encoding = "cp1251"'),
        firms="name,assets,debt\nСбер,1,1\nБанк,1,4".encode("cp1251"),
        holdings="lender,borrower,amount\nСбер,Банк,1".encode("cp1251"),
    )
    assert (network.names, network.debt_holdings[0, 1]) == (("Сбер", "Банк"), 0.25)


def test_attributes_are_numbers_only_where_they_are_numbers(loaded):
    firms = (
        "name,assets,debt,Country,Code,Tier 1,Listed\nA,1,1,NA,007,12%,TRUE\nB,1,1,DE,8,n/a,FALSE"
    )
    found = loaded(firms=firms)[0].attributes.fillna(-1).to_dict("list")
    assert found == {
        "country": ["NA", "DE"],
        "code": ["007", "8"],
        "tier_1": [0.12, -1],
        "listed": [True, False],
    }


def test_read_table(tmp_path):
    path = tmp_path / "banks.tsv"
    path.write_text("Banks\n\nName\tTotal Assets\tNote\n001\t1.234,5\tx\nNA\t2\ty\nSum\t1.236,5\n")
    frame = read_table(path)
    assert frame.to_dict("list") == {
        "name": ["001", "NA"],
        "total_assets": [1234.5, 2],
        "Note": ["x", "y"],
    }
    assert "holds totals" in frame.attrs["assumptions"][0]


def test_oversized_input_is_refused_at_its_limit(tmp_path, loaded, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to 2 MiB, above the limit of 1 MiB"):
        loaded(firms=packed.getvalue())
    monkeypatch.setattr(cells, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        loaded()


CLEAN = {
    "firms": "name,assets,debt,equity,volatility\nA,100,90,9,0.1\nB,50,40,8,0.2\nC,30,20,7,0.3\n",
    "holdings": "holder,issuer,kind,amount,share\nA,B,debt,5,\nB,C,equity,,0.2\n",
    "matrix": ",A,B,C\nA,0,2,3\nB,4,0,\nC,1,2,0\n",
    "correlation": ",A,B,C\nA,1,0.2,0.1\nB,0.2,1,0\nC,0.1,0,1\n",
    "curve": "maturity,zero_rate\n0.5,0.01\n2,0.02\n",
    "prices": "date,A,B,C\n"
    + "".join(f"2025-01-{d},{d % 3 + 1},{d},{d % 4 + 2}\n" for d in range(10, 18)),
}
TOP = 'holdings = ["holdings.csv", { file = "matrix.csv", rows = "holders" }]'
MARKET = 'rate = "curve.csv"\ncorrelation = "correlation.csv"'
SCRAPS = st.sampled_from(
    [
        *(bytes([byte]) for byte in b',;\t"\n\r%-. 0A\x00\xff='),
        *(b"", b"Total", b"1e999", b"1e99", b"1e-320", b"nan", b"1,234", b"name", b"debt", b"B"),
        *(b"\xef\xbb\xbf", b"PK\x03\x04", b"sep=;\n", b"\n,,\n", b"3M", b"1/2/25", b"[", b"{}"),
    ]
)
EDITS = st.lists(st.tuples(st.integers(0, 200), st.integers(0, 12), SCRAPS), min_size=1, max_size=4)


@pytest.mark.filterwarnings("ignore::crosshold.AccuracyWarning")
@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([*CLEAN, "system"]), EDITS)
def test_any_damage_gives_a_result_or_an_input_error(write, name, edits):
    system = write(TOP, MARKET, **CLEAN)
    path = system if name == "system" else system.with_name(f"{name}.csv")
    data = path.read_bytes()
    for place, length, scrap in edits:
        place %= len(data) + 1
        data = data[:place] + scrap + data[place + length :]
    path.write_bytes(data)
    try:
        read_table(path)
    except InputError as error:
        assert path.name in str(error)  # noqa: PT017
    try:
        values = (
            load_observations(system).equity_volatility
            if name == "prices"
            else load(system)[1].assets
        )
    except InputError:
        return
    assert np.isfinite(values).all()


@given(
    st.lists(
        st.lists(
            st.one_of(st.floats(), st.text(max_size=3), st.none(), st.integers(), st.dates()),
            min_size=3,
            max_size=3,
        ),
        max_size=4,
    )
)
@example([[0.0, 5e-323, 0], ["0", None, None]])
@example([[0.0, 1.8e306, None]])
@example([["A", 1.7e308, 1.7e308], ["B", 1.7e308, 1.7e308], ["C", 1, 1]])
def test_any_dataframe_gives_a_result_or_an_input_error(rows):
    frame = pd.DataFrame(rows, columns=["name", "assets", "debt"], dtype=object)
    try:
        network, model = from_tables(frame, volatility=0.1)
    except InputError:
        return
    assert np.isfinite([model.assets, network.debt]).all()


def test_a_first_row_without_figures_is_no_second_header(loaded):
    matrix = ",,Borrower,,\n,,A,B,C\nLender,A,,,\n,B,4,,\n,C,5,2,"
    network, _ = loaded('holdings = { file = "m.csv", rows = "holders" }', m=matrix)
    np.testing.assert_allclose(network.debt_held, [0, 4, 7])


def test_a_title_does_not_name_a_saved_index(loaded):
    network, _ = loaded(firms="Bank,Year\n,company,assets,debt\n0,A,5,4\n1,B,3,2")
    assert (network.names, network.attributes.size) == (("A", "B"), 0)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("A,1,200,900\nB,3,2,North", "row 2: 200,900 may be one number"),
        ("A,1,200,900,\nB,3,2,", "more cells in row 2"),
        ("A,9,8,North\nB,3,2", "fewer cells than its 4 column names in row 3"),
    ],
)
def test_rows_that_may_be_out_of_line_are_warned_of(loaded, rows, warning):
    with pytest.warns(AccuracyWarning, match=warning):
        loaded(firms="name,assets,debt,region\n" + rows)
