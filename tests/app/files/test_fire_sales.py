"""Securities and markets from files, and back."""

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.models.fire_sales import FireSales
from crosshold.pricing.result import fingerprints
from support import shared

SECTION = (
    '[fire_sales]\nsecurities = "securities.csv"\nmarkets = "markets.csv"\nmax_leverage = 20\n'
)
HELD = "name,DE,IT\nB,5,\nA,10,20\n"
IMPACTS = "market,impact\nIT,0.02\nDE,0.01\n"
DEPTHS = "market,daily_volatility,daily_volume\nDE,0.5%,1\nIT,2%,4\n"


@pytest.mark.parametrize(
    ("top", "securities", "markets"),
    [
        ("", HELD, IMPACTS),
        ("kappa = 2", HELD, DEPTHS),
        ("impact = 0.02", HELD, "market,impact\nDE,0.01\nIT,\nUS,1\n"),
        ("", "Bank;Country;de;it;Total\nA;x;10,0;20;30\nB;y;5;-;5\nTotal;;15;20;35\n", IMPACTS),
        ("", "name,DE (EUR m),IT (EUR m)\nA,10,20\nB,5,0\nC,0,0\n", IMPACTS),
        ("", "bank,market,amount\nA,DE,4\nA,IT,20\nB,DE,5\nA,DE,6\nTotal,,35\n", IMPACTS),
    ],
)
def test_forms_of_one_system(loaded, top, securities, markets):
    sales = loaded(SECTION + top, securities=securities, markets=markets)[0].fire_sales
    assert sales.markets == ("DE", "IT")
    assert sales.securities.tolist() == [[10, 20], [5, 0], [0, 0]]
    assert sales.impact.tolist() == [0.01, 0.02]
    assert sales.max_leverage.tolist() == [20] * 3


def test_limits_by_firm_and_no_table_of_markets():
    firms = {"name": list("ABC"), "assets": 9, "debt": 8, "Max leverage": [11, 12, None]}
    held = pd.DataFrame({"name": list("ABC"), "bonds": 1, "max_leverage": [21, None, None]})
    section = {"securities": held, "impact": 0.1, "exponent": 1, "max_leverage": 33}
    sales = ch.from_tables(pd.DataFrame(firms), volatility=0.1, fire_sales=section)[0].fire_sales
    assert sales.max_leverage.tolist() == [21, 12, 33]
    assert (sales.markets, sales.exponent.tolist()) == (("bonds",), [1])


@pytest.mark.parametrize(
    ("top", "securities", "markets", "message"),
    [
        (SECTION, "name,DE,IT\nB,30,21\n", IMPACTS, r"securities.csv.*'B'.*51 against 50"),
        (SECTION, "name,DE,IT\nB,-1,2\n", IMPACTS, r"securities.csv[\s\S]*row 2.*negative"),
        (SECTION, "name,DE,IT\nA,1,2\nX,1,2\n", IMPACTS, "unknown firm 'X'"),
        (SECTION, "name,DE,IT\nA,1,2\nA,1,2\n", IMPACTS, "'A' has a second row"),
        (SECTION, "name,DE,ITA\nA,1,2\n", IMPACTS, "unknown market 'ITA'. Did you mean 'IT'"),
        (SECTION, "name,market,amount\nA,ES,2\n", IMPACTS, "unknown market 'ES'"),
        (SECTION, "name,DE,de\nA,1,2\n", IMPACTS, "two columns"),
        (SECTION, "name,DE,IT\n", IMPACTS, "no rows"),
        (SECTION, HELD, DEPTHS, "Add kappa"),
        (SECTION + "kappa = 1\nimpact = 1", HELD, DEPTHS, "Keep one of the two"),
        (SECTION + "kappa = 1", HELD, DEPTHS.replace(",4", ",0"), "volume of 'IT' is 0"),
        (SECTION + "kappa = 1", HELD, DEPTHS.replace("%", ""), "percent"),
        (SECTION, HELD, IMPACTS + "DE,0.3\n", "repeated from row 3"),
        (SECTION + "kapa = 1", HELD, IMPACTS, "Did you mean 'kappa'"),
        (SECTION.replace("20", "0.03"), HELD, IMPACTS, "33 for a capital of 3%"),
        (SECTION.replace("max_leverage = 20", ""), HELD, IMPACTS, "no leverage limit"),
        ('fire_sales = "securities.csv"', HELD, IMPACTS, "must be a section"),
    ],
)
def test_faults_are_named(loaded, top, securities, markets, message):
    with pytest.raises(ch.InputError, match=message):
        loaded(top, securities=securities, markets=markets)


@pytest.mark.parametrize(
    "markets",
    [("0", "1", "2"), ("Total", "name", "max_leverage"), ("=1+1", " a", "A"), ("de", "DE", "1e3")],
)
def test_a_saved_system_reads_back_exactly(tmp_path, markets):
    rng = np.random.default_rng(0)
    held = rng.random((4, 3)) * [[0], [1], [1], [1]] * [1, 0, 1]
    sales = FireSales(held, [1e-7, 0, 250], 1 + 40 * rng.random(4), [0.5, 1, 2], markets=markets)
    network = ch.Network([3] * 4, names=["x", "Total", "1", "y"], fire_sales=sales)
    ch.save_system(tmp_path, network, ch.Merton([4] * 4, 0.1))
    assert fingerprints(ch.load(tmp_path)[0]) == fingerprints(network)
    assert fingerprints(network) != fingerprints(
        network.replace(fire_sales=sales.replace(impact=1))
    )


def test_the_sovereign_bonds_of_the_eba():
    folder = shared("data/eba2016")
    tables = {key: folder / f"{key}.csv" for key in ("securities", "markets")}
    section = tables | {"kappa": 1.5, "max_leverage": 33}
    sales = ch.from_tables(folder / "firms.csv", volatility=0.015, fire_sales=section)[0].fire_sales
    held, markets = (pd.read_csv(path, index_col=0) for path in tables.values())
    np.testing.assert_allclose(sales.securities, held.loc[list(sales.names)], rtol=1e-15)
    impact = 1.5 * markets["daily_volatility"] / np.sqrt(markets["daily_volume"])
    np.testing.assert_allclose(sales.impact, impact[list(sales.markets)], rtol=1e-12)
