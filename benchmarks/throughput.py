"""Paths a second against the NumPy baseline: its 12 workloads, and variations of them."""

from functools import partial

import baseline
import numpy as np
from measure import Work, baseline_pricing, drawing, microseconds, pricing, row, standard_model
from scipy.stats import gmean

import crosshold as ch

PATHS = 2**16


def workloads() -> None:
    print(f"Microseconds a path: sampler random, one thread, {PATHS:,} paths a call")
    row("firms", "regime", "baseline", "crosshold", "times faster", "times drawing")
    gains = []
    for n in baseline.SIZES:
        for regime in baseline.REGIMES:
            system, model = baseline.system(n, regime), standard_model(n)
            theirs, ours, drawn = microseconds(
                baseline_pricing(system, min(PATHS, 2**20 // n)),
                pricing(ch.Network(*system), model, PATHS),
                drawing(model, PATHS),
            )
            gains.append(theirs / ours)
            row(n, regime, theirs, ours, theirs / ours, ours / drawn)
    print(f"Geometric mean {gmean(gains):.1f} times faster, least {min(gains):.1f}")


def variants() -> None:
    print(f"Times as long as plain `price`: one thread, {PATHS:,} paths a call")
    row("firms", "regime", "plain, us", "sobol", "90% recovery", "systemic_risk")
    ratios = []
    for n in baseline.SIZES:
        for regime in baseline.REGIMES:
            network, model = ch.Network(*baseline.system(n, regime)), standard_model(n)
            costly = network.replace(outside_recovery=0.9, inside_recovery=0.9)
            sobol = partial(ch.price, network, model, PATHS, sampler="sobol", workers=1)
            risk = partial(ch.systemic_risk, network, model, PATHS, sampler="random", workers=1)
            plain, *others = microseconds(
                pricing(network, model, PATHS),
                Work(sobol, PATHS),
                pricing(costly, model, PATHS),
                Work(partial(risk, matrices=False), PATHS),
                repeats=3,
            )
            ratios.append(np.array(others) / plain)
            row(n, regime, plain, *ratios[-1])
    row("all", "geometric mean", "", *gmean(ratios))
    row("all", "largest", "", *np.max(ratios, axis=0))


def workers() -> None:
    print("Microseconds a path on one and two threads: the stressed regime")
    row("firms", "paths", "one", "two", "times faster")
    for n in baseline.SIZES:
        network, paths = ch.Network(*baseline.system(n, "stressed")), 2 ** int(np.log2(2**25 / n))
        one, two = microseconds(*(pricing(network, standard_model(n), paths, k) for k in (1, 2)))
        row(n, paths, one, two, one / two)


def networks() -> None:
    print("Microseconds a path on other networks, with debts at which about half the firms fail")
    row("firms", "network", "baseline", "crosshold", "times faster", "fallbacks")
    for n in (25, 200):
        shapes = {
            "debt 0.95": ch.convex_network(n, 0.95, 0.25),
            "both 0.95": ch.convex_network(n, 0.95, 0.95),
            "equity > debt": ch.convex_network(n, 0.2, 0.7),
            "ring": ch.ring_network(n),
            "ring 0.95": ch.ring_network(n, 0.95, 0.25),
            "core-periphery": ch.core_periphery_network(n),
        }
        for name, shape in shapes.items():
            held, model = shape.debt_holdings, standard_model(n)
            network = shape.replace(debt=np.linalg.solve(np.eye(n) - held, np.ones(n)))
            system = baseline.System(network.debt, held, network.equity_holdings)
            theirs, ours = microseconds(
                baseline_pricing(system, 2**17 // n), pricing(network, model, 2**14)
            )
            run = ch.price(network, model, 2**14, sampler="random", diagnostics=True)
            row(n, name, theirs, ours, theirs / ours, run.diagnostics["value"]["fallback_paths"])


def seniority() -> None:
    print("Microseconds a path with three classes (60%, 25%, 15%), each held differently")
    row("firms", "regime", "one class", "three", "ratio", "three, costs")
    for n in baseline.SIZES:
        for regime in baseline.REGIMES:
            system, model = baseline.system(n, regime), standard_model(n)
            held = [baseline.system(n, regime, seed).debt_holdings for seed in range(3)]
            layered = ch.Network(np.outer([0.6, 0.25, 0.15], system.debt), held, system[2])
            costly = layered.replace(outside_recovery=0.9, inside_recovery=0.9)
            one, three, with_costs = microseconds(
                pricing(ch.Network(*system), model, PATHS),
                pricing(layered, model, PATHS),
                pricing(costly, model, 2**19 // n),
            )
            row(n, regime, one, three, three / one, with_costs)
