"""The columns that a shock may name, and the selection of firms by them."""

import numbers
import operator
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from crosshold.models import arrays
from crosshold.models.arrays import Array, Mask
from crosshold.models.errors import InputError, listed, suggestion, unknown
from crosshold.models.merton import Merton
from crosshold.models.network import Network

# A name, a list of names, or a mapping from columns to a value, a list or comparisons.
Selector: TypeAlias = str | Iterable[object] | Mapping[str, object]
Conditions: TypeAlias = dict[str, Any]

COMPARISONS = {
    "above": operator.gt,
    "below": operator.lt,
    "at_least": operator.ge,
    "at_most": operator.le,
}
_NUMERAL = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*(%?)")
_PERCENT_WORD = re.compile(r"%|(?<![a-z])(pct|percent|percentage)(?![a-z])", re.IGNORECASE)


def conditions(selector: object, key: str) -> Conditions | None:
    """A selector as a mapping from each column to a tuple of values or to comparisons."""
    if selector is None:
        return None
    given = selector if isinstance(selector, Mapping) else {"name": selector}
    if not given:
        raise InputError(f"{key} is empty. Give a column and its values, or leave {key} out.")
    return {str(column): _condition(wanted, f"{key} {column}") for column, wanted in given.items()}


def in_words(selected: Conditions) -> str:
    parts = []
    for column, wanted in selected.items():
        tests = wanted if isinstance(wanted, dict) else {"": wanted}
        for test, value in tests.items():
            shown = f"{value:g}" if test in COMPARISONS else listed(value)
            parts.append(" ".join(filter(None, [column, "is", test.replace("_", " "), shown])))
    return " and ".join(parts)


class Percentage(float):
    """A fraction that was written with a percent sign."""

    is_signed = False


def numeral(text: str) -> float | None:
    """The number in text such as "0.97" or "97%"."""
    found = _NUMERAL.fullmatch(text.strip().replace("−", "-"))
    if not (found and found[2]):
        return float(found[1]) if found else None
    value = Percentage(float(found[1]) / 100)
    value.is_signed = found[1][0] in "+-"
    return value


