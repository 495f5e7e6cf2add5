import numpy as np
import pytest

from crosshold import AccuracyWarning, InputError
from crosshold.tables.subtotals import suspects


def firms_with(setting):
    return f'firms = {{ file = "firms.csv", {setting} }}'


@pytest.mark.filterwarnings("ignore::crosshold.AccuracyWarning")
@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("A,1,2\nB,3,4\nGrand total,4,6", "AB"),
        ("A,1,2\nB,3,4\n,4,6", "AB"),
        ("A,1,2\nB,3,4\nTotal,4,6\nAverage,2,3", "AB"),
        ("A,10,5\nB,10,5\nC,10,5\nD,30,15", "ABCD"),
        ("Total,4,6\nA,1,2\nB,3,4", "AB"),
        ("A,1,2\nB,3,4\nTotal North,4,6\nC,1,1\nD,1,1\nTotal South,2,2\nTotal,6,8", "ABCD"),
        ("A,10,20\nB,3,4\nTotal,5,1", ["A", "B", "Total"]),
        ("A,1,2\nB,3,4\nTotal SA,50,60", ["A", "B", "Total SA"]),
    ],
)
def test_totals_are_told_from_firms(loaded, rows, names):
    assert loaded(firms="name,assets,debt\n" + rows)[0].names == tuple(names)


@pytest.mark.parametrize("last", ["Total,900,1200", "Euro area,106,8"])
def test_a_doubtful_total_is_asked_about(loaded, last):
    firms = f"name,assets,debt\nA,101,2\nB,3,4\nC,2,2\n{last}"
    with pytest.raises(InputError, match="row 5.*total_row = true"):
        loaded(firms=firms)
    assert loaded(firms_with("total_row = true"), firms=firms)[0].size == 3
    assert loaded(firms_with("total_row = false"), firms=firms)[0].size == 4


A, B, C, D, E = "A,5121,403.3", "B,3074,219.9", "C,2003,181.1", "D,1307,112.5", "E,977,80.2"
NORTH, SOUTH, WHOLE = "North,8195,623.2", "South,4287,373.8", "Land,12482,997"


@pytest.mark.parametrize(
    "rows",
    [
        [A, B, NORTH, C, D, E, SOUTH, WHOLE],
        [WHOLE, NORTH, A, B, SOUTH, C, D, E],
        [A, C, B, D, E, NORTH, SOUTH],
        [A, C, B, D, E, NORTH, SOUTH, WHOLE],
        [A, B, "North,8196,623.1", C, D, E],
        [A, B, NORTH, C, "West,2003,181.1", D, E],
    ],
    ids=["below", "above", "together", "together and in all", "rounded", "a group of one"],
)
def test_subtotals_are_found_by_their_sums(loaded, rows):
    firms = "\n".join(["name,total_assets,equity", *rows])
    with pytest.raises(InputError, match="'North'.*may be totals.*exclude"):
        loaded(firms=firms)
    assert sorted(loaded(firms_with("total_row = true"), firms=firms)[0].names) == list("ABCDE")
    assert loaded(firms_with("total_row = false"), firms=firms)[0].size == len(rows)


def test_a_name_tells_where_few_rounded_digits_do_not(loaded):
    firms = "name,total_assets,equity\nAsh,512,41\nElm,307,22\n{},820,63\nYew,200,18"
    with pytest.raises(InputError, match="'State banks'.*exclude"):
        loaded(firms=firms.format("State banks"))
    assert loaded(firms=firms.format("Oak"))[0].size == 4


def test_round_figures_that_add_up_are_kept_with_a_warning(loaded):
    with pytest.warns(AccuracyWarning, match="'C' .row 4. are the sums"):
        network, _ = loaded(firms="name,assets,debt\nA,100,90\nB,50,40\nC,150,130\nD,70,60")
    assert network.size == 4


@pytest.mark.parametrize(("count", "size"), [(8, 100), (40, 100), (300, 1000), (5000, 100)])
def test_chance_agreements_are_rarely_refused(count, size):
    rng, refused = np.random.default_rng(count), 0
    for _ in range(runs := 8000 // count):
        assets = np.ceil(size * rng.lognormal(0, 1, count))
        amounts = np.c_[assets, np.round(assets * rng.uniform(0.85, 0.97, count))]
        refused += bool(suspects([f"Bank {i}" for i in range(count)], amounts)[0])
    assert refused <= runs / 200
