"""From one outcome after another to the tables of an ensemble, and what its reader should know."""

import hashlib
from collections import defaultdict
from typing import IO

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.models.errors import listed
from crosshold.models.limits import MAX_MATRIX_FIRMS
from crosshold.pricing.ensemble.exposures import LEAST_NETWORKS, Exposures
from crosshold.pricing.ensemble.members import Member, Outcome
from crosshold.pricing.ensemble.ranges import Ranges, require_same_figures
from crosshold.pricing.result import fingerprints
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS, table
from crosshold.pricing.stress.scenarios.cases import stacked
from crosshold.pricing.stress.scenarios.scenario import BASE

# Noise of this part of a standard deviation widens a range by 15%.
NOISY = 0.5
CHANCES = (BASE, "firms", "default_probability")


class Tally:
    """With a reference, its outcome comes first."""

    def __init__(self, store: IO[bytes], has_reference: bool) -> None:
        self.count, self.effective, self.digest = 0, 0, hashlib.sha256()
        self.notes: dict[str, None] = {}
        self._store, self._has_reference, self._unpaired = store, has_reference, 0
        self._reference: Outcome | None = None
        self._exposures: Exposures | None = None
        self._poor: dict[str, int] = defaultdict(int)
        self._typical = 0.0
        self._cautions: list[str] = []
        self._noisy: dict[str, None] = {}

    def add(self, member: Member, outcome: Outcome) -> None:
        if self._has_reference and self._reference is None:
            self._reference = outcome
            return
        network, chances = member[BASE][0], _chances(outcome)
        if not self.count:
            if self._reference is not None:
                require_same_figures(self._reference, outcome, "The reference")
            self._ranges = Ranges(outcome, self._store)
            if network.size <= MAX_MATRIX_FIRMS:
                self._exposures = Exposures(network, chances)
        self._ranges.add(outcome)
        if self._exposures:
            self._exposures.add(network, chances)
        self.count += 1
        self.digest.update(fingerprints(network)["network"].encode())
        self.notes |= dict.fromkeys(
            note for shocked, _ in member.values() for note in shocked.notes
        )
        if outcome.cautions:
            self._cautions = self._cautions or [f"Network {self.count}: {outcome.cautions[0]}"]
        self._unpaired += not outcome.is_paired
        for firm in dict.fromkeys(outcome.poorly_supported):
            self._poor[firm] += 1

    def tables(self) -> dict[str, pd.DataFrame]:
        found: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
        further = {}
        for column, place, figure in self._ranges.by_column():
            parts = {"": figure.mean, "_se": figure.error, "_low": figure.low, "_high": figure.high}
            parts["_noise"] = figure.noise
            if self._reference is not None:
                parts["_reference"] = self._reference.values[place]
                parts["_reference_se"] = self._reference.errors[place]
            frame = table({column.name + end: x for end, x in parts.items()}, column.rows)
            tables = found[column.scenario]
            tables[column.table] = pd.concat([tables.get(column.table), frame], axis=1)
            if column[1:3] == CHANCES[1:]:
                # A range that is narrow beside the figure misleads nobody, noisy or not.
                matters = figure.noise > np.maximum(0.01 * figure.mean, 1e-13)
                is_noisy = matters & (figure.noise > NOISY * figure.deviation)
                self._noisy |= dict.fromkeys(column.rows[is_noisy])
            if column[:3] == CHANCES:
                self.effective = max(round(figure.effective_networks.min()), 1)
                # The smallest of many estimates is too low by chance to warrant a warning.
                self._typical = float(np.quantile(figure.effective_networks, 0.25))
                if self._exposures:
                    # No exposure is worth finding out for a range that is mostly noise.
                    widths = (figure.high - figure.low) * (figure.noise <= NOISY * figure.deviation)
                    further["exposures"] = self._exposures.table(widths, figure.effective_networks)
        if len(found) == 1:
            return found[BASE] | further
        tables = stacked(found)
        return tables | {"system_channels": tables["system_channels"].droplevel(1)} | further

    def remarks(self) -> list[str]:
        few = f"With under {LEAST_NETWORKS} networks, the ranges and the errors of means are rough."
        unpaired = (
            f"{self._unpaired:,} of the networks needed paths of their own, in the base case or in "
            "a scenario. The errors and the columns of noise allow for that."
        )
        return [few] * (self.count < LEAST_NETWORKS) + [unpaired] * bool(self._unpaired)

    def cautions(self) -> list[str]:
        """Once the tables are made."""
        cautions = list(self._cautions)
        if poor := [firm for firm, times in self._poor.items() if times > self.count / 20]:
            cautions.append(
                f"Too few effective paths (under {ENOUGH_PATHS}) support the default probability "
                f"of {listed(poor)} in more than 5% of the networks. Use more paths."
            )
        if self._noisy:
            cautions.append(
                f"Simulation noise widens the range of the default probability of "
                f"{listed(self._noisy)}: see the column default_probability_noise. Use more "
                "paths, or sampler 'importance' if defaults were counted."
            )
        if self._typical < min(self.count / 5, 50):
            cautions.append(
                f"Neighbouring networks are so alike that the {self.count:,} are worth about "
                f"{self._typical:.0f} independent ones. The errors allow for that, but the "
                "ranges may be too narrow. Use more networks."
            )
        return cautions


def _chances(outcome: Outcome) -> Array:
    ends = np.cumsum([len(column.rows) for column in outcome.columns])
    by_name = zip(outcome.columns, np.split(outcome.values, ends[:-1]), strict=True)
    return next(values for column, values in by_name if column[:3] == CHANCES)
