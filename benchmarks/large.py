"""Time and memory on large sparse networks."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from measure import drawing, microseconds, pricing, row, standard_model

import crosshold as ch

SIZES = (5_000, 50_000)


def scaling() -> None:
    print("Sparse networks, ten holders a firm: sampler random, one thread, 2,048 paths a call")
    row("firms", "us a path", "times drawing")
    works = [pricing(_network(n), standard_model(n), 2048) for n in SIZES]
    draws = [drawing(standard_model(n), 256) for n in SIZES]
    small, big, *drawn = microseconds(*works, *draws, repeats=2)
    for n, spent, least in zip(SIZES, (small, big), drawn, strict=True):
        row(n, round(spent), spent / least)
    print(f"Ten times the firms take {big / small:.1f} times as long")


def large() -> None:
    print("The same networks: default options but one thread, 1,024 paths; peak of the process")
    row("firms", "holdings", "in default", "MB")
    for n in SIZES:
        # The first, short run compiles, so that the compiler's memory is not counted.
        for count in (64, 1024):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                figures = process.submit(_measure, n, count).result()
        row(*figures)


def _measure(n: int, paths: int) -> tuple[object, ...]:
    network = _network(n)
    firms = ch.price(network, standard_model(n), paths, workers=1).firms
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
    holdings = sum(matrix.nnz for matrix in network.claims)
    return n, holdings, f"{firms['default_probability'].mean():.0%}", megabytes


def _network(n: int) -> ch.Network:
    """Each firm has five creditors and five shareholders."""
    return ch.random_network(n, holders=5, debt=1.8, debt_spread=0)
