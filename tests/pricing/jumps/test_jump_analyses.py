"""Every analysis with jumps, against a quadrature and against QuantLib's figures."""

import jump_pair
import numpy as np
import pytest

import crosshold as ch
from support import assert_within_errors

PATHS = 2**14
PAIR = ch.Network([100, 70], [[0, 0.2], [0, 0]], [[0, 0.1], [0, 0]], ["A", "B"])
RARE = ch.Jumps(1e-3, -0.3, 0.15, loading=[0.5, 1])
SYSTEMS = {
    "once in 1,000 years": (PAIR, RARE),
    "with default costs": (PAIR.replace(outside_recovery=0.7), RARE),
    "own": (PAIR, ch.Jumps(1e-3, [-0.1, -0.6], [0.05, 0.2], common=False)),
    "two sources": (
        PAIR,
        [ch.Jumps(0.2, -0.15, 0.1, [0.5, 1]), ch.Jumps([0, 0.1], -0.4, 0.2, common=False)],
    ),
}


def model_with(jumps, volatility=(0.03, 0.06)):
    return ch.Merton([100, 100], volatility, 0.3, 0.02, 1.5, jumps=jumps)


@pytest.fixture(params=SYSTEMS)
def system(request):
    network, jumps = SYSTEMS[request.param]
    return network, model_with(jumps)


@pytest.mark.parametrize(
    ("debt", "volatility", "equity", "chance"),
    [
        (90, 0.15, 14.642682065062331, 0.22347983324690368),
        (92, 0.04, 11.62606800261706, 0.10360969843436851),
    ],
)
@pytest.mark.parametrize("sampler", ch.SAMPLERS)
def test_a_single_firm_has_the_figures_of_the_bates_engine(
    debt, volatility, equity, chance, sampler
):
    model = ch.Merton([100], volatility, rate=0.03, jumps=ch.Jumps(0.2, -0.15, 0.1))
    found = ch.price(ch.Network([debt]), model, PATHS, sampler=sampler).firms
    assert_within_errors(found, "equity", equity, 1e-8)
    assert_within_errors(found, "default_probability", chance, 1e-7)


@pytest.mark.parametrize("sampler", ["auto", "random", "sobol"])
def test_prices(system, sampler):
    found, right = ch.price(*system, PATHS, sampler=sampler).firms, jump_pair.figures(*system)
    for key in ("default_probability", "debt", "equity"):
        assert_within_errors(found, key, right[key], 1e-9 * right[key])
    if sampler == "auto" and system[1].jumps[0].intensity == RARE.intensity:
        by_waiting = np.sqrt(right["default_probability"] / PATHS)
        assert (found["default_probability_se"] < by_waiting / 2).all()


@pytest.mark.parametrize("sampler", ["auto", "sobol"])
@pytest.mark.parametrize("intensity", [1e-5, 1e-4, 1e-3])
def test_errors_cover_rare_jumps_beside_common_defaults(sampler, intensity):
    model = model_with(ch.Jumps(intensity, -0.8, 0.15), volatility=[0.1, 0.2])
    right = jump_pair.figures(PAIR, model)["debt"]
    for seed in range(4):
        found = ch.price(PAIR, model, PATHS, seed, sampler=sampler)
        assert_within_errors(found.firms, "debt", right, 1e-9 * right)
    assert found.settings["sampler"] == sampler.replace("auto", "importance")


def test_sobol_points_stratify_the_jumps():
    model = model_with(ch.Jumps(0.1, -0.5, 0.15))
    sobol, random = (ch.price(PAIR, model, PATHS, sampler=s).firms for s in ("sobol", "random"))
    assert (sobol["debt_se"] < random["debt_se"] / 3).all()


def test_joint_defaults(system):
    found = ch.systemic_risk(*system, PATHS)
    pair = {key: found.tables[key].loc["A", "B"] for key in ("joint", "joint_se")}
    assert_within_errors(pair, "joint", jump_pair.figures(*system)["both"])


def test_greeks(system):
    found = ch.greeks(*system, PATHS).tables
    for greek, parameter in (("delta", "assets"), ("vega", "volatility")):
        right = jump_pair.slopes(*system, parameter, firm=1)
        for key in ("default_probability", "debt", "equity"):
            column = {end: found[f"{key}_{greek}{end}"]["B"] for end in ("", "_se")}
            assert_within_errors(column, "", right[key], 1e-6 * np.abs(right[key]) + 1e-8)
    for greek, parameter, sign in (("theta", "maturity", -1), ("rho", "rate", 1)):
        right = jump_pair.slopes(*system, parameter)
        for key in ("debt", "equity"):
            assert_within_errors(found["firms"], f"{key}_{greek}", sign * right[key], 1e-6)


@pytest.mark.parametrize(
    ("shock", "after"),
    [
        (ch.Shock("jump_intensity", times=1.5), RARE.replace(intensity=1.5e-3)),
        (ch.Shock("jump_size", "B", times=1.2), RARE.replace(loading=[0.5, 1.2])),
    ],
)
def test_stress_changes(shock, after):
    found = ch.stress(PAIR, model_with(RARE), {"x": shock}, PATHS).firms.loc["x"]
    base, shocked = (jump_pair.figures(PAIR, model_with(jumps)) for jumps in (RARE, after))
    for key in ("default_probability", "debt"):
        change = shocked[key] - base[key]
        assert_within_errors(found, f"{key}_change", change, 1e-9)
        assert (found[f"{key}_change_se"] < 0.2 * np.abs(change)).all()


def test_calibration_recovers_the_pair():
    model = model_with(RARE)
    seen = jump_pair.figures(PAIR, model)
    market = {"correlation": 0.3, "rate": 0.02, "maturity": 1.5, "jumps": RARE, "paths": PATHS}
    fit = ch.calibrate(
        PAIR, seen["equity"], default_probability=seen["default_probability"], **market
    )
    assert_within_errors(fit.firms, "assets", model.assets, 1e-7)
    assert_within_errors(fit.firms, "volatility", model.volatility, 1e-6)
