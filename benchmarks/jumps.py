"""What a common source of jumps costs, and whether errors cover with rare jumps."""

from functools import partial

import baseline
import jump_pair
import numpy as np
from measure import Work, microseconds, row, standard_model

import crosshold as ch

CRASH = ch.Jumps(0.02, -0.15, 0.1)


def jumps(paths: int = 2**14, seeds: int = 50) -> None:
    _cost(4 * paths)
    _coverage(paths, seeds)


def _cost(paths: int) -> None:
    samplers = ("random", "sobol", "importance")
    print(f"Time with one common source over time without: {paths:,} paths, one thread")
    row("firms", "regime", *samplers)
    for n in baseline.SIZES:
        for regime in ("calm", "stressed"):
            network, plain, ratios = ch.Network(*baseline.system(n, regime)), standard_model(n), []
            count = min(paths, 2**21 // n)
            for sampler in samplers:
                run = partial(ch.price, network, paths=count, sampler=sampler, workers=1)
                works = (Work(partial(run, m), count) for m in (plain, plain.replace(jumps=CRASH)))
                without, with_jumps = microseconds(*works, repeats=3)
                ratios.append(with_jumps / without)
            row(n, regime, *ratios)


def _coverage(paths: int, seeds: int) -> None:
    print(f"A holder's probability and debt against a quadrature: {paths:,} paths, {seeds} seeds")
    row("years a jump", "estimates", "within 1.96", "beyond 4", "median error")
    network = ch.Network([100, 70], [[0, 0.2], [0, 0]], [[0, 0.1], [0, 0]])
    for years in (10, 100, 1000, 100_000):
        found = []
        for volatility, is_common in (([0.03, 0.06], True), ([0.03, 0.06], False), (0.15, True)):
            source = ch.Jumps(1 / years, -0.4, 0.15, [0.5, 1], is_common)
            model = ch.Merton([100, 100], volatility, 0.3, 0.02, jumps=source)
            right = jump_pair.figures(network, model)
            for seed in range(seeds):
                holder = ch.price(network, model, paths, seed).firms.iloc[0]
                found += [
                    (holder[key], holder[f"{key}_se"], right[key][0])
                    for key in ("default_probability", "debt")
                ]
        value, error, expected = np.transpose(found)
        z = np.abs(value - expected) / error
        shares = (z <= 1.96).mean(), (z > 4).mean(), np.median((error / expected)[::2])
        row(f"{years:,}", len(z), *(f"{share:.1%}" for share in shares))
