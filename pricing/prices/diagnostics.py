"""How close paths come to the default boundary, and how hard they were to clear."""

import numpy as np
import pandas as pd

from crosshold.engine.solver import (
    BORDERLINE,
    FALLBACK,
    ITERATIONS,
    LAGGED,
    LINEAR_SOLVES,
    WRONG_TRIALS,
)
from crosshold.engine.waterfall import Waterfall
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import Estimate, means, table
from crosshold.pricing.simulation.job import PEAK, Block, Sums
from crosshold.pricing.simulation.run import Simulation

# The last bin of the histogram holds this many iterations or more.
MOST_ITERATIONS = 255
EVENTS = {"wrong_first_trials": WRONG_TRIALS, "lagged_paths": LAGGED, "fallback_paths": FALLBACK}


class Diagnostics:
    def __init__(self, waterfall: Waterfall, band: float) -> None:
        self._waterfall, self._band = waterfall, band
        n = waterfall.network.size
        self.shapes: dict[str, tuple[int, ...]] = {
            "borderline": (n,),
            "near_boundary": (n,),
            "iterations": (MOST_ITERATIONS + 1,),
            "work": (5,),
            "events": (5,),
            PEAK + "residual": (),
        }

    def add(self, block: Block, sums: Sums) -> None:
        waterfall, debt = self._waterfall, self._waterfall.network.total_debt
        gap = np.abs(block.value - debt)
        for key, width in (("borderline", BORDERLINE), ("near_boundary", self._band)):
            block.add_weighted(sums[key], gap <= np.where(debt > 0, width * debt, -1))
        # The solver's work is counted over the paths drawn, so it needs no weights or replicates.
        bins = np.minimum(block.counts[:, ITERATIONS], MOST_ITERATIONS)
        sums["iterations"][0] += np.bincount(bins, minlength=MOST_ITERATIONS + 1)
        sums["work"][0] += block.counts.sum(axis=0)
        sums["events"][0] += (block.counts > 0).sum(axis=0)
        assets = waterfall.after_sales(block.assets, block.discount)
        payments = waterfall.payments(assets, block.value)
        largest = waterfall.residual(assets, block.value, payments).max()
        sums[PEAK + "residual"][0] = max(sums[PEAK + "residual"][0], largest)


def diagnostic_tables(simulation: Simulation, sums: Sums) -> dict[str, pd.DataFrame]:
    shares = {
        key: Estimate.probability(means(sums, key), simulation.unseen)
        for key in ("borderline", "near_boundary")
    }
    histogram = sums["iterations"].sum(axis=0).astype(np.int64)
    seen = np.flatnonzero(histogram)
    work, events = sums["work"].sum(axis=0) / simulation.paths, sums["events"].sum(axis=0)
    overall = {
        "largest_residual": sums[PEAK + "residual"].max(),
        "mean_iterations": work[ITERATIONS],
        "mean_linear_solves": work[LINEAR_SOLVES],
        **{name: events[column] for name, column in EVENTS.items()},
    }
    return {
        "borderline": table(shares, firm_index(simulation.network)),
        "iterations": pd.DataFrame(
            {"paths": histogram[seen]}, index=pd.Index(seen, name="iterations")
        ),
        "diagnostics": pd.DataFrame({"value": overall}).rename_axis("measure"),
    }
