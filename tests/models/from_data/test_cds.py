import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import crosshold as ch
from crosshold.models.from_data.cds import cds_spread, default_probability_from_cds


def quantlib_spread(hazard, recovery, months, rate):
    today, days = ql.Date(20, 3, 2025), ql.Actual365Fixed()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        dates = ql.MakeSchedule(today, today + ql.Period(months, ql.Months), ql.Period("3M"))
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer, 1, 0.01, dates, ql.Following, ql.Actual360()
        )
        curve = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(hazard)), days)
        discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days))
        handle = ql.DefaultProbabilityTermStructureHandle(curve)
        swap.setPricingEngine(ql.MidPointCdsEngine(handle, recovery, discount))
        return swap.fairSpread()


@pytest.mark.parametrize("points", [1, 10, 100, 500, 2000])
@pytest.mark.parametrize(
    ("recovery", "months", "rate"),
    [(0.4, 60, 0), (0.4, 60, 0.08), (0.2, 13, -0.01), (0.6, 120, 0.03)],
)
def test_quantlib_prices_the_swap_at_par(points, recovery, months, rate):
    chance = default_probability_from_cds(points / 1e4, recovery, months / 12, 2, rate)
    found = quantlib_spread(-np.log1p(-chance) / 2, recovery, months, rate)
    assert found == pytest.approx(points / 1e4, rel=0.005)


@given(st.floats(1e-12, 0.5), st.floats(0, 0.9), st.floats(0.1, 30), st.floats(-0.05, 0.5))
def test_the_two_are_inverses(spread, recovery, tenor, rate):
    chance = default_probability_from_cds(spread, recovery, tenor, 1, rate)
    assert cds_spread(chance, recovery, tenor, 1, rate) == pytest.approx(spread, rel=1e-9)


def test_labels_and_gaps_are_kept():
    spreads = pd.Series({"A": 0.01, "B": np.nan, "C": 0.01})
    found = default_probability_from_cds(spreads, {"C": 0.2, "B": np.nan, "A": 0.4})
    expected = [default_probability_from_cds(0.01, recovery) for recovery in (0.4, 0.2)]
    assert found.dropna().to_dict() == dict(zip("AC", expected, strict=True))
    assert cds_spread([0, 1]).tolist() == [0, np.inf]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"A": 120},), "of firm 'A' is 120.*basis points"),
        ((-0.01,), "is -0.01"),
        ((0.01, 40), "recovery is 40"),
        ((0.01, 1), "recovery is 1"),
        ((0.01, np.nan), "NaN"),
        ((0.01, 0.4, 0), "tenor or the maturity is 0"),
        (([0.01, 0.02], [0.4] * 3), "there are 2 firms"),
    ],
)
def test_bad_quotes_are_refused(arguments, message):
    with pytest.raises(ch.InputError, match=message):
        default_probability_from_cds(*arguments)
