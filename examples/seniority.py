"""Deposits rank above interbank debt, which ranks above bail-in debt; defaults cost 5%."""

import numpy as np

import crosshold as ch

nobody, others = np.zeros((3, 3)), 1 - np.eye(3)
network = ch.Network(
    debt=[[70, 50, 35], [15, 12, 10], [8, 5, 3]],
    debt_holdings=[nobody, 0.5 * others, 0.1 * others],
    equity_holdings=0.05 * others,
    names=["North", "East", "South"],
    classes=["deposits", "interbank", "bail-in"],
    outside_recovery=0.95,
)
result = ch.price(network, ch.Merton([90, 60, 38], volatility=0.08, correlation=0.5, rate=0.02))
print(result.classes[["debt", "spread", "spread_se", "loss_probability", "recovery"]])
print(result.system.loc["deadweight_loss"])
