"""Paths a second against the NumPy baseline: its 12 workloads, other networks, seniority."""

import baseline
import numpy as np
from measure import baseline_time, drawing_time, pricing_time, row, standard_model

import crosshold as ch

PATHS = 2**16


def workloads() -> None:
    print(f"Microseconds a path: sampler random, one thread, {PATHS:,} paths a call")
    row("firms", "regime", "baseline", "crosshold", "times faster", "times drawing")
    gains = []
    for n in baseline.SIZES:
        drawing = drawing_time(standard_model(n), PATHS)
        for regime in baseline.REGIMES:
            system = baseline.system(n, regime)
            theirs = baseline_time(system, min(PATHS, 2**20 // n))
            ours = pricing_time(ch.Network(*system), standard_model(n), PATHS)
            gains.append(theirs / ours)
            row(n, regime, theirs, ours, theirs / ours, ours / drawing)
    print(
        f"Geometric mean {np.exp(np.mean(np.log(gains))):.1f} times faster, least {min(gains):.1f}"
    )


def workers() -> None:
    print("Microseconds a path on one and two threads: the stressed regime")
    row("firms", "paths", "one", "two", "times faster")
    for n in baseline.SIZES:
        network, paths = ch.Network(*baseline.system(n, "stressed")), 2 ** int(np.log2(2**25 / n))
        one, two = (pricing_time(network, standard_model(n), paths, count) for count in (1, 2))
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
            theirs, ours = baseline_time(system, 2**17 // n), pricing_time(network, model, 2**14)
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
            one, three = (pricing_time(net, model, PATHS) for net in (ch.Network(*system), layered))
            row(n, regime, one, three, three / one, pricing_time(costly, model, 2**20 // n))
