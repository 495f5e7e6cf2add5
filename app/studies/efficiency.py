"""Run time, iterations and linear solves of the paper's methods on its simulated systems."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.paper.methods import PaperMethod, paper_methods
from crosshold.engine.paper.system import System
from crosshold.engine.solver import ITERATIONS, LINEAR_SOLVES
from crosshold.models.arrays import Array, Indices, whole_number
from crosshold.pricing.result import Result, Table
from crosshold.studies import published
from crosshold.studies.estimates import averaged, beside, clock, mean_and_se
from crosshold.studies.settings import CompleteSystem, Setting, checked_scale, counts_for

COUNTED = {"iterations": ITERATIONS, "linear_solves": LINEAR_SOLVES}
QUICK_AXES = ((1.0, 2.0, 3.0), (0.2, 0.5, 0.8), (0.1, 0.25, 0.4))


class EfficiencyStudy(Result):
    """`microseconds` is the time for one system, on one thread."""

    kind = "efficiency study"

    iterations = Table()
    runtime_by_size = Table()
    runtime_by_debt = Table()
    runtime_by_integration = Table()


def efficiency_study(
    sizes: Iterable[int] | None = None,
    systems: int | None = None,
    *,
    full: bool = False,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> EfficiencyStudy:
    """Rerun the paper's comparison of efficiency: complete networks, and its epsilon of 0.001.

    Parameters
    ----------
    sizes, systems
        Numbers of firms, and simulated systems for each setting. By default 5, 10 and 25 firms
        and 200 systems; with `full`, the paper's 5 to 200 firms and 1,000 systems.
    full
        Use all 245 of the paper's settings of debt and integration, and not just 27.
    progress
        Called with the settings done so far and their total.
    """
    sizes, systems = checked_scale(sizes, systems, full)
    seed = whole_number(seed, "seed", 0)
    axes = published.EFFICIENCY_AXES if full else QUICK_AXES
    grid = [Setting(n, d, nu_d, nu_s, 0.0) for n in sizes for d, nu_d, nu_s in product(*axes)]
    methods = paper_methods(published.EPSILON)
    rows: list[dict[str, Any]] = []
    seen: defaultdict[tuple[int, str, str], Counter[int]] = defaultdict(Counter)
    with single_threaded_blas():
        for method in methods:  # Compiling is not to be timed.
            counts_for(method, grid[0].system(), grid[0].debts(20, seed))
        for done, setting in enumerate(grid, 1):
            system, debts = setting.system(), setting.debts(systems, seed)
            _ = system.equity_multiplier  # Nor is work that is done once a network.
            timed, shortcut = _most_timed(setting.n), setting.system(CompleteSystem)
            for method in methods:
                counts, microseconds = _timed(method, system, debts[:timed])
                counts = np.concatenate([counts, counts_for(method, shortcut, debts[timed:])])
                row = {**setting._asdict(), "method": method.name}
                row |= mean_and_se("microseconds", microseconds)
                for name, column in COUNTED.items():
                    row |= mean_and_se(f"mean_{name}", counts[:, column])
                    seen[setting.n, method.name, name].update(counts[:, column].tolist())
                rows.append(row)
            if progress:
                progress(done, len(grid))

    table = pd.DataFrame(rows)
    means = averaged(table, ["n", "method"], [f"mean_{name}" for name in COUNTED])
    medians = pd.DataFrame(index=means.index)
    printed = (published.MEDIAN_ITERATIONS, published.MEDIAN_LINEAR_SOLVES)
    for name, figures in zip(COUNTED, printed, strict=True):
        medians[f"median_{name}"] = [_median(seen[n, method, name]) for n, method in means.index]
        medians[f"paper_median_{name}"] = beside(means, figures)
    notes = [
        "The paper's medians are from the appendix of Hain and Fischer.",
        "Times are for this machine, with many systems solved side by side. As in the paper, the "
        "non-finite methods stop on a step below 0.001, so they are the least accurate.",
    ]
    if systems > _most_timed(max(sizes)):
        notes.append("Counts are over all systems. At the larger sizes, times are over a sample.")
    if not full:
        notes.append("The paper's medians are over 245 settings a size; this run used only 27.")
    groups = {"size": "n", "debt": "debt", "integration": "debt_integration"}
    runtimes = {
        f"runtime_by_{name}": averaged(table, [key, "method"], ["microseconds"])
        for name, key in groups.items()
    }
    return EfficiencyStudy(
        {"iterations": medians.join(means), **runtimes},
        {"sizes": sizes, "systems": systems, "full": bool(full), "seed": seed},
        tuple(notes),
    )


def _most_timed(n: int) -> int:
    """Times are for the general linear solve, whose n^3 steps are too slow for every system."""
    return max(20, 6 * 10**7 // n**3)


def _timed(method: PaperMethod, system: System, debts: Array) -> tuple[Indices, list[float]]:
    """Counts, and the time for one system in each half of the sample, which gives an error."""
    counts, microseconds = [], []
    for half in np.array_split(debts, 2):
        start = clock()
        counts.append(counts_for(method, system, half))
        microseconds.append(1e6 * (clock() - start) / len(half))
    return np.concatenate(counts), microseconds


def _median(frequencies: Counter[int]) -> float:
    values = sorted(frequencies)
    below = np.cumsum([frequencies[value] for value in values])
    middle = np.searchsorted(below, [(below[-1] - 1) // 2, below[-1] // 2], side="right")
    return float(np.mean(np.take(values, middle)))
