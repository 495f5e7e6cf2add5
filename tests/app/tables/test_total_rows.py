import pytest

from crosshold import InputError


def firms_with(setting):
    return f'firms = {{ file = "firms.csv", {setting} }}'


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
