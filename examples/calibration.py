"""Find outside assets and their volatilities from market capitalisations, then price the debt."""

import crosshold as ch

network = ch.Network(
    debt=[980, 490, 60],
    debt_holdings=[[0, 0.10, 0.20], [0.05, 0, 0], [0, 0, 0]],
    equity_holdings=[[0, 0, 0], [0, 0, 0], [0.15, 0.10, 0]],
    names=["Big bank", "Small bank", "Investor"],
)
fit = ch.calibrate(
    network, equity=[40, 18, 30], equity_volatility=[0.35, 0.45, 0.3], correlation=0.4, rate=0.02
)
print(fit.firms[["assets", "volatility", "volatility_se", "equity_volatility_residual"]])
print(ch.price(network, fit.model).firms[["spread", "spread_se"]])
