import numpy as np
import pytest

import crosshold as ch
from support import assert_within_errors, black, pricing_case, random_network


def difference(network, model, key, shift, step, **options):
    """Central differences of debt and equity prices on common random numbers."""
    up, down = (
        ch.price(
            network, model.replace(**{key: getattr(model, key) + sign * step * shift}), **options
        )
        for sign in (1, -1)
    )
    return (up.firms - down.firms)[["debt", "equity"]] / (2 * step)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
@pytest.mark.parametrize("case", ["suzuki", "classes"])
def test_greeks_match_central_differences(sampler, case):
    network, model = pricing_case()
    if case == "classes":
        network = random_network(np.random.default_rng(0), 24, classes=3)
        model = ch.Merton(np.linspace(0.1, 1.2, 24), 0.4, 0.3, 0.02, 1.5)
    options = {"paths": 2048, "sampler": sampler}
    found = ch.greeks(network, model, **options)
    for j in (0, 3):
        for greek, key in (("delta", "assets"), ("vega", "volatility")):
            bumped = difference(network, model, key, np.eye(model.size)[j], 1e-6, **options)
            for claim in bumped:
                exact = found.tables[f"{claim}_{greek}"].iloc[:, j]
                np.testing.assert_allclose(exact, bumped[claim], atol=2e-5)
    for greek, key, sign in (("rho", "rate", 1), ("theta", "maturity", -1)):
        bumped = difference(network, model, key, sign, 1e-6, **options)
        for claim in bumped:
            np.testing.assert_allclose(found.firms[f"{claim}_{greek}"], bumped[claim], atol=2e-4)


def quantlib_greeks(model, firm, strike, kind="call"):
    option, spot, time = black(model, firm, strike, kind), model.assets[firm], model.maturity
    return np.array(
        [option.delta(spot), option.vega(time), option.rho(time), option.theta(spot, time)]
    )


@pytest.mark.parametrize("sampler", ["random", "sobol", "importance"])
def test_unconnected_firms_match_quantlib(sampler):
    debt, model = [60, 100, 170], ch.Merton([100, 100, 100], [0.12, 0.3, 0.2], 0.4, 0.03, 2)
    found = ch.greeks(ch.Network(debt), model, sampler=sampler)
    delta, vega, rho, theta = np.array([quantlib_greeks(model, i, k) for i, k in enumerate(debt)]).T
    assert_within_errors(found.tables, "equity_delta", np.diag(delta))
    assert_within_errors(found.tables, "debt_delta", np.diag(1 - delta))
    assert_within_errors(found.tables, "equity_vega", np.diag(vega))
    assert_within_errors(found.tables, "debt_vega", np.diag(-vega))
    assert_within_errors(found.firms, "equity_rho", rho)
    assert_within_errors(found.firms, "equity_theta", theta)
    assert_within_errors(found.firms, "debt_theta", -theta)
    calls = [black(model, i, k).value() for i, k in enumerate(debt)]
    assert_within_errors(found.firms, "equity_volatility", delta * 100 * model.volatility / calls)
    assert_within_errors(found.firms, "systemic_importance", np.ones(3))


def test_class_greeks_are_those_of_call_spreads():
    model = ch.Merton([1.1], 0.35, rate=0.03, maturity=2)
    found = ch.greeks(ch.Network([[0.5], [0.3], [0.2]]), model)
    calls = np.array([[1, 0, 0, 0]] + [quantlib_greeks(model, 0, k) for k in (0.5, 0.8, 1)])
    assert_within_errors(found.tables, "class_delta", -np.diff(calls, axis=0)[:, :1])
    assert_within_errors(found.tables, "class_vega", -np.diff(calls, axis=0)[:, 1:2])


@pytest.mark.parametrize("sampler", ["random", "sobol", "importance"])
@pytest.mark.parametrize("assets", [0.6, 1.1, 1.8])
def test_with_costs_greeks_include_the_digital_option(sampler, assets):
    model, kept = ch.Merton([assets], 0.25, rate=0.03, maturity=2), 0.6
    found = ch.greeks(ch.Network([1], outside_recovery=kept), model, sampler=sampler)
    call, digital = quantlib_greeks(model, 0, 1), quantlib_greeks(model, 0, 1, "digital")
    debt = kept * (np.array([1, 0, 0, 0]) - call) + (1 - kept) * digital
    for claim, exact in (("equity", call), ("debt", debt)):
        assert_within_errors(found.tables, f"{claim}_delta", [[exact[0]]])
        assert_within_errors(found.tables, f"{claim}_vega", [[exact[1]]])
        assert_within_errors(found.firms, f"{claim}_rho", [exact[2]])
        assert_within_errors(found.firms, f"{claim}_theta", [exact[3]])


def test_with_costs_network_greeks_match_wide_differences():
    network, model = pricing_case()
    network = network.replace(outside_recovery=0.6, inside_recovery=0.8)
    options = {"paths": 2**19, "sampler": "sobol"}
    found = ch.greeks(network, model, **options)
    for greek, key in (("delta", "assets"), ("vega", "volatility")):
        bumped = difference(network, model, key, np.eye(4)[2], 0.02, **options)
        for claim in bumped:
            exact = found.tables[f"{claim}_{greek}"].iloc[:, 2]
            np.testing.assert_allclose(exact, bumped[claim], atol=5e-3)


def test_with_costs_a_firm_without_risk_gets_its_greeks_from_differences():
    """Firm 0 is certain but for its loan to firm 1, and fails if that pays less than `needed`."""

    def debt(assets):
        needed, kept = (1 - assets) / 0.3, 0.5
        risky = ch.Merton([1.1], 0.2)
        fails = black(risky, 0, min(needed / kept, 1), "digital put").value()
        paid = kept * (
            min(needed / kept, 1) * fails - black(risky, 0, min(needed / kept, 1), "put").value()
        )
        return np.array([1 - fails + kept * assets * fails + 0.3 * paid, fails])

    network = ch.Network([1, 1], [[0, 0.3], [0, 0]], outside_recovery=0.5)
    found = ch.greeks(network, ch.Merton([0.86, 1.1], [0, 0.2]))
    exact = (debt(0.86 + 1e-6) - debt(0.86 - 1e-6)) / 2e-6
    for claim, slope in zip(("debt", "default_probability"), exact, strict=True):
        value, error = (found.tables[f"{claim}_delta{end}"].iloc[0, 0] for end in ("", "_se"))
        assert abs(value - slope) < 4 * error < 0.3 * abs(slope)
    assert not any(table.isna().any().any() for table in found.tables.values())
    assert any("differences on common paths" in note for note in found.notes)


def test_a_wholly_solvent_chain_passes_a_shock_to_every_owner():
    shares = [[0, 0.5, 0], [0, 0, 0.5], [0, 0, 0]]
    firms = ch.greeks(ch.Network([0, 0, 0], None, shares), ch.Merton([0, 1, 1], 0.2), 256).firms
    np.testing.assert_allclose(firms["systemic_importance"], [1, 1.5, 1.75])
    assert firms["rank"].tolist() == [3, 2, 1]


def test_too_many_firms_are_refused():
    with pytest.raises(ch.InputError, match="exceed the limit"):
        ch.greeks(ch.Network(np.ones(2000)), ch.Merton(np.ones(2000), 0.2))
