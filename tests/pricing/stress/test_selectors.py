import pandas as pd
import pytest

import crosshold as ch


def shocked(where, regions, names="ABCD"):
    network = ch.Network([1.0] * 4, names=list(names), attributes=pd.DataFrame({"region": regions}))
    scenarios = {"s": {"on": "assets", "where": where, "times": 0.1}}
    firms = ch.cascade(network, ch.Merton([2.0] * 4, 0.1), scenarios).firms.loc["s"]
    return "".join(firms.index[firms["defaulted"]])


@pytest.mark.filterwarnings("error")
def test_spellings_that_differ_by_case_or_spaces_are_one():
    regions = ["South East", "south  east ", "SouthEast", "North"]
    assert shocked({"region": "SOUTH EAST"}, regions) == "ABC"
    assert shocked({"region": {"not": "South East"}}, regions) == "D"


def test_a_name_is_taken_as_written_if_a_firm_has_it():
    assert shocked(["a", "c"], ["x"] * 4, names="aABC") == "aC"


def test_blanks_below_a_wanted_value_are_warned_of():
    with pytest.warns(ch.AccuracyWarning, match="region, which is blank for 'B'. .*fill_down"):
        assert shocked({"region": "South"}, ["South", None, "North", None]) == "A"
