"""Cases, random systems and independent solvers that the tests share."""

import json
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import crosshold as ch

ROOT = Path(__file__).resolve().parent.parent
HARD_CASES = json.loads((ROOT / "tests/cases/hard.json").read_text())["cases"]
PRICING_CASE = json.loads((ROOT / "tests/cases/pricing.json").read_text())


def shared(relative):
    """A path in the optional folder of outside data; skips the test where it is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"outside data is not part of the project: ../shared/{relative}")
    return path


def peer_case(name):
    cases = json.loads(shared("cases/peers.json").read_text())["cases"]
    return next(case for case in cases if case["id"] == name)


def network_of(case):
    keys = ("debt", "debt_holdings", "equity_holdings", "outside_recovery", "inside_recovery")
    return ch.Network(**{key: case[key] for key in keys if key in case})


def random_holdings(rng, n, integration, density=0.6):
    weights = rng.random((n, n)) * (rng.random((n, n)) < density) * (1 - np.eye(n))
    return integration * weights / np.maximum(weights.sum(axis=0), 1e-300)


def random_network(rng, n, debt=0.6, equity=0.3, classes=None, density=0.6, **options):
    """Debts near 2, so that outside assets near 1 leave some firms in default."""
    count = classes or 1
    face = rng.uniform(0.5, 3, (count, n)) / count
    held = np.array([random_holdings(rng, n, debt, density) for _ in range(count)])
    if classes is None:
        face, held = face[0], held[0]
    return ch.Network(face, held, random_holdings(rng, n, equity, density), **options)


def iterate_from_above(network, assets):
    """Payments by class (scenarios, classes, n) and equity, by plain iteration until it stalls."""
    assets = np.atleast_2d(assets)
    *debt_held, equity_held = (matrix.toarray() for matrix in network.claims)
    face, total = network.class_debt, network.total_debt
    ahead = np.cumsum(face, axis=0) - face
    paid = np.broadcast_to(face, (len(assets), *face.shape))
    surplus = np.maximum(assets + network.debt_held - total, 0)
    equity = np.linalg.solve(np.eye(network.size) - equity_held, surplus.T).T
    for _ in range(100_000):
        income = equity @ equity_held.T + sum(paid[:, c] @ m.T for c, m in enumerate(debt_held))
        value = assets + income
        after_costs = network.outside_recovery * assets + network.inside_recovery * income
        payout = np.where(value < total * (1 - 1e-12), after_costs, value)
        new_paid = np.minimum(paid, np.clip(payout[:, None] - ahead, 0, face))
        new_equity = np.minimum(equity, np.maximum(value - total, 0))
        if (new_paid == paid).all() and (new_equity == equity).all():
            return paid, equity
        paid, equity = new_paid, new_equity
    raise AssertionError("the reference iteration did not settle")


def pricing_case():
    return ch.Network(**PRICING_CASE["network"]), ch.Merton(**PRICING_CASE["model"])


def black(model, firm, strike, kind="call"):
    """QuantLib's calculator for an option on one firm's outside assets."""
    side = ql.Option.Put if kind.endswith("put") else ql.Option.Call
    is_digital = kind.startswith("digital")
    payoff = (
        ql.CashOrNothingPayoff(side, float(strike), 1.0)
        if is_digital
        else ql.PlainVanillaPayoff(side, float(strike))
    )
    return ql.BlackCalculator(payoff, model.forward[firm], model.deviation[firm], model.discount)


def assert_within_errors(table, column, expected, other_error=0.0, errors=4.0):
    """`table[column]` is within so many standard errors of `expected`, or within rounding."""
    found, expected = np.asarray(table[column]), np.asarray(expected)
    allowed = errors * np.hypot(np.asarray(table[f"{column}_se"]), np.asarray(other_error))
    np.testing.assert_array_less(
        np.abs(found - expected), allowed + 1e-12 * np.abs(expected) + 1e-14
    )
