import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, poisson

import crosshold as ch
from crosshold.models.jumps.sources import Jumps

CRASH = Jumps(0.2, -0.15, 0.1)
MIXED = [
    Jumps(0.3, -0.2, 0.1, loading=[1, -0.5, 0]),
    Jumps([0.1, 3, 0], [-0.5, 0.1, -1], [0, 0.05, 1], loading=[1, 1, 2], common=False),
    Jumps(2, -0.05, 0.02, loading=-1),
]


def bates_call(assets, volatility, strike, jumps, rate, years):
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (rate, 0)]
        spot, variance = ql.QuoteHandle(ql.SimpleQuote(assets)), volatility**2
        heston = variance, 1, variance, 1e-4, 0
        process = ql.BatesProcess(
            *curves, spot, *heston, jumps.intensity, jumps.mean, jumps.deviation
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365 * years))
        option.setPricingEngine(ql.BatesEngine(ql.BatesModel(process), 192))
        return option.NPV()


def call(model, strike):
    strike = np.array([strike])
    kept = model.forward - model.mean_below(strike) - strike * (1 - model.chance_below(strike))
    return model.discount * kept[0]


@given(
    st.floats(0.05, 0.5),
    st.floats(60, 130),
    st.builds(Jumps, st.floats(0.001, 5), st.floats(-0.6, 0.3), st.floats(0.01, 0.4)),
    st.integers(1, 5),
)
def test_the_series_is_a_poisson_mixture_of_black_prices(volatility, strike, jumps, years):
    counts, growth = np.arange(200), jumps.mean + jumps.deviation**2 / 2
    forwards = 100 * np.exp((0.03 - jumps.intensity * np.expm1(growth)) * years + counts * growth)
    deviations = np.sqrt(volatility**2 * years + counts * jumps.deviation**2)
    calls = [
        ql.blackFormula(ql.Option.Call, strike, *x) for x in zip(forwards, deviations, strict=True)
    ]
    expected = np.exp(-0.03 * years) * poisson.pmf(counts, jumps.intensity * years) @ calls
    model = ch.Merton([100], volatility, 0, 0.03, years, jumps=jumps)
    assert call(model, strike) == pytest.approx(expected, abs=1e-10)


# The engine's quadrature is off by up to 0.05 where many large jumps meet a low volatility.
@settings(max_examples=25)
@given(
    st.floats(0.1, 0.5),
    st.floats(60, 130),
    st.builds(Jumps, st.floats(0.001, 1), st.floats(-0.6, 0.3), st.floats(0.01, 0.4)),
    st.integers(1, 3),
)
def test_the_series_agrees_with_quantlibs_bates_engine(volatility, strike, jumps, years):
    model = ch.Merton([100], volatility, 0, 0.03, years, jumps=jumps)
    expected = bates_call(100, volatility, strike, jumps, 0.03, years)
    assert call(model, strike) == pytest.approx(expected, abs=2e-6)


def test_sources_that_are_alike_add_their_intensities():
    parts = [CRASH.replace(intensity=0.05), CRASH.replace(intensity=0.15, common=False)]
    whole, split = (ch.Merton([100] * 3, 0.05, jumps=jumps) for jumps in (CRASH, parts))
    levels = np.array([[5, 30, 60], [90, 100, 150]])
    np.testing.assert_allclose(split.chance_below(levels), whole.chance_below(levels), rtol=1e-10)
    np.testing.assert_allclose(split.mean_below(levels), whole.mean_below(levels), rtol=1e-10)


def test_drawn_assets_have_the_moments_and_the_distribution_of_the_series():
    model, paths = ch.Merton([1, 2, 3], [0.1, 0, 0.2], 0, 0.03, 2, jumps=MIXED), 200_000
    rng, level = np.random.default_rng(0), 0.8 * model.forward
    extras = rng.standard_normal((paths, len(model.extra_shocks)))
    assets = model.at_maturity(rng.standard_normal((paths, 3)), None, extras)
    for values, expected in (
        (assets * model.discount, model.assets),
        ((assets - model.forward) ** 2, model.variance),
        (assets < level, model.chance_below(level)),
        (assets * (assets < level), model.mean_below(level)),
        (model.arrivals.surprise(extras), 0),
    ):
        assert (np.abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0) / paths**0.5).all()


