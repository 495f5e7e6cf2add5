"""From share prices and CDS spreads to the price of a first-to-default basket."""

import numpy as np
import pandas as pd

import crosshold as ch

names = ["Ash", "Elm", "Yew"]
network = ch.Network(
    debt=[900, 450, 280], debt_holdings=[[0, 0.10, 0.15], [0.03, 0, 0.10], [0, 0, 0]], names=names
)

# Two years of invented weekly share prices, and today's market values and quotes. Yew has no CDS.
moves = np.random.default_rng(0).normal(0, 0.035, (104, 4))
weeks = pd.date_range(end="2025-12-26", periods=104, freq="W-FRI")
prices = pd.DataFrame(20 * np.exp(np.cumsum(moves[:, 1:] + moves[:, :1], axis=0)), weeks, names)
equity = pd.Series({"Ash": 100, "Elm": 45, "Yew": 30})
spreads = pd.Series({"Ash": 0.0060, "Elm": 0.0140})

history = ch.estimate_from_prices(prices)
fit = ch.calibrate(
    network,
    equity,
    history.firms["volatility"].drop(spreads.index),
    history.correlation,
    rate=0.02,
    cds_spread=spreads,
    jumps=ch.Jumps(intensity=0.01, mean=-0.08, deviation=0.04),
    paths=16384,
)
print(fit.firms[["assets", "volatility", "cds_spread", "fitted_cds_spread"]])

claims = {name: ch.Protection(name, notional=100, recovery=0.4) for name in names}
claims["first to default"] = ch.KthToDefault(1, names, notional=100, recovery=0.4)
print(ch.price_payoffs(network, fit.model, claims).payoffs[["price", "price_se"]])
