"""Time and memory on large sparse networks, each in a process of its own."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from measure import Work, drawing, microseconds, row, standard_model

import crosshold as ch


def large() -> None:
    print("Sparse networks: default options but one thread; peak memory of the whole process")
    row("firms", "holdings", "paths", "in default", "us a path", "times drawing", "MB")
    for n, paths in ((5_000, 16_384), (50_000, 16_384)):
        # The first, short run compiles, so that the compiler's memory is not counted.
        for count in (64, paths):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                figures = process.submit(_measure, n, count).result()
        row(*figures)


def _measure(n: int, paths: int) -> tuple[object, ...]:
    network, model = ch.random_network(n, holders=5, debt=1.8, debt_spread=0), standard_model(n)
    share = ch.price(network, model, 64, workers=1).firms["default_probability"].mean()
    work = Work(lambda: ch.price(network, model, paths, workers=1), paths)
    (spent,) = microseconds(work, repeats=3 if n < 10_000 else 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
    holdings = sum(matrix.nnz for matrix in network.claims)
    (drawn,) = microseconds(drawing(model, min(paths, 1024)))
    return n, holdings, paths, f"{share:.0%}", round(spent), spent / drawn, megabytes