@pytest.mark.parametrize("intensity", [1e-3, 40, [1e-3, 40]])
def test_counts_follow_the_inverse_distribution_far_into_the_tail(intensity):
    model = ch.Merton([1, 1], 0, jumps=Jumps(intensity, -0.01, common=False))
    shocks = np.linspace(-7.5, 5, 200)[:, None]
    assets = model.at_maturity(np.zeros((200, 2)), None, np.tile(shocks, 4))
    counts = np.rint((np.log(assets) + model.compensation) / -0.01)
    assert (poisson.sf(counts, intensity) <= norm.cdf(shocks)).all()
    assert (poisson.sf(counts - 1, intensity) > norm.cdf(shocks)).all()


def test_every_firm_that_can_be_harmed_has_low_shocks_that_harm_it():
    model = ch.Merton([1, 1], 0, jumps=Jumps(0.01, 0, 0.1, loading=[1, -1]))
    assets = model.at_maturity(np.zeros((2, 2)), None, np.array([[-3.0, -3, 0], [-3, 0, -3]]))
    assert (np.diag(assets) < 0.9).all()


def test_many_sources_cost_little_if_each_firm_feels_few():
    sectors = [CRASH.replace(loading=row) for row in np.eye(30)]
    found = ch.Merton([100] * 30, 0.1, jumps=sectors).chance_below(np.full(30, 80))
    np.testing.assert_allclose(found, ch.Merton([100], 0.1, jumps=CRASH).chance_below(80)[0])
    with pytest.raises(ch.InputError, match="30 sources of jumps on one firm.*Merge"):
        ch.Merton([100], 0.1, jumps=[CRASH] * 30)


def test_zero_intensity_gives_the_lognormal_result():
    network = ch.Network([0.9, 0.7], [[0, 0.5], [0, 0]])
    calm = ch.Merton([1, 1], 0.2, 0.4)
    still = calm.replace(jumps=CRASH.replace(intensity=0))
    pd.testing.assert_frame_equal(*(ch.price(network, m, 2048).firms for m in (calm, still)))


@pytest.mark.parametrize("assets", [[1, 1], pd.Series({"B": 1, "A": 1})])
def test_values_by_firm_are_aligned_by_label(assets):
    jumps = Jumps({"B": 0.2, "A": 0.1}, -0.1, loading=pd.Series({"A": 3, "B": 4}), common=False)
    model = pickle.loads(pickle.dumps(ch.Merton(assets, 0.1, jumps=jumps))).aligned(("A", "B"))
    assert model.jumps[0].intensity.tolist() == [0.1, 0.2]
    assert model.jumps[0].loading.tolist() == [3, 4]


def test_a_change_of_jumps_shows_in_the_identity_and_for_the_firms_that_feel_it():
    model = ch.Merton([1, 1], 0.1, jumps=CRASH.replace(loading=[1, 0]))
    other = model.replace(jumps=model.jumps[0].replace(intensity=0.3))
    assert model.differs_from(other).tolist() == [True, False]
    assert model.differs_from(model.replace(jumps=None)).all()
    assert not np.array_equal(model.identity()[1][-1], other.identity()[1][-1])


@pytest.mark.parametrize(
    ("jumps", "message"),
    [
        (lambda: Jumps(-1, -0.1), "intensity is -1.*one in 50 years"),
        (lambda: Jumps(0.1, -15), "mean is -15.*-0.15"),
        (lambda: Jumps(0.1, -0.1, np.nan), "deviation is nan"),
        (lambda: Jumps([0.1, 0.2], -0.1), "one intensity"),
        (lambda: Jumps(0.1, -0.1, common="no"), "True or False"),
        (lambda: Jumps([0.1, -1], -0.1, common=False), "intensity of firm '1' is negative"),
        (lambda: Jumps(0.1, -0.1, loading=[1, 2, 3]), "there are 2 firms"),
        (lambda: Jumps(0.1, -0.15, 10), "too many or too large"),
        (lambda: [CRASH.replace(name="a")] * 2, "Repeated"),
        (lambda: {"intensity": 1}, "Give a crosshold.Jumps"),
    ],
)
def test_bad_jumps_are_refused(jumps, message):
    with pytest.raises(ch.InputError, match=message):
        ch.Merton([1, 1], 0.1, jumps=jumps())
