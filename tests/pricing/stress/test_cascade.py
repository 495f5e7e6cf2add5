import numpy as np
import pytest
from scipy import sparse

import crosshold as ch
from crosshold.pricing.stress.cascade import cascade
from crosshold.pricing.stress.scenarios.scenario import each_firm_fails
from crosshold.pricing.stress.scenarios.shocks import Shock
from support import random_network


def chain():
    """A owes B 10, B owes C 10, and C owes 10 outside. D stands apart."""
    owes = np.diag([10.0, 10, 0], 1)
    network = ch.Network.from_liabilities(owes, [0, 0, 10, 1], names=list("ABCD"))
    return network, ch.Merton([11, 2, 3, 5], 0.2)


def test_a_chain_fails_one_firm_a_round():
    result = cascade(*chain(), {"S": Shock("assets", "A", to=4)})
    firms = result.firms.loc["S"]
    assert firms["round"].tolist() == [1, 2, 3, 0]
    assert firms["cause"].tolist() == ["fundamental", "contagion", "contagion", "solvent"]
    assert firms["creditor_loss"].tolist() == pytest.approx([6, 4, 1, 0])
    assert firms["loss_on_debt_held"].tolist() == pytest.approx([0, 6, 4, 0])
    assert firms["debt_change"].tolist() == pytest.approx([-6, -4, -1, 0])
    assert firms["equity_change"].tolist() == pytest.approx([-1, -2, -3, 0])
    expected = [[1, 1, 6, 0, 0], [1, 2, 10, 0, 0], [1, 3, 11, 1, 0]]
    np.testing.assert_allclose(result.rounds.loc["S"], expected, atol=1e-12)
    np.testing.assert_allclose(result.system, [[0] * 8, [3, 1, 2, 3, 7, 11, 1, 0]], atol=1e-12)


def test_each_firm_fails_in_turn_and_a_survivor_is_named():
    result = cascade(*chain(), each_firm_fails())
    assert result.system["defaults"].tolist() == [0, 3, 0, 0, 1]
    assert any("cover the debt of 'B', 'C'" in note for note in result.notes)


def test_assets_grow_at_the_rate_and_amounts_are_discounted():
    network, model = ch.Network([100]), ch.Merton([95], 0.2, rate=0.05, maturity=2)
    firms = cascade(network, model, {"Low": Shock("rate", to=0.01)}).firms
    assert firms["defaulted"].tolist() == [False, True]
    assert firms["debt"].tolist() == pytest.approx([100 * np.exp(-0.1), 95])
    assert firms["equity"].tolist() == pytest.approx([95 - 100 * np.exp(-0.1), 0])


def rounds_by_iteration(network, assets):
    """Each firm's round and the losses after each, where only failed firms may pay less."""
    *held, shares = (matrix.toarray() for matrix in network.claims)
    face, total = network.class_debt, network.total_debt
    failed_in, losses = np.zeros(network.size, dtype=int), []
    while True:
        paid, equity = face, np.full(network.size, 1e3)
        for _ in range(300):
            income = shares @ equity + sum(m @ p for m, p in zip(held, paid, strict=True))
            left = network.outside_recovery * assets + network.inside_recovery * income
            ranked = np.clip(left - (np.cumsum(face, axis=0) - face), 0, face)
            paid = np.where((failed_in > 0) & (assets + income < total), ranked, face)
            equity = np.maximum(assets + income - total, 0)
        losses.append((face - paid).sum())
        new = (assets + income < total) & (failed_in == 0)
        if not new.any():
            return failed_in, losses[1:]
        failed_in[new] = len(losses)


@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize("recovery", [(1, 1), (0.5, 0.9), (1, 0.6)])
def test_rounds_match_a_plain_iteration_and_end_in_clear(classes, recovery):
    rng, longest = np.random.default_rng(11), 0
    costs = {"outside_recovery": recovery[0], "inside_recovery": recovery[1]}
    for _ in range(6):
        network = random_network(rng, 12, 0.7, 0.2, classes, 0.25, **costs)
        need = np.maximum(network.total_debt - network.debt_held, 0.01)
        assets = need * rng.uniform(1, 1.1, 12) * np.where(rng.random(12) < 0.2, 0.1, 1)
        model = ch.Merton(assets, 0.2, rate=0.01)
        result, end = cascade(network, model), ch.clear(network, model.forward)
        firms = result.firms.loc["base"]
        for column in ("debt", "equity", "value", "deadweight_loss"):
            expected = model.discount * getattr(end, column)
            np.testing.assert_allclose(firms[column], expected, atol=1e-14)
        assert firms["defaulted"].tolist() == end.defaulted.tolist()
        if classes:
            expected = model.discount * end.class_debt.T.ravel()
            np.testing.assert_allclose(result.classes["debt"], expected, atol=1e-14)
        failed_in, losses = rounds_by_iteration(network, model.forward)
        assert firms["round"].tolist() == failed_in.tolist()
        np.testing.assert_allclose(result.rounds["creditor_loss"] / model.discount, losses, 1e-8)
        longest = max(longest, len(losses))
    assert longest >= 3


def test_losses_add_up_to_the_shock():
    network = random_network(np.random.default_rng(2), 8, classes=2, outside_recovery=0.7)
    model = ch.Merton(network.total_debt, 0.2, rate=0.04)
    result = cascade(network, model, {"S": Shock("assets", times=0.3)})
    totals = result.system.loc["S"]
    shareholders = -result.firms.loc["S", "equity_change"] @ network.outside_shares[-1]
    assert totals["deadweight_loss"] > 0
    assert totals["outside_creditor_loss"] + shareholders == pytest.approx(
        totals["asset_loss"] + totals["deadweight_loss"]
    )


def test_a_large_sparse_network():
    n = 5000
    network = ch.Network(np.ones(n), sparse.eye_array(n, k=-1, format="csr"))
    model = ch.Merton([1, *[0.125] * (n - 1)], 0.1)
    firms = cascade(network, model, each_firm_fails("0")).firms.loc["Failure: 0"]
    assert firms["round"].tolist() == [*range(1, 9), *[0] * (n - 8)]
