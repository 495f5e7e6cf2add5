"""Script a stress test, and write its report to the folder stress-results."""

import crosshold as ch

network = ch.Network.from_liabilities(
    [[0, 12, 4], [3, 0, 10], [8, 2, 0]], outside_debt=[80, 60, 40], names=["North", "East", "South"]
)
model = ch.Merton([94, 66, 41], volatility=0.05, correlation=0.4, rate=0.02)


def costly_defaults(network, model):
    return network.replace(outside_recovery=0.85), model


scenarios = {
    "North loses 8%": ch.Shock("assets", where="North", times=0.92),
    "Volatility": ch.Shock("volatility", times=ch.Sweep.between(1.5, 2.5, steps=3)),
    "Costly defaults": costly_defaults,
}
result = ch.stress(network, model, scenarios)
print(result.firms[["default_probability_change", "default_probability_change_se"]])
print(ch.reverse_stress(network, model).default_count[["threshold", "firm"]])
ch.save(result, "stress-results")
print("stress-results/report.html")
