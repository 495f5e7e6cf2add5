"""The time to a given error, beside the first release: seconds times squared relative error."""

import time
from functools import cache
from pathlib import Path

import baseline
import first_release
import numpy as np

import crosshold as ch

EBA = Path(__file__).resolve().parents[2] / "shared/data/eba2016"
SEEDS = 3


@cache
def system(*name):
    """The name is "EBA" or "adverse", a workload's size and regime, or "sparse" and a size."""
    if name[0] in ("EBA", "adverse"):
        network, model = ch.load(EBA / "system.toml")
        lost = network.attributes["adverse_loss"].to_numpy(float) * (name[0] == "adverse")
        law = model.volatility, model.correlation, model.rate, model.maturity
        return network, ch.Merton(model.assets - lost, *law)
    if name[0] == "sparse":
        return sparse_system(name[1])
    model = ch.Merton(np.ones(name[0]), baseline.VOLATILITY, baseline.CORRELATION)
    return ch.Network(*baseline.system(*name)), model


def sparse_system(n):
    """Five firms hold 20% of each debt. Each is 1.3 to 6 standard deviations from default."""
    held = ch.random_network(n, 0.2, 0, holders=5, seed=1).claims[0]
    edge = np.exp(-0.2 * np.random.default_rng(1).uniform(1.3, 6, n) - 0.02)
    debt = edge
    for _ in range(30):
        debt = edge + held @ debt
    return ch.Network(debt, held), ch.Merton(np.ones(n), 0.2, 0.3)


def trial(name, seed, paths=None):
    """Processor seconds of `price` with default options but one thread, and relative errors."""
    inputs, start = system(*name), time.process_time()
    firms = ch.price(*inputs, *[paths] * bool(paths), seed=seed, workers=1).firms
    seconds = time.process_time() - start
    errors = (firms[f"{x}_se"] / firms[x] for x in ("default_probability", "debt"))
    return seconds, *(error.to_numpy() for error in errors), firms["default_probability"].to_numpy()


def _side_by_side(name, seeds):
    """For the release and for today, the trials of each seed. They take turns."""
    first_release.call(trial, name, 0, 1024), trial(name, 0, 1024)
    pairs = [(first_release.call(trial, name, seed), trial(name, seed)) for seed in range(seeds)]
    return list(zip(*pairs, strict=True))


def sooner():
    from measure import row  # not in the release's process

    print(f"Default options, one thread, {SEEDS} seeds; the worst firm whose probability is > 1e-9")
    row("system", "seconds then", "now", "error then", "now", "sooner", "debt sooner")
    workloads = [(n, regime) for n in baseline.SIZES for regime in baseline.REGIMES]
    for name in [("EBA",), ("adverse",)] * EBA.exists() + workloads:
        both = _side_by_side(name, SEEDS)
        kept = both[1][0][3] > 1e-9
        seconds = np.array([min(run[0] for run in runs) for runs in both])
        chance, debt = (
            np.array([np.mean([run[k][kept] ** 2 for run in runs], axis=0).max() for runs in both])
            for k in (1, 2)
        )
        gains = (float(np.divide(*(seconds * squares))) for squares in (chance, debt))
        row(" ".join(map(str, name)), *seconds, *(f"{x:.2%}" for x in chance**0.5), *gains)


def spread():
    from measure import row  # not in the release's process

    print("5,000 firms with probabilities from 1e-1 to 1e-9, default options, one thread")
    row("version", "seconds", "within 10%", "median error")
    for version, (run,) in zip(("then", "now"), _side_by_side(("sparse", 5000), 1), strict=True):
        errors = np.nan_to_num(run[1], nan=np.inf)
        row(version, run[0], f"{np.mean(errors <= 0.1):.1%}", f"{np.median(errors):.1%}")
