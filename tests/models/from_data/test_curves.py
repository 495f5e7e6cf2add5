import datetime
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from crosshold import InputError, Merton
from crosshold.models.from_data.curves import yield_curve

# Long before QuantLib's evaluation date, which must play no part.
START, END = ql.Date(2, 1, 2015), ql.Date(2, 1, 2020)


def curve(rates=(0.01, 0.02, 0.04)):
    return ql.ZeroCurve([START, START + 500, END], list(rates), ql.Actual360())


def model(rate, maturity, **options):
    return Merton([1], 0.2, rate=rate, maturity=maturity, **options)


@pytest.mark.parametrize("wrap", [lambda c: c, ql.YieldTermStructureHandle])
@pytest.mark.parametrize(
    "maturity",
    [
        ql.Date(2, 1, 2018),
        datetime.date(2018, 1, 2),
        pd.Timestamp("2018-01-02"),
        np.datetime64("2018-01-02"),
        "2018-01-02",
        ql.Period("3Y"),
        1096 / 360,
    ],
)
def test_the_model_discounts_as_the_curve_does(wrap, maturity):
    today = ql.Settings.instance().evaluationDate
    found = pickle.loads(pickle.dumps(model(wrap(curve()), maturity)))
    assert found.discount == pytest.approx(curve().discount(ql.Date(2, 1, 2018)), rel=1e-14)
    assert found.maturity == 1096 / 360
    assert ql.Settings.instance().evaluationDate == today


def test_a_later_valuation_date_and_another_day_count():
    found = model(curve(), END, valuation_date="2017-01-02", day_count="30/360")
    expected = curve().discount(END) / curve().discount(ql.Date(2, 1, 2017))
    assert (found.maturity, found.discount) == (3, pytest.approx(expected, rel=1e-14))


def test_numpy_integers_and_a_maturity_of_zero():
    assert model(curve(), np.int64(2)).discount == pytest.approx(curve().discount(2.0))
    assert model(curve(), 0).rate == pytest.approx(0.01, rel=1e-3)


def test_flat_rates_with_dates():
    assert model(0.02, "2025-01-01", valuation_date="2024-01-01").maturity == 366 / 365
    annual = ql.InterestRate(0.05, ql.Actual365Fixed(), ql.Compounded, ql.Annual)
    assert model(annual, 2).rate == pytest.approx(math.log(1.05))


@pytest.mark.parametrize("maturity", [6, END + 1])
def test_extrapolation_only_on_request(maturity):
    short = curve()
    with pytest.raises(InputError, match="beyond the end.*extrapolate=True"):
        model(short, maturity)
    found = model(short, maturity, extrapolate=True)
    assert found.discount == pytest.approx(short.discount(maturity, True))
    assert not short.allowsExtrapolation()
    short.enableExtrapolation()
    assert model(short, maturity).rate == found.rate


@pytest.mark.parametrize(
    ("rate", "maturity", "options", "message"),
    [
        (curve((0.01, math.nan, 0.02)), 1, {}, "NaN"),
        (ql.YieldTermStructureHandle(), 1, {}, "cannot read"),
        (ql.SimpleQuote(0.01), 1, {}, "SimpleQuote"),
        (curve(), START - 1, {}, "before the valuation date"),
        (curve(), 1, {"valuation_date": START - 1}, "before the curve starts"),
        (0.01, "2030-01-01", {}, "valuation_date"),
        (0.01, "soon", {"valuation_date": START}, "not a date"),
        (0.01, END, {"valuation_date": START, "day_count": "lunar"}, "Unknown day_count"),
    ],
)
def test_bad_curves_and_dates(rate, maturity, options, message):
    with pytest.raises(InputError, match=message):
        model(rate, maturity, **options)


@pytest.mark.parametrize(
    ("compounding", "growth"),
    [
        ("continuous", math.exp(0.08)),
        ("annual", 1.04**2),
        ("semiannual", 1.02**4),
        ("simple", 1.08),
    ],
)
def test_compounding_of_zero_rates(compounding, growth):
    built = yield_curve([1, 2, 3], [0.01, 0.04, 0.05], compounding=compounding)
    assert model(built, 2).discount == pytest.approx(1 / growth, rel=1e-13)


def test_plain_numbers_do_not_import_quantlib():
    script = (
        "import sys; from crosshold.models.from_data.curves import horizon; "
        "horizon(0.01, 1, None, None, False); sys.exit('QuantLib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
