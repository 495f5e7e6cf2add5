"""Time and memory on large sparse networks."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from measure import Work, drawing, microseconds, pricing, row, standard_model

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
    print("Sparse networks: default options but one thread; peak memory of the whole process")
    row("firms", "holdings", "paths", "in default", "us a path", "times drawing", "MB")
    for n in SIZES:
        # The first, short run compiles, so that the compiler's memory is not counted.
        for count in (64, 16_384):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                figures = process.submit(_measure, n, count).result()
        row(*figures)


def _measure(n: int, paths: int) -> tuple[object, ...]:
    network, model = _network(n), standard_model(n)
    share = ch.price(network, model, 64, workers=1).firms["default_probability"].mean()
    work = Work(lambda: ch.price(network, model, paths, workers=1), paths)
    (spent,) = microseconds(work, repeats=3 if n < 10_000 else 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
    holdings = sum(matrix.nnz for matrix in network.claims)
    (drawn,) = microseconds(drawing(model, min(paths, 1024)))
    return n, holdings, paths, f"{share:.0%}", round(spent), spent / drawn, megabytes


def _network(n: int) -> ch.Network:
    """Each firm has five creditors and five shareholders."""
    return ch.random_network(n, holders=5, debt=1.8, debt_spread=0)
