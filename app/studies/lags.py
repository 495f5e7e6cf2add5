"""How often the first trial of Trial-and-Error is wrong, by lag."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from crosshold.engine.paper.methods import TrialAndError
from crosshold.engine.paper.steps import DECREASING, STEPS, Direction
from crosshold.engine.solver import WRONG_TRIALS
from crosshold.models.arrays import whole_number
from crosshold.pricing.result import Result, Table
from crosshold.studies import published
from crosshold.studies.estimates import averaged, beside, mean_and_se
from crosshold.studies.settings import Setting, checked_scale, counts_for, whole_numbers

MAX_LAG = 100


class LagStudy(Result):
    """`error_rate` is the share of systems whose first trial was not the true default set."""

    kind = "lag study"

    error_rates_by_size = Table()
    error_rates_by_integration = Table()
    error_rates_by_setting = Table()


def lag_study(
    sizes: Iterable[int] | None = None,
    systems: int | None = None,
    *,
    lags: Iterable[int] = published.LAGS,
    direction: Direction = DECREASING,
    full: bool = False,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> LagStudy:
    """Rerun the paper's Tables 1 and 2, on its 27 settings for each size.

    Parameters
    ----------
    sizes, systems
        Numbers of firms, and simulated systems for each setting. By default 5, 10 and 25 firms
        and 200 systems; with `full`, the paper's 5 to 200 firms and 1,000 systems.
    direction
        The paper's tables are for "decreasing".
    progress
        Called with the settings done so far and their total.

    Examples
    --------
    >>> list(lag_study([5], systems=10, lags=[2]).error_rates_by_size.columns)
    ['error_rate', 'error_rate_se', 'paper_error_rate']
    """
    sizes, systems = checked_scale(sizes, systems, full)
    lags = whole_numbers(lags, "lags", 2, MAX_LAG)
    seed = whole_number(seed, "seed", 0)
    axes = list(product(*published.LAG_AXES))
    grid = [Setting(n, published.LAG_DEBT, *rest) for n in sizes for rest in axes]
    rows: list[dict[str, Any]] = []
    for done, setting in enumerate(grid, 1):
        rows += _error_rates(setting, systems, lags, direction, seed)
        if progress:
            progress(done, len(grid))

    table = pd.DataFrame(rows).drop(columns="debt")
    levels = ["debt_integration", "equity_integration"]
    by_size = averaged(table, ["n", "step", "lag"], ["error_rate"])
    by_integration = averaged(table, [*levels, "step", "lag"], ["error_rate"])
    notes = ["An error rate of 0 with a standard error of 0 means that no error was seen."]
    if direction == DECREASING:
        by_size["paper_error_rate"] = beside(by_size, published.ERROR_RATE_BY_SIZE)
        by_integration["paper_error_rate"] = beside(
            by_integration, published.ERROR_RATE_BY_INTEGRATION
        )
        notes.append("The paper's error rates are from Tables 1 and 2 of Hain and Fischer.")
        if tuple(sizes) != published.SIZES:
            notes.append(
                "The paper's rates by integration average over 5 to 200 firms; ours average over "
                "the sizes of this run."
            )
    return LagStudy(
        {
            "error_rates_by_size": by_size,
            "error_rates_by_integration": by_integration,
            "error_rates_by_setting": table.set_index(["n", *levels, "ring_weight", "step", "lag"]),
        },
        {"sizes": sizes, "systems": systems, "lags": lags, "direction": direction, "seed": seed},
        tuple(notes),
    )


def _error_rates(
    setting: Setting, systems: int, lags: Sequence[int], direction: Direction, seed: int
) -> Iterator[dict[str, Any]]:
    system, debts = setting.system(), setting.debts(systems, seed)
    for step in STEPS:
        # A longer lag tries the same set or a later one, so it errs only where a shorter one did.
        wrong = np.ones(systems, dtype=bool)
        for lag in lags:
            method = TrialAndError(step, direction, lag, epsilon=published.EPSILON)
            wrong[wrong.copy()] = counts_for(method, system, debts[wrong])[:, WRONG_TRIALS] > 0
            rate = mean_and_se("error_rate", wrong)
            yield {**setting._asdict(), "step": step, "lag": lag, **rate}
