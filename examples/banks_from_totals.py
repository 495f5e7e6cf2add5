"""Systemic default probabilities from balance-sheet totals, under two guesses at the network."""

import pandas as pd

import crosshold as ch

banks = pd.DataFrame(
    {
        "name": ["North", "East", "South", "West", "Central"],
        "total_assets": [900, 650, 400, 300, 1200],
        "equity": [45, 30, 22, 12, 66],
        "interbank_assets": [110, 90, 40, 55, 120],
    }
)

for guess in ("max-entropy", "min-density"):
    market = {"volatility": 0.02, "correlation": 0.5, "rate": 0.03}
    network, model = ch.from_tables(banks, reconstruct=guess, outside_recovery=0.9, **market)
    risk = ch.systemic_risk(network, model)
    print(f"\n{guess}")
    print(risk.firms[["fundamental", "fundamental_se", "contagious", "contagious_se"]])
    print(risk.default_count[["at_least", "at_least_se"]])