class Columns:
    """Facts by firm in the base case, so that the order of shocks never changes a selection."""

    def __init__(self, network: Network, model: Merton) -> None:
        self.names = network.names
        # For each column used so far: its NumPy kind, and the firms that have each value.
        self._groups: dict[str, tuple[str, dict[object, list[int]]]] = {}
        self._table: dict[str, Any] = {str(k): v for k, v in network.attributes.items()}
        self._percent: Mapping[str, str] = network.attributes.attrs.get("percent", {})
        self._money = {"assets", "debt", "debt_held", *(f"debt_{c}" for c in network.classes)}
        if network.debt.ndim == 2:
            pairs = zip(network.classes, network.class_debt, strict=True)
            self._table |= {f"debt_{name}": face for name, face in pairs}
        self._table |= {
            "name": list(network.names),
            "assets": model.assets,
            "debt": network.total_debt,
            "volatility": model.volatility,
            "debt_held": network.debt_held,
            "outside_recovery": network.outside_recovery,
            "inside_recovery": network.inside_recovery,
        }

    def select(self, selected: Any, key: str = "where") -> Mask:
        """The firms that meet a selector, in the form that `conditions` gives it."""
        chosen = np.ones(len(self.names), dtype=bool)
        for column, wanted in (selected or {}).items():
            if not isinstance(wanted, dict):
                chosen &= self._among(column, wanted)
                continue
            for test, value in wanted.items():
                if test == "not":
                    chosen &= ~self._among(column, value)
                else:
                    self._require_comparable(column, value)
                    chosen &= COMPARISONS[test](self._numbers(column), value)
        if selected and not chosen.any():
            raise InputError(
                f"{key} matches no firm: there is none whose {in_words(selected)}. "
                "Loosen or drop one of the conditions."
            )
        return chosen

    def amounts(self, given: "float | str | pd.Series[Any]", needed: Mask) -> Array:
        """A number for each firm; those that are not `needed` may be NaN."""
        what = "the Series"
        if isinstance(given, pd.Series):
            values = np.full(len(self.names), np.nan)
            labels = arrays.labels_of(given)
            if labels is None:
                values = arrays.aligned(given, self.names, what)
            else:
                places = arrays.positions(arrays.unique_names(labels, what), self.names, what)
                values[places] = arrays.floats(given, what)
        elif isinstance(given, str) and self._named_by(given):
            values, what = self._numbers(given), f"column {given!r}"
        else:
            return np.full(len(self.names), self.one_number(given, "the amount"))
        missing = np.flatnonzero(needed & ~np.isfinite(values))
        if missing.size:
            raise InputError(
                f"{what} has no finite number for {listed(self.names[i] for i in missing)}. "
                "Fill it in, or leave those firms out of the selection."
            )
        return values

    def one_number(self, given: "float | str | pd.Series[Any]", what: str) -> float:
        value = numeral(given) if isinstance(given, str) else given
        if not isinstance(value, float):
            shown = repr(given) if isinstance(given, str) else "a Series"
            raise InputError(f"{what} does not vary by firm. Give a number, not {shown}.")
        return arrays.number(value, what)

    def is_percentage(self, given: object) -> bool:
        """Whether this amount, or the cells of the column that it names, had percent signs."""
        if name := self._named_by(given):
            return self._percent.get(name) == "cells"
        return isinstance(numeral(given) if isinstance(given, str) else given, Percentage)

    def is_in_points(self, given: object) -> bool:
        """Whether it names a column that only its header calls percent, so that 4 stands for 4%."""
        name = self._named_by(given) or ""
        is_called_so = bool(_PERCENT_WORD.search(name)) and name not in self._percent
        return is_called_so or self._percent.get(name) == "header"

    def _named_by(self, given: object) -> str | None:
        is_name = isinstance(given, str) and (given in self._table or numeral(given) is None)
        return self._known(str(given)) if is_name else None

    def _require_comparable(self, column: str, value: float) -> None:
        is_plain = self._known(column) in self._money or self.is_in_points(column)
        if is_plain and isinstance(value, Percentage) and value:
            raise InputError(
                f"column {column!r} holds no fractions, so it cannot be compared with "
                f"{100 * value:g}%. Give a number in the unit of the column."
            )

    def _known(self, name: str) -> str:
        # The firms table is read with its headers in lower case and without spaces.
        alike = [known for known in self._table if _folded(known) == _folded(name)]
        if name not in self._table and len(alike) != 1:
            raise unknown("column", name, self._table)
        return name if name in self._table else alike[0]

    def _column(self, name: str) -> "pd.Series[Any]":
        return pd.Series(self._table[self._known(name)])

    def _numbers(self, name: str) -> Array:
        column = self._column(name).infer_objects()
        if column.dtype.kind not in "iuf":
            raise InputError(f"column {name!r} does not hold numbers. Name a column that does.")
        return column.to_numpy(dtype=float, na_value=np.nan)

    def _among(self, name: str, wanted: tuple[Any, ...]) -> Mask:
        if name not in self._groups:
            column = self._column(name).infer_objects().reset_index(drop=True).dropna()
            groups = defaultdict(list)
            for firm, cell in zip(column.index, column, strict=True):
                groups[_key(cell, column.dtype.kind, name)].append(firm)
            self._groups[name] = column.dtype.kind, dict(groups)
        kind, firms = self._groups[name]
        chosen = np.zeros(len(self.names), dtype=bool)
        for value in wanted:
            if _folded(name) == "name" and _key(value, kind, name) not in firms:
                value = self._firm(value)
            if _key(value, kind, name) not in firms:
                known = [str(cell) for cell in dict.fromkeys(self._column(name).dropna())]
                raise InputError(
                    f"no firm has the {name} {value!r}.{suggestion(value, known)} "
                    f"Choose from {listed(known, 12)}."
                )
            chosen[firms[_key(value, kind, name)]] = True
        return chosen

    def _firm(self, value: object) -> object:
        """The one firm whose name differs from `value` only by case or spaces."""
        alike = [name for name in self.names if _key(name, "O", "") == _key(value, "O", "")]
        return alike[0] if len(alike) == 1 else value

    def blanks_below(self, selector: Selector | None) -> Iterator[tuple[str, list[str]]]:
        """By column, the firms whose blank may be what is left of a merged cell that is wanted."""
        for name, wanted in (conditions(selector, "where") or {}).items():
            values = wanted.get("not") if isinstance(wanted, dict) else wanted
            if not values or _folded(name) == "name":
                continue
            column = self._column(name).reset_index(drop=True)
            if column.hasnans and column.nunique() > 1:
                above = (
                    pd.Series(self._among(name, values), dtype=float).mask(column.isna()).ffill()
                )
                if (firms := np.flatnonzero(column.isna() & (above == 1))).size:
                    yield name, [self.names[i] for i in firms]


def _key(value: Any, kind: str, column: str) -> object:
    """One form for a cell and a wanted value, in a column of this NumPy kind."""
    if kind in "iuf":
        with suppress(ValueError, OverflowError):
            return int(value) if isinstance(value, numbers.Integral) else float(value)
    # Two firms' names may differ by case alone.
    return arrays.name_of(value) if _folded(column) == "name" else category(value)


def category(value: object) -> str:
    """One form for spellings that differ by case or spaces: South and south are one region."""
    return "".join(unicodedata.normalize("NFKC", str(value)).casefold().split())


def _folded(name: str) -> str:
    return re.sub(r"[\W_]+", "_", arrays.name_of(name).casefold()).strip("_")


def _condition(wanted: object, what: str) -> Any:
    if not isinstance(wanted, Mapping):
        return _values(wanted, what)
    if not wanted:
        raise InputError(f"{what} is empty. Give a comparison, such as {{ above = 100 }}.")
    for test in wanted:
        if test != "not" and test not in COMPARISONS:
            raise unknown("comparison", test, [*COMPARISONS, "not"])
    return {
        test: _values(value, what) if test == "not" else finite(value, f"{what} {test}")
        for test, value in wanted.items()
    }


def finite(value: object, what: str) -> float:
    """One finite number, which a file may have put in quotes."""
    if isinstance(value, str) and numeral(value) is not None:
        value = numeral(value)
    if isinstance(value, int) and abs(value) > arrays.LARGEST_AMOUNT:
        raise InputError(f"{what} is far too large. Give a number up to 1e100.")
    number = arrays.number(value, what)
    return value if isinstance(value, Percentage) else number


def _values(wanted: object, what: str) -> tuple[Any, ...]:
    is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    values = tuple(wanted) if is_many and isinstance(wanted, Iterable) else (wanted,)
    if not values or not all(isinstance(v, str | numbers.Real | np.bool_) for v in values):
        raise InputError(f"{what} is {wanted!r}. Give text, a number, or a list of them.")
    return values
