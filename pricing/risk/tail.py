"""Value at risk and expected shortfall of outside creditors' losses at maturity.

A histogram finds each quantile on a logarithmic grid. The paths near it and beyond then resolve it
within its bin, and split the tail by firm. Those paths are kept during the run, above a threshold
that a few paths choose beforehand. Where they are too many, or the threshold proves too high, a
second pass finds them again.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.risk.losses import (
    BY_FIRM,
    SLOT,
    TOTAL,
    WEIGHT,
    Losses,
    LossHistogram,
    OutsideLosses,
    window_width,
)
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    Figures,
    Jackknife,
    columns,
    effective_paths,
    means,
    ratio,
    scatter,
    table,
)
from crosshold.pricing.simulation.job import POOLED, Block, Sums, add_weighted, empty_sums
from crosshold.pricing.simulation.run import Simulation

SUB_BINS = 256
# With fewer effective paths in the tail, nothing says how far it goes.
FEWEST_PATHS = 5
GLIMPSE_PATHS = 1024
MOST_KEPT = 2**24  # paths times firms


class WorstPaths:
    """The paths of a run that its tails need. `histogram` and `keep` go to `Simulation.run`."""

    def __init__(self, simulation: Simulation, levels: Sequence[float]) -> None:
        self._simulation, self._levels = simulation, levels
        self._parts, self._size, self._threshold = list[Array](), 0, self._chosen_threshold()
        self.histogram = LossHistogram(simulation.waterfall, self._threshold)

    def keep(self, rows: Array, first_slot: int) -> None:
        rows[:, SLOT] += first_slot
        self._parts.append(rows)
        self._size += rows.size
        if self._size > 2 * MOST_KEPT:
            self._parts, self._threshold = [], math.inf

    def resolved(self, sums: Sums, most_slots: int | None) -> "tuple[TailLosses, Sums]":
        """From the sums of that run, the tails and their own sums."""
        simulation = self._simulation
        tail = TailLosses(simulation.waterfall, self.histogram.located(sums), self._levels)
        if tail.threshold < self._threshold:
            return tail, simulation.run([tail], most_slots)
        found = empty_sums(tail.shapes, len(sums["weight"]))
        needed = (part[part[:, TOTAL] > tail.threshold] for part in self._parts)
        tail.add_rows(np.vstack([np.empty((0, BY_FIRM + simulation.network.size)), *needed]), found)
        return tail, found

    def _chosen_threshold(self) -> float:
        simulation, level = self._simulation, min(self._levels)
        paths, width = simulation.paths, BY_FIRM + simulation.network.size
        if paths <= 4 * GLIMPSE_PATHS and paths * width <= MOST_KEPT:
            return 0.0
        histogram = LossHistogram(simulation.waterfall)
        seen = histogram.located(simulation.glimpse(histogram, GLIMPSE_PATHS))
        # Four standard deviations more of the glimpse's paths than the window is expected to hold.
        hits = GLIMPSE_PATHS * (1 - level + window_width(level, paths * (1 - level)))
        at = max(int(np.argmax(seen.beyond <= (math.sqrt(hits) + 2) ** 2 / GLIMPSE_PATHS)) - 2, 0)
        share = seen.paths[at + 1 :].sum() / seen.paths.sum()
        return float(seen.edges[at]) if share * paths * width <= MOST_KEPT else math.inf


class TailLosses:
    def __init__(self, waterfall: Waterfall, losses: Losses, levels: Sequence[float]) -> None:
        self._waterfall, self._losses, self._levels = waterfall, losses, levels
        self._quantiles, n = [losses.quantile(level) for level in levels], waterfall.network.size
        self._outside = OutsideLosses(waterfall)
        self.threshold = max(min(quantile.window[0] for quantile in self._quantiles), 0.0)
        """A path that loses no more than this adds nothing."""
        self.shapes: dict[str, tuple[int, ...]] = {}
        for k in range(len(levels)):
            self.shapes |= {f"beyond {k}": (n + 1,), f"window {k}": (n,), f"reached {k}": (2,)}
            self.shapes[f"{POOLED}bin {k}"] = (2, SUB_BINS)

    def add(self, block: Block, sums: Sums) -> None:
        self.add_rows(self._outside.above(self.threshold, block, self._outside.totals(block)), sums)

    def add_rows(self, rows: Array, sums: Sums) -> None:
        slots, weights, total = rows[:, SLOT].astype(np.int64), rows[:, WEIGHT], rows[:, TOTAL]
        counted = np.column_stack([np.ones(len(rows)), rows[:, BY_FIRM:]])
        for k, (_, low, high, window) in enumerate(self._quantiles):
            for key, values, is_in in (
                ("beyond", counted, total > high),
                ("reached", np.column_stack([counted[:, 0], weights]), total > low),
                ("window", counted[:, 1:], (total > window[0]) & (total <= window[1])),
            ):
                add_weighted(values[is_in], weights[is_in], slots[is_in], sums[f"{key} {k}"])
            inside, (mass, amount) = (total > low) & (total <= high), sums[f"{POOLED}bin {k}"][0]
            depth = ((high - total[inside]) / (high - low) * (SUB_BINS - 1)).astype(np.int64)
            np.add.at(mass, depth, weights[inside])
            np.add.at(amount, depth, (weights * total)[inside])

    def tables(self, valuation: Valuation) -> dict[str, pd.DataFrame]:
        levels = pd.Index(self._levels, name="level")
        firms = pd.MultiIndex.from_product([levels, firm_index(self._waterfall.network)])
        found = zip(*(self._figures(valuation, k) for k in range(len(levels))), strict=True)
        totals, parts = map(_one_after_another, found)
        return {"tail": table(totals, levels), "contributions": table(parts, firms)}

    def _figures(self, valuation: Valuation, k: int) -> tuple[Figures, Figures]:
        """The totals, and their parts by firm."""
        simulation, sums, (tail, _, high, _) = (
            valuation.simulation,
            valuation.sums,
            self._quantiles[k],
        )
        network, discount, reached = (
            simulation.network,
            simulation.model.discount,
            sums[f"reached {k}"],
        )
        support, chance = float(effective_paths(*reached.T)), means(sums, f"reached {k}")[:, 0]
        step = (chance[0] / support if support else simulation.unseen / 3) * simulation.has_risk
        error = np.hypot(
            scatter(np.column_stack([chance, means(sums, f"beyond {k}")[:, 0]])).max(), step
        )
        outside, upper = network.outside_shares[:-1], np.asarray(valuation.defaults.upper)
        mean_loss, owed = (
            (valuation.class_loss * outside).sum(axis=1) / discount,
            (network.class_debt * outside).sum(axis=0),
        )

        at_risk, shortfall = self._contributions(sums, k)
        if high == 0 and min(chance[0] + 4 * error, upper @ (owed > 0)) <= tail:
            # The tail holds every loss, whose mean is known better than its paths show.
            shortfall, span, by_firm = mean_loss / tail, 0.0, np.zeros(network.size)
            missed = valuation.unseen.loss * outside.max(axis=0) / discount / tail
            beyond = float(np.hypot.reduce(missed))
        elif support < FEWEST_PATHS and simulation.has_risk:
            at_risk, shortfall, span, beyond = np.nan * at_risk, np.nan * shortfall, np.nan, np.nan
            missed = by_firm = at_risk[0]
        else:
            span, value = self._losses.span(tail, error), at_risk[0].sum()
            beyond = 4 * (shortfall[0].sum() - value) * step / tail
            # One more path in the tail could be the default of any firm.
            typical = np.fmin(
                np.fmax(ratio(mean_loss[0], valuation.defaults.value), shortfall[0]), owed
            )
            typical = np.where(
                valuation.defaults.value > 0, np.minimum(np.maximum(typical, value / 4), owed), owed
            )
            missed = np.minimum(1.5 * step, upper) / tail * typical
            by_firm = 3 * missed * (value > 0) + span * np.nan_to_num(ratio(at_risk[0], value))
        return {
            "value_at_risk": Estimate.of(at_risk.sum(axis=1), span),
            "expected_shortfall": Estimate.of(shortfall.sum(axis=1), beyond),
            "effective_paths": np.array(support),
        }, {
            "value_at_risk": Estimate.of(at_risk, by_firm),
            "expected_shortfall": Estimate.of(shortfall, missed),
        }

    def _contributions(self, sums: Sums, k: int) -> tuple[Jackknife, Jackknife]:
        """Euler contributions by firm to the value at risk and the expected shortfall."""
        quantile, beyond = self._quantiles[k], means(sums, f"beyond {k}")
        chance, lost = beyond[:, :1], beyond[:, 1:]
        mass, amount = sums[f"{POOLED}bin {k}"][0] / sums["weight"].sum()
        reached = np.flatnonzero((mass > 0) & (chance[0] + np.cumsum(mass) > quantile.tail))
        occupied = np.flatnonzero(mass)
        depth = reached[0] if reached.size else occupied[-1] if occupied.size else 0
        # The mean of a sub-bin is exact where the loss has an atom.
        value = amount[depth] / mass[depth] if occupied.size else 0.0
        window = means(sums, f"window {k}")
        shares = ratio(window, window.sum(axis=1, keepdims=True))
        shares = np.where(np.isnan(shares), np.nan_to_num(shares[0]), shares)
        # Rockafellar and Uryasev's form, which a small error in the quantile does not move.
        excess = (amount[:depth] - value * mass[:depth]).sum()
        shortfall = (lost + shares * (value * (quantile.tail - chance) + excess)) / quantile.tail
        return shares * value, shortfall


def _one_after_another(figures: Sequence[Figures]) -> Figures:
    parts = [columns(part) for part in figures]
    return {key: np.array([part[key] for part in parts]) for key in parts[0]}


def tail_cautions(tail: pd.DataFrame, remedy: str) -> list[str]:
    value, paths = tail["value_at_risk"].to_numpy(), tail["effective_paths"].to_numpy()
    is_thin = (paths < ENOUGH_PATHS) & (tail["value_at_risk_se"].to_numpy() != 0)
    return [
        f"Too few effective paths (under {ENOUGH_PATHS}) lie beyond the value at risk at level "
        f"{level:.12g}{', so its figures are NaN' * bool(np.isnan(value))}. "
        f"{remedy[0].upper()}{remedy[1:]}."
        for level, value in zip(tail.index[is_thin], value[is_thin], strict=True)
    ]
