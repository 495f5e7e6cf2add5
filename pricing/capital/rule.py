"""The rule that net worth be at least a given part of risk-weighted assets."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from crosshold.engine.solver import BORDERLINE
from crosshold.models import arrays
from crosshold.models.arrays import Array, ByFirm, Mask
from crosshold.models.errors import InputError, listed, unknown
from crosshold.models.network import Network

# Numbers by firm, or the name of a column of the network's attributes.
ByFirmOrColumn: TypeAlias = "ByFirm | str"
# Basel's highest weight, 1250%.
MAX_RISK_WEIGHT = 12.5


@dataclass(frozen=True, eq=False)
class CapitalRule:
    """A firm's ratio is `(value - debt) / (risk_weight * value)`. Amounts are at maturity."""

    minimum: Array
    risk_weights: Array

    @classmethod
    def of(
        cls,
        network: Network,
        capital_ratio: "ByFirmOrColumn | None",
        risk_weights: "ByFirmOrColumn | None",
    ) -> Self | None:
        """The rule that the arguments state, or else the network, if there is one."""
        capital_ratio = network.capital_ratio if capital_ratio is None else capital_ratio
        stated = network.risk_weights if risk_weights is None else risk_weights
        weights = fractions(
            network, 1 if stated is None else stated, "risk_weights", MAX_RISK_WEIGHT
        )
        if capital_ratio is None:
            if risk_weights is not None and (weights != 1).any():
                raise InputError(
                    "risk_weights belong to a capital ratio. Give capital_ratio too, such as 0.045."
                )
            return None
        minimum = fractions(network, capital_ratio, "capital_ratio", 1)
        if (hopeless := np.flatnonzero(minimum * weights >= 1)).size:
            raise InputError(
                "capital_ratio times risk_weights is 1 or more for "
                f"{listed(network.names[i] for i in hopeless)}, which no firm with debt can meet. "
                "Give both as fractions, such as 0.045 and 0.35."
            )
        return cls(minimum, weights)

    @property
    def borrowable(self) -> Array:
        """The part of its value that a firm may owe."""
        return 1 - self.minimum * self.risk_weights

    def ratio(self, value: Array, debt: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((value - debt) / (self.risk_weights * value))

    def breached(self, value: Array, debt: Array) -> Mask:
        return self.borrowable * value < debt * (1 - BORDERLINE)

    def shortfall(self, value: Array, debt: Array) -> Array:
        """The net worth that is missing."""
        return np.where(self.breached(value, debt), debt - self.borrowable * value, 0.0)

    def columns(self, value: Array, debt: Array, discount: float) -> dict[str, Array | Mask]:
        """By firm, for one certain outcome."""
        return {
            "capital_ratio": self.ratio(value, debt),
            "minimum_ratio": self.minimum,
            "breached": self.breached(value, debt),
            "capital_shortfall": discount * self.shortfall(value, debt),
        }


def with_rule(
    network: Network, capital_ratio: "ByFirmOrColumn | None", risk_weights: "ByFirmOrColumn | None"
) -> Network:
    """The network with whichever of the two is given, checked."""
    given = {"capital_ratio": (capital_ratio, 1), "risk_weights": (risk_weights, MAX_RISK_WEIGHT)}
    stated = {k: fractions(network, x, k, high) for k, (x, high) in given.items() if x is not None}
    network = network.replace(**stated) if stated else network
    CapitalRule.of(network, None, None)
    return network


def fractions(network: Network, given: ByFirmOrColumn, what: str, high: float) -> Array:
    """A value from 0 to `high` for each firm."""
    unit = 1
    if isinstance(given, str):
        attributes = network.attributes.rename(columns=str)
        if attributes.columns.empty:
            raise InputError(
                f"{what} is {given!r}, but the firms have no further columns. Give numbers, or add "
                "that column to the firms table."
            )
        alike = [name for name in attributes.columns if _folded(name) == _folded(given)]
        if given not in attributes and len(alike) != 1:
            raise unknown(f"column for {what}:", given, attributes.columns)
        what = f"{what} (column {given!r})"
        name = given if given in attributes else alike[0]
        is_percent = network.attributes.attrs.get("percent", {}).get(name) == "header"
        given, unit = attributes[name], 100 if is_percent else 1
    values = arrays.per_firm(given, network.names, what, 0) / unit
    if (large := np.flatnonzero(values > high)).size:
        value = values[large[0]]
        raise InputError(
            f"{what} of firm {network.names[large[0]]!r} is {value:g}, which is more than "
            f"{100 * high:g}%. Give a fraction"
            + (f": {value / 100:g} for {value:g}%." if value <= 100 * high else ".")
        )
    return values


def _folded(name: str) -> str:
    """Headers of the firms table are read in lower case and without spaces."""
    return "".join(filter(str.isalnum, name.casefold()))
