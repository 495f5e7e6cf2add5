"""Run every clearing method on one system, and follow one of them step by step."""

import numpy as np

import crosshold as ch

network = ch.convex_network(10, debt_integration=0.7, equity_integration=0.2, debt=3)
model = ch.Merton(np.ones(10), volatility=0.2, correlation=0.3)
print(ch.compare_methods(network, model))

equilibrium = ch.clear(network, model.assets, "trial-picard-decreasing", trace=True)
print("Defaults at each iterate:", equilibrium.trace["decreasing"].defaulted.sum(axis=1))
