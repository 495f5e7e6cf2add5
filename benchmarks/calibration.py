"""Time to calibrate, and whether known parameters come back within their errors."""

import time

import numpy as np
from measure import row

import crosshold as ch

LISTED, QUOTED = ("equity", "equity_volatility"), ("equity", "default_probability")
OTHERS = [("assets", "volatility"), ("assets", "default_probability"), ("equity", "volatility")]


def calibration(runs=((50, 65536), (500, 8192))) -> None:
    print("Mixed figures from other random numbers, five holders a firm, one source of jumps")
    row("firms", "paths", "steps", "CPU seconds", "median error", "within 1.96", "beyond 4")
    for n, paths in runs:
        rng = np.random.default_rng(0)
        network = ch.random_network(n, 0.2, 0.1, 5, debt=1, debt_spread=0.1)
        volatility = rng.uniform(0.04, 0.15, n)
        assets = np.maximum(network.debt - network.debt_held, 0.3)
        assets *= np.exp(volatility * rng.uniform(1, 2.5, n))
        market = {"correlation": 0.3, "rate": 0.02, "jumps": ch.Jumps(0.02, -0.15, 0.1)}
        seen = ch.price(network, ch.Merton(assets, volatility, **market), paths, 9).firms
        seen = seen.assign(assets=assets, volatility=volatility)
        # A fit to the true parameters has nothing to find, and gives their equity volatilities.
        known = ch.calibrate(
            network, assets=assets, volatility=volatility, paths=paths, seed=9, **market
        )
        seen["equity_volatility"] = known.firms["fitted_equity_volatility"]
        pairs = [LISTED, QUOTED, *OTHERS]
        turns = [pairs[i % len(pairs)] for i in range(n)]
        given = {key: seen[key].where([key in t for t in turns]) for pair in pairs for key in pair}
        start = time.process_time()
        fit = ch.calibrate(network, **given, **market, paths=paths, workers=1)
        spent = time.process_time() - start
        found = fit.firms[given["volatility"].isna()]
        # The figures that were given carry as much noise as the fit.
        error = np.sqrt(2) * found["volatility_se"]
        z = ((found["volatility"] - seen["volatility"]).dropna() / error).abs()
        shares = (error / found["volatility"]).median(), (z <= 1.96).mean(), (z > 4).mean()
        row(n, paths, fit.settings["steps"], spent, *(f"{share:.2%}" for share in shares))


def large_calibration() -> None:
    calibration([(5000, 2048)])
