"""Timing, and the workloads that the benchmarks share."""

import time
from collections.abc import Callable

import baseline
import numpy as np

import crosshold as ch
from crosshold.engine.blas import single_threaded_blas
from crosshold.pricing.job import Lognormal
from crosshold.pricing.samplers import RandomSampler


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall-clock time, with BLAS on one thread."""
    best = np.inf
    with single_threaded_blas():
        for _ in range(repeats):
            start = time.perf_counter()
            work()
            best = min(best, time.perf_counter() - start)
    return best


def standard_model(n: int) -> ch.Merton:
    return ch.Merton(np.ones(n), baseline.VOLATILITY, baseline.CORRELATION)


def pricing_time(network: ch.Network, model: ch.Merton, paths: int, workers: int = 1) -> float:
    """Microseconds a path for a whole call of `price`, once compiled."""
    ch.price(network, model, 64, sampler="random", workers=workers)
    spent = seconds(lambda: ch.price(network, model, paths, sampler="random", workers=workers))
    return 1e6 * spent / paths


def drawing_time(model: ch.Merton, paths: int) -> float:
    """Microseconds a path for drawing outside assets with Crosshold's sampler, and no more."""
    rows = max(16384 // model.size, 8)
    blocks, law = -(-paths // rows), Lognormal(model)
    shocks, assets = np.empty((2, rows, model.size))
    fill = RandomSampler(model.dependence, model.size).stream(np.random.SeedSequence(0), (paths,))

    def draw() -> None:
        for _ in range(blocks):
            fill(shocks, assets[:, 0])
            law.assets(shocks, assets)

    return 1e6 * seconds(draw) / (blocks * rows)


def baseline_time(system: baseline.System, paths: int) -> float:
    block = max(128, 16384 // len(system.debt))
    paths = -(-paths // block) * block
    return 1e6 * seconds(lambda: baseline.price(system, paths)) / paths


def row(*cells: object) -> None:
    """One line of a Markdown table."""
    shown = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(f"{cell:>12}" for cell in shown) + " |", flush=True)
