"""Value at risk and expected shortfall of outside creditors' losses at maturity.

No path is stored. A first pass finds each quantile on a logarithmic grid. A second, over the same
paths, resolves it within its bin and splits the tail by firm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    Figures,
    Jackknife,
    effective_paths,
    means,
    ratio,
    scatter,
    table,
)
from crosshold.pricing.simulation.job import Block, Sums

BINS, SUB_BINS = 4096, 256
# With fewer effective paths in the tail, nothing says how far it goes.
FEWEST_PATHS = 5
SMALLEST_LOSS = 1e-18  # of all that outside creditors are owed


class Quantile(NamedTuple):
    tail: float
    """1 - level."""
    low: float
    high: float
    """The quantile lies in (low, high]."""
    window: tuple[float, float]
    """Losses near enough to it to stand for it."""


def outside_losses(waterfall: Waterfall, block: Block) -> Array:
    """Shape (paths, n): what the outside creditors of each firm lose."""
    network = waterfall.network
    assets = waterfall.after_sales(block.assets, block.discount)
    unpaid = network.class_debt - waterfall.payments(assets, block.value)[:, :-1]
    losses: Array = np.einsum("scn,cn->sn", unpaid, network.outside_shares[:-1])
    return losses * waterfall.defaulted(block.value)


class LossHistogram:
    """Bin k holds the losses in (edges[k - 1], edges[k]]; bin 0 holds those of exactly 0."""

    def __init__(self, waterfall: Waterfall) -> None:
        network, self._waterfall = waterfall.network, waterfall
        owed = float((network.class_debt * network.outside_shares[:-1]).sum()) or 1.0
        self._edges = np.append(0, 1.001 * owed * np.geomspace(SMALLEST_LOSS, 1, BINS))
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("mass", "paths"), (BINS + 1,))

    def add(self, block: Block, sums: Sums) -> None:
        bins = np.searchsorted(self._edges, outside_losses(self._waterfall, block).sum(axis=1))
        np.add.at(sums["mass"][0], bins, block.weights)
        np.add.at(sums["paths"][0], bins, 1.0)

    def located(self, sums: Sums) -> "Losses":
        mass = sums["mass"].sum(axis=0)
        beyond = np.append(np.cumsum(mass[:0:-1])[::-1], 0) / mass.sum()
        return Losses(self._edges, beyond, sums["paths"].sum(axis=0))


class Losses(NamedTuple):
    """The first pass."""

    edges: Array
    beyond: Array
    """The probability of a loss above each edge."""
    paths: Array

    def quantile(self, level: float) -> Quantile:
        tail, edges, beyond = 1 - level, self.edges, self.beyond
        at = int(np.argmax(beyond <= tail))
        # The window is wide enough to hold the quantile's own uncertainty.
        width = np.clip(2 / np.sqrt(self.paths[at:].sum()), 0.15, 0.9) * min(tail, level)
        first, last = (int(np.argmax(beyond <= tail + sign * width)) for sign in (1, -1))
        below = np.append(-np.inf, edges)
        return Quantile(tail, below[at], edges[at], (below[first], edges[last]))

    def span(self, tail: float, error: float) -> float:
        """The error of a quantile whose probability has this one. It reaches across a jump."""
        losses = []
        for wanted in np.maximum(tail + error * np.array([0, -2, 2, -4, 4]), 0):
            at = int(np.argmax(self.beyond <= wanted))
            ends = [at, max(at - 1, 0)]
            losses.append(np.interp(wanted, self.beyond[ends], self.edges[ends]))
        return float((np.abs(np.array(losses[1:]) - losses[0]) / [2, 2, 3.5, 3.5]).max())


class TailLosses:
    def __init__(self, waterfall: Waterfall, losses: Losses, levels: Sequence[float]) -> None:
        self._waterfall, self._losses, self._levels = waterfall, losses, levels
        self._quantiles, n = [losses.quantile(level) for level in levels], waterfall.network.size
        self.shapes: dict[str, tuple[int, ...]] = {}
        for k in range(len(levels)):
            self.shapes |= {f"beyond {k}": (n + 1,), f"window {k}": (n,), f"bin {k}": (2, SUB_BINS)}
            self.shapes[f"reached {k}"] = (2,)

    def add(self, block: Block, sums: Sums) -> None:
        by_firm = outside_losses(self._waterfall, block)
        total = by_firm.sum(axis=1)
        counted = np.column_stack([np.ones(len(total)), by_firm])
        for k, (_, low, high, window) in enumerate(self._quantiles):
            block.add_weighted(sums[f"beyond {k}"], counted * (total > high)[:, None])
            reached = total > max(low, 0)
            block.add_weighted(
                sums[f"reached {k}"], np.column_stack([reached, reached * block.weights])
            )
            is_near = (total > window[0]) & (total <= window[1])
            block.add_weighted(sums[f"window {k}"], by_firm * is_near[:, None])
            if high > 0:
                inside = (total > low) & (total <= high)
                depth = ((high - total[inside]) / (high - low) * (SUB_BINS - 1)).astype(np.int64)
                np.add.at(sums[f"bin {k}"][0, 0], depth, block.weights[inside])
                np.add.at(sums[f"bin {k}"][0, 1], depth, (block.weights * total)[inside])

    def tables(self, valuation: Valuation) -> dict[str, pd.DataFrame]:
        totals, parts = [], {}
        for k, level in enumerate(self._levels):
            whole, by_firm = self._figures(valuation, k)
            totals.append(table(whole, pd.Index([level], name="level")))
            parts[level] = table(by_firm, firm_index(self._waterfall.network))
        return {"tail": pd.concat(totals), "contributions": pd.concat(parts, names=["level"])}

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
        mass, amount = sums[f"bin {k}"].sum(axis=0) / sums["weight"].sum()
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


def tail_cautions(tail: pd.DataFrame, remedy: str) -> list[str]:
    is_thin = (tail["effective_paths"] < ENOUGH_PATHS) & (tail["value_at_risk_se"] != 0)
    return [
        f"Too few effective paths (under {ENOUGH_PATHS}) lie beyond the value at risk at level "
        f"{level:.12g}{', so its figures are NaN' * bool(np.isnan(value))}. "
        f"{remedy[0].upper()}{remedy[1:]}."
        for level, value in tail.loc[is_thin, "value_at_risk"].items()
    ]
