"""Who fails together with whom: in pairs, and in groups."""

from typing import Any

import numpy as np
import pandas as pd

from crosshold.models.arrays import Indices
from crosshold.pricing.prices.counts import TYPICAL, CountControl, counts
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import Estimate, columns, means, ratio, table
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation

# A product of two smaller probabilities could be subnormal, which is slow.
NEGLIGIBLE = 1e-60


class JointDefaults:
    """Where own shocks are integrated, only contagion is counted.

    Without it, two firms fail independently given the factors. If those are not known, the first
    firm's default is counted and the second's integrated.
    """

    def __init__(self, simulation: Simulation, firms: Indices) -> None:
        self._waterfall, self._firms, n = simulation.waterfall, firms, len(firms)
        self._conditional = simulation.conditional if simulation.is_conditional else None
        self.shapes: dict[str, tuple[int, ...]] = {"joint": (n, n), "contagion": (n,)}

    def add(self, block: Block, sums: Sums) -> None:
        failed = self._waterfall.defaulted(block.value).take(self._firms, axis=1)
        terms: list[tuple[Any, Any, int, Any]] = [(failed, failed, 1, failed.any(axis=1))]
        if conditional := self._conditional:
            alone = conditional.control_defaults(block).take(self._firms, axis=1)
            chances = conditional.control_chances(block).take(self._firms, axis=1)
            chances[chances < NEGLIGIBLE] = 0
            block.add_weighted(sums["contagion"], failed - alone.astype(float))
            differs, first = (
                (failed != alone).any(axis=1),
                chances if conditional.split.is_independent else alone,
            )
            terms = [
                (failed, failed, 1, differs),
                (alone, alone, -1, differs),
                (first, chances, 1, first.any(axis=1)),
            ]
        for slot, part in block.by_slot():
            for left, right, sign, wanted in terms:
                rows = part.start + np.flatnonzero(wanted[part])
                sums["joint"][slot] += (left[rows].T * (sign * block.weights[rows])) @ right[
                    rows
                ].astype(float)

    def tables(self, valuation: Valuation) -> dict[str, pd.DataFrame]:
        simulation, defaults, firms = valuation.simulation, valuation.defaults, self._firms
        joint, own = means(valuation.sums, "joint"), defaults.sampled[:, firms]
        value, upper, floor = (
            np.asarray(x)[firms] for x in (defaults.value, defaults.upper, defaults.floor)
        )
        seen, spread = valuation.hits[firms], valuation.contagion[firms]
        if self._conditional:
            # The paths show who else fails with a firm better than how often it does.
            counted = self._conditional.expected[0, firms] + means(valuation.sums, "contagion")
            joint *= np.where(counted > 1e-6 * own, ratio(own, np.maximum(counted, 1e-300)), 1)[
                :, None
            ]
        is_likelier = np.triu(own[0][:, None] == own[0]) | (own[0][:, None] > own[0])
        joint = np.where(is_likelier, joint, joint.swapaxes(1, 2))
        # A pair may miss a default of either firm that weighs as much as those that were seen.
        step = np.where(seen >= TYPICAL, 1.5 * value / np.maximum(seen, 1), upper / 2)
        least = np.minimum.outer(step, step) * simulation.has_risk
        if self._conditional:
            contagion = np.add.outer(spread, spread) / 2
            if not self._conditional.split.is_independent:
                # Even without contagion, the likelier firm's defaults were counted.
                hits = np.where(is_likelier, seen[:, None], seen)
                contagion += np.where(
                    hits >= TYPICAL, 5 * np.abs(joint[0]) / np.maximum(hits, 1), 1
                )
            least = np.minimum(least, contagion)
        joint[0] = np.clip(joint[0], 0, np.minimum.outer(value, value))
        np.einsum("rii->ri", joint)[:] = own
        np.fill_diagonal(least, floor)

        given = ratio(joint, np.maximum(own, 0)[:, :, None])
        # With one default in the whole run, leaving it out leaves nothing to divide by.
        given = np.where(np.isnan(given), given[0], given)
        unknown = np.minimum(ratio(least + floor[:, None], value[:, None]), 0.5)
        np.fill_diagonal(unknown, 0)
        found = columns(
            {"joint": Estimate.of(joint, least), "conditional": Estimate.of(given, unknown)}
        )
        index = firm_index(simulation.network)[firms]
        return {k: pd.DataFrame(x, index, list(index)) for k, x in found.items()}


class GroupDefaults:
    """The number of members that fail, for each group."""

    def __init__(self, simulation: Simulation, groups: dict[str, Indices]) -> None:
        self._waterfall, self._names = simulation.waterfall, list(groups)
        self._members = {f"group {k}": members for k, members in enumerate(groups.values())}
        self._control = CountControl(simulation, self._members)
        self.shapes = self._control.shapes | {
            key + suffix: (len(members) + 1,)
            for key, members in self._members.items()
            for suffix in ("", "_squares")
        }

    def add(self, block: Block, sums: Sums) -> None:
        defaulted = self._waterfall.defaulted(block.value)
        for key, members in self._members.items():
            places = block.slots, defaulted[:, members].sum(axis=1)
            np.add.at(sums[key], places, block.weights)
            np.add.at(sums[f"{key}_squares"], places, block.weights**2)
        self._control.add(block, sums)

    def table(self, valuation: Valuation) -> pd.DataFrame:
        parts = {}
        for name, (key, members) in zip(self._names, self._members.items(), strict=True):
            found = counts(
                valuation.simulation, valuation.sums, key, valuation.contagion[members].sum()
            )
            index = pd.RangeIndex(len(members) + 1, name="defaults")
            parts[name] = table({"at_least": found.at_least}, index).iloc[1:]
        return pd.concat(parts, names=["group"])
