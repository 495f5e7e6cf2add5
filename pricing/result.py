"""What every analysis returns: named tables, and the settings that produced them."""

import hashlib
import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, overload

import numpy as np
import pandas as pd

from crosshold.models.draws.draws import Draws
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network
from crosshold.models.version import VERSION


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

    def __repr__(self) -> str:
        name, first = next(iter(self.tables.items()))
        return "\n".join([self._heading(), f"{name}:", repr(first), *self.notes])

    def _repr_html_(self) -> str:
        first = next(iter(self.tables.values())).to_html(max_rows=60, escape=True)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        # The two classes keep MathJax from reading a name such as $x$ as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{html.escape(self._heading())}</p>{first}<ul>{notes}</ul></div>"
        )

    def _heading(self) -> str:
        settings = "".join(f", {key} {value}" for key, value in self.settings.items())
        return f"{type(self).__name__}{settings}. Tables: {', '.join(self.tables)}."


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
