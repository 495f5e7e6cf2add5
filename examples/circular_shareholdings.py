"""Price a small group with circular shareholdings from its spreadsheets."""

import pandas as pd

import crosshold as ch

# Paths of CSV or xlsx files work in place of these two tables.
firms = pd.DataFrame(
    {
        "name": ["Holding", "Motors", "Steel"],
        "assets": [20, 140, 90],
        "debt": [45, 100, 70],
        "volatility": [0.10, 0.25, 0.30],
    }
)
holdings = pd.DataFrame(
    [
        ("Holding", "Motors", "equity", 0.55),
        ("Motors", "Steel", "equity", 0.40),
        ("Steel", "Holding", "equity", 0.25),
        ("Holding", "Steel", "debt", 0.20),
    ],
    columns=["holder", "issuer", "kind", "share"],
)

network, model = ch.from_tables(firms, holdings, correlation=0.5, rate=0.03, maturity=2)
result = ch.price(network, model)
print(result.firms[["debt", "debt_se", "equity", "equity_se", "default_probability"]])
