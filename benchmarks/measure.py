"""Timing, and the workloads that the benchmarks share."""

import time
from collections.abc import Callable
from typing import NamedTuple

import baseline
import numpy as np

import crosshold as ch
from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.pricing.simulation.samplers import RandomSampler
from crosshold.pricing.simulation.variates.lognormal import at_maturity


class Work(NamedTuple):
    run: Callable[[], object]
    paths: int


def microseconds(*works: Work, repeats: int = 5) -> list[float]:
    """Each one's best wall-clock time for a path, with BLAS on one thread.

    They take turns, so that a slow spell of the machine does not distort their ratios.
    """
    best = [np.inf] * len(works)
    with single_threaded_blas():
        for _ in range(repeats):
            for k, work in enumerate(works):
                start = time.perf_counter()
                work.run()
                best[k] = min(best[k], 1e6 * (time.perf_counter() - start) / work.paths)
    return best


def standard_model(n: int) -> ch.Merton:
    return ch.Merton(np.ones(n), baseline.VOLATILITY, baseline.CORRELATION)


def pricing(network: ch.Network, model: ch.Merton, paths: int, workers: int = 1) -> Work:
    """A whole call of `price`, once compiled."""
    ch.price(network, model, 64, sampler="random", workers=workers)
    return Work(lambda: ch.price(network, model, paths, sampler="random", workers=workers), paths)


def drawing(model: ch.Merton, paths: int) -> Work:
    """Drawing outside assets with Crosshold's sampler, and no more."""
    rows = max(16384 // model.size, 8)
    blocks = -(-paths // rows)
    shocks, assets = np.empty((2, rows, model.size))
    grow, extras = at_maturity(model), np.empty((rows, 0))
    fill = RandomSampler(model.dependence, model.size).stream(np.random.SeedSequence(0), (paths,))

    def draw() -> None:
        for _ in range(blocks):
            fill(shocks, assets[:, 0])
            grow(shocks, assets, extras)

    return Work(draw, blocks * rows)


def baseline_pricing(system: baseline.System, paths: int) -> Work:
    block = max(128, 16384 // len(system.debt))
    paths = -(-paths // block) * block
    return Work(lambda: baseline.price(system, paths), paths)


def row(*cells: object) -> None:
    """One line of a Markdown table."""
    shown = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(f"{cell:>12}" for cell in shown) + " |", flush=True)
