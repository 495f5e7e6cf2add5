"""Cases, random systems and independent solvers that the tests share."""

import json
from pathlib import Path

import numpy as np
import pytest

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
