"""What every analysis returns: named tables, and the settings that produced them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, overload

import numpy as np
import pandas as pd

from crosshold.models.draws.draws import Draws
from crosshold.models.law import AssetLaw
from crosshold.models.network import UNIT_NOTE, Network
from crosshold.models.version import VERSION
from crosshold.pricing import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables by name. Each estimate `x` has its standard error beside it, as `x_se`."""

    kind: ClassVar[str] = "result"

    tables: Mapping[str, pd.DataFrame]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Paths, seed, method, sampler and the like: numbers, text and lists of them."""
    notes: tuple[str, ...] = ()
    """Assumptions, choices and warnings that a reader should see."""
    inputs: Mapping[str, str] = field(default_factory=dict)
    """SHA-256 hashes of the network, the model and any files."""
    version: str = VERSION

    @property
    def unit(self) -> str:
        """The unit of all amounts, as the notes state it; empty if the network has none."""
        stated = (note for note in self.notes if note.startswith(UNIT_NOTE))
        return next(stated, "").removeprefix(UNIT_NOTE).removesuffix(".")

    def plot(self, which: str | None = None, ax: "Axes | None" = None, **options: object) -> "Axes":
        """Draw the result's main figure, on `ax` or on a new pyplot figure.

        `which` chooses another of its report, by the title or a part of it. `options` go to that
        figure's function in `crosshold.plots`, as `most=10` does.
        """
        return display.load().draw(self, which, ax, **options)

    def __repr__(self) -> str:
        return display.load().as_text(self)

    def _repr_html_(self) -> str:
        return display.load().as_html(self)


class Table:
    """Exposes `result.tables[name]` as the attribute `name`."""

    def __init__(self, remedy: str = "") -> None:
        self._remedy = remedy

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...
    @overload
    def __get__(self, result: Result, owner: type) -> pd.DataFrame: ...
    def __get__(self, result: Result | None, owner: type) -> Self | pd.DataFrame:
        if result is None:
            return self
        if self._name not in result.tables:
            raise AttributeError(f"This result has no table {self._name!r}. {self._remedy}")
        return result.tables[self._name]


def firm_index(network: Network) -> pd.Index:
    return pd.Index(network.names, name="name")


def class_index(network: Network) -> pd.Index:
    return pd.MultiIndex.from_product([network.names, network.classes], names=["name", "class"])


def fingerprints(network: Network, model: AssetLaw | Draws | None = None) -> dict[str, str]:
    """Hashes that are equal exactly when the numbers and names are."""
    parts: list[Any] = [network.class_debt, network.outside_recovery, network.inside_recovery]
    for matrix in network.claims:
        parts += [matrix.data, matrix.indices, matrix.indptr]
    labels = [network.names, network.classes]
    if sales := network.fire_sales:
        parts += [sales.securities, sales.impact, sales.exponent, sales.max_leverage]
        labels.append(sales.markets)
    hashes = {"network": _digest(repr(tuple(labels)), parts)}
    if model is not None:
        hashes["model"] = _digest(*model.identity())
    return hashes


def _digest(text: str, parts: list[Any]) -> str:
    digest = hashlib.sha256(text.encode(errors="backslashreplace"))
    for part in parts:
        digest.update(np.ascontiguousarray(part, dtype="<f8").tobytes())
    return digest.hexdigest()
