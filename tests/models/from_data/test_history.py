import numpy as np
import pandas as pd
import pytest

from crosshold import InputError
from crosshold.models.from_data.history import estimate_from_prices


def history(rows=2000, frequency="B", periods=252, seed=0):
    """Volatilities 0.2 and 0.4, correlation 0.6."""
    z = np.random.default_rng(seed).standard_normal((rows, 2)) @ [[1, 0.6], [0, 0.8]]
    logs = (z * [0.2, 0.4] / np.sqrt(periods)).cumsum(axis=0)
    dates = pd.date_range("2000-01-03", periods=rows, freq=frequency)
    return pd.DataFrame(50 * np.exp(logs), dates, ["A", "B"])


def require_truth(found):
    firms = found.firms
    assert (abs(firms["volatility"] - [0.2, 0.4]) < 3 * firms["volatility_se"]).all()
    assert abs(found.correlation.loc["A", "B"] - 0.6) < 3 * found.correlation_se.loc["A", "B"]


@pytest.mark.parametrize(
    ("frequency", "periods"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("QE", 4)]
)
def test_complete_prices_give_the_sample_statistics(frequency, periods):
    prices = history(200, frequency, periods)
    found, returns = (
        estimate_from_prices(prices.sample(frac=1, random_state=0)),
        np.log(prices).diff(),
    )
    assert found.periods_per_year == periods
    np.testing.assert_allclose(found.firms["volatility"], returns.std() * np.sqrt(periods))
    np.testing.assert_allclose(found.correlation, returns.corr())


def test_gaps_bias_nothing():
    prices = history(4000)
    rng = np.random.default_rng(1)
    with_blanks = estimate_from_prices(prices.mask(rng.random(prices.shape) < 0.3))
    require_truth(with_blanks)
    assert any("have gaps" in note for note in with_blanks.assumptions)
    require_truth(estimate_from_prices(prices[rng.random(len(prices)) < 0.6]))


def test_a_holiday_is_not_a_gap():
    prices = history(300)
    days = pd.bdate_range("2000-01-03", periods=310).delete(range(15, 310, 30))
    found = estimate_from_prices(prices.set_axis(days))
    pd.testing.assert_frame_equal(found.firms, estimate_from_prices(prices).firms)


@pytest.mark.parametrize("carried_forward", [False, True])
def test_a_delisted_firm_uses_its_own_dates_and_costs_others_none(carried_forward):
    prices = history()
    cut = prices.assign(B=prices["B"][:500])
    found = estimate_from_prices(cut.ffill() if carried_forward else cut)
    assert found.firms["returns"].tolist() == [1999, 499]
    require_truth(found)
    assert any("'B' end early" in note for note in found.assumptions)


def test_standard_errors_match_the_scatter_between_histories():
    found = [estimate_from_prices(history(120, seed=seed)) for seed in range(100)]
    values = [(f.firms["volatility"]["A"], f.correlation["A"]["B"]) for f in found]
    errors = [(f.firms["volatility_se"]["A"], f.correlation_se["A"]["B"]) for f in found]
    np.testing.assert_allclose(np.std(values, axis=0), np.mean(errors, axis=0), rtol=0.2)


def test_a_split_is_pointed_out():
    prices = history(100)
    prices.iloc[50:, 0] /= 2
    assert any("'A' jump" in note for note in estimate_from_prices(prices).assumptions)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.assign(B=p["B"].where(p.index != "2000-01-05", 0)), "'B' on 2000-01-05 is 0"),
        (lambda p: p.assign(B=p["B"][:3]), "fewer than 6 prices for 'B'"),
        (lambda p: p.assign(B=5.0), "'B' never changes"),
        (lambda p: pd.concat([p, p[:1]]), "several rows for '2000-01-03'"),
        (lambda p: p.reset_index(drop=True), "periods_per_year"),
        (lambda p: p.set_axis(p.index.strftime("%d/%m/%y")), "not dates"),
        (lambda p: p * np.nan, "fewer than"),
    ],
)
def test_bad_prices(spoil, message):
    with pytest.raises(InputError, match=message):
        estimate_from_prices(spoil(history(30)))
