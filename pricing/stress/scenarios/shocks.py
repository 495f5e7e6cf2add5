"""One change to a system, as a scenario file states it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
import pandas as pd

from crosshold.models.arrays import name_of, whole_number
from crosshold.models.errors import InputError, listed, unknown
from crosshold.pricing.stress.scenarios.columns import (
    Percentage,
    Selector,
    conditions,
    finite,
    in_words,
    numeral,
)
from crosshold.pricing.stress.scenarios.markets import market_names

Target: TypeAlias = Literal[
    "assets",
    "volatility",
    "correlation",
    "rate",
    "maturity",
    "debt",
    "holdings",
    "price",
    "impact",
    "max_leverage",
    "jump_intensity",
    "jump_size",
    "jump_mean",
    "jump_deviation",
]
TARGETS = get_args(Target)
JUMPS = tuple(target for target in TARGETS if target.startswith("jump_"))
# On these, "2%" is 0.02. On any other target it is 2% of the value.
FRACTIONS = ("volatility", "correlation", "rate", "holdings", "jump_mean", "jump_deviation")
OPERATIONS = ("times", "plus", "minus", "to")
MAX_SCENARIOS = 10_000
# A number, a column's name, a Series by firm, or a sweep.
Amount: TypeAlias = "float | str | pd.Series[Any] | Sweep | Mapping[str, object] | None"

# The targets that each optional key goes with.
_OPTIONS = {
    "where": ("assets", "volatility", "correlation", "debt", "holdings", "max_leverage", *JUMPS),
    "wipe_out": ("assets",),
    "debt_class": ("debt", "holdings"),
    "keep": ("debt",),
    "kind": ("holdings",),
    "holder": ("holdings",),
    "issuer": ("holdings",),
    "accrue": ("rate", "maturity"),
    "market": ("price", "impact"),
    "source": JUMPS,
}
_CHOICES = {"keep": ("shares", "amounts"), "kind": ("debt", "equity", "both")}
_KEYS = ("on", *OPERATIONS, "scale", *(key.removeprefix("debt_") for key in _OPTIONS))


@dataclass(frozen=True)
class Sweep:
    """Values that one shock takes in turn, each in a scenario of its own.

    >>> Sweep.between(1, 0.9, steps=3).values
    (1.0, 0.95, 0.9)
    """

    values: Iterable[float]

    def __post_init__(self) -> None:
        if isinstance(self.values, str | Mapping) or not isinstance(self.values, Iterable):
            raise InputError(f"a sweep has the values {self.values!r}. Give a list of numbers.")
        values = tuple(finite(value, "a value of the sweep") for value in self.values)
        whole_number(len(values), "the number of values in a sweep", 1, MAX_SCENARIOS)
        if len(set(values)) < len(values):
            raise InputError("a sweep repeats a value. Give each once, or two different ends.")
        object.__setattr__(self, "values", values)

    @classmethod
    def between(cls, start: float, stop: float, steps: int = 11) -> Self:
        """`steps` evenly spaced values, both ends included."""
        steps = whole_number(steps, "steps", 2, MAX_SCENARIOS)
        start, stop = finite(start, "from"), finite(stop, "to")
        # Rounding keeps 0.97 from being 0.9699999999999999, and 0 from being 1e-17.
        digits = 14 - int(np.floor(np.log10(max(abs(start), abs(stop), 1e-280))))
        inner = np.linspace(start, stop, steps)[1:-1].tolist()
        ends = [end for end in (start, stop) if end]
        kind = Percentage if all(isinstance(end, Percentage) for end in ends) else float
        return cls([start, *(kind(round(value, digits) + 0.0) for value in inner), stop])


@dataclass(frozen=True)
class Shock:
    """A change to one quantity. docs/stress.md says exactly what each one means.

    Parameters
    ----------
    on
        "assets", "volatility", "correlation", "rate", "maturity", "debt" or "holdings"; with fire
        sales also "price", "impact" or "max_leverage"; with jumps also "jump_intensity",
        "jump_size" (the loading), "jump_mean" or "jump_deviation".
    where
        The firms: a name, a list of names, or a mapping from columns to values. By default all.
    times, plus, minus, to
        Exactly one of them: a number, a column's name, a Series by firm, or a `Sweep`.
        On assets, debt and maturity, plus or minus "4%" is 4% of the value.
    wipe_out
        Instead of those, for assets: set them to 0.
    scale
        Multiplies the change, so that 2 is twice the shock. A number or a `Sweep`.
    debt_class
        For debt or holdings: only this class. In a file it is `class`.
    keep
        For debt: whether its holders keep their "shares" (the default) or their "amounts".
    kind, holder, issuer
        For holdings: "debt", "equity" or "both" (the default), and selectors like `where`.
    accrue
        For rate or maturity: whether debt is accrued again, so that it keeps its value today.
    market
        For price or impact: the name of a market, or a list of names. By default all.
    source
        For jumps: the name of one source, or its place from 1. By default all.

    Examples
    --------
    >>> print(Shock("assets", where={"country": ["IT", "ES"]}, times=0.97))
    assets times 0.97 where country is 'IT', 'ES'
    """

    on: Target
    where: Selector | None = None
    _: KW_ONLY
    times: Amount = None
    plus: Amount = None
    minus: Amount = None
    to: Amount = None
    wipe_out: bool = False
    scale: Amount = None
    debt_class: str | None = None
    keep: Literal["shares", "amounts"] | None = None
    kind: Literal["debt", "equity", "both"] | None = None
    holder: Selector | None = None
    issuer: Selector | None = None
    accrue: bool | None = None
    market: str | Sequence[str] | None = None
    source: str | int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.on, str) or self.on not in TARGETS:
            raise unknown("target", self.on, TARGETS)
        accrue = False if self.accrue is None else self.accrue
        for key, switch in (("wipe_out", self.wipe_out), ("accrue", accrue)):
            if not isinstance(switch, bool):
                raise InputError(f"{key} is {switch!r}. Write true or false, without quotes.")
        self._require_options()
        for key in ("where", "holder", "issuer"):
            object.__setattr__(self, key, conditions(getattr(self, key), key))
        for key in (*OPERATIONS, "scale"):
            object.__setattr__(self, key, _amount(getattr(self, key), key))
        object.__setattr__(self, "market", market_names(self.market))
        if self.debt_class is not None:
            object.__setattr__(self, "debt_class", name_of(self.debt_class))
        given = [key for key in OPERATIONS if getattr(self, key) is not None]
        given += ["wipe_out"] * self.wipe_out
        if len(given) != 1:
            raise InputError(
                f"the shock on {self.on} has {' and '.join(given) or 'no amount'}. "
                "Give exactly one of times, plus, minus or to; use two shocks for two changes."
            )
        if self.on == "jump_size" and self.times is None:
            raise InputError(
                "jump_size scales whole jumps, so it takes times. For a change by an amount, "
                "shock jump_mean or jump_deviation."
            )
        self._require_clear_percentages()

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        """A shock from its table in a scenario file."""
        for key in given:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        if "on" not in given:
            raise InputError(f"the key on is missing. Add on = one of {', '.join(TARGETS)}.")
        return cls(**{"debt_class" if key == "class" else key: v for key, v in given.items()})

    @property
    def operation(self) -> tuple[str, Any]:
        """The one of times, plus, minus and to that is given, with its amount."""
        given = ((key, getattr(self, key)) for key in OPERATIONS)
        return next((pair for pair in given if pair[1] is not None), ("to", 0.0))

    @property
    def numbers(self) -> list[float]:
        """The amount, or the values of its sweep; none if it varies by firm."""
        amount = self.operation[1]
        given = amount.values if isinstance(amount, Sweep) else [amount]
        read = (numeral(value) if isinstance(value, str) else value for value in given)
        return [value for value in read if isinstance(value, float)]

    @property
    def sweeps(self) -> dict[str, Sweep]:
        amounts = {key: getattr(self, key) for key in (*OPERATIONS, "scale")}
        return {key: amount for key, amount in amounts.items() if isinstance(amount, Sweep)}

    def at(self, value: float) -> Self:
        """This shock with its sweep, if it has one, at one value."""
        fixed: dict[str, Any] = dict.fromkeys(self.sweeps, value)
        return replace(self, **fixed) if fixed else self

    def __str__(self) -> str:
        operation, amount = self.operation
        is_relative = self.on not in FRACTIONS and operation != "times"
        words: list[str] = [self.kind] if self.kind in ("debt", "equity") else []
        words += [self.on, *([f"of class {self.debt_class!r}"] if self.debt_class else [])]
        words += [f"of {listed(self.market)}"] if self.market else []
        words += [] if self.source is None else [f"of source {self.source!r}"]
        words += ["wiped out" if self.wipe_out else f"{operation} {_shown(amount, is_relative)}"]
        words += [] if self.scale is None else [f"scaled by {_shown(self.scale)}"]
        selectors: dict[str, Any] = {
            "where": self.where,
            "for holders whose": self.holder,
            "for issuers whose": self.issuer,
        }
        words += [f"{lead} {in_words(found)}" for lead, found in selectors.items() if found]
        debt = {None: "", True: ", debt accrued again", False: ", debt as it is"}[self.accrue]
        return " ".join(words) + ", holders keep their amounts" * (self.keep == "amounts") + debt

    def _require_clear_percentages(self) -> None:
        operation, numbers = self.operation[0], [number for number in self.numbers if number]
        percentages = [number for number in numbers if isinstance(number, Percentage)]
        if operation == "times" and (signed := [p for p in percentages if p.is_signed]):
            raise InputError(
                f"times {100 * signed[0]:+g}% could be a factor or a change. For a change of that "
                f"size, write times = {1 + signed[0]:g}."
            )
        if (
            operation != "times"
            and self.on not in FRACTIONS
            and 0 < len(percentages) < len(numbers)
        ):
            raise InputError(
                f"the sweep of {operation} mixes percentages of the {self.on} with plain amounts. "
                "Write all of its values one way."
            )

    def _require_options(self) -> None:
        for key, targets in _OPTIONS.items():
            value = getattr(self, key)
            if value is None or (key == "wipe_out" and not value):
                continue
            if self.on not in targets:
                raise InputError(
                    f"{key.removeprefix('debt_')} does not apply to a shock on {self.on}, only to "
                    f"one on {' or '.join(targets)}. Remove it."
                    + " Select markets with market."
                    * (self.on in _OPTIONS["market"])
                )
            if key in _CHOICES and (not isinstance(value, str) or value not in _CHOICES[key]):
                raise unknown(key, value, _CHOICES[key])
        if self.on == "price" and self.to is not None:
            raise InputError("securities are amounts and have no price to set. Use times, not to.")
        if self.where is not None and self.holder is not None:
            raise InputError("for holdings, where is another word for holder. Give only one.")
        if self.debt_class is not None and self.kind in ("equity", "both"):
            raise InputError(f"class selects debt, but kind is {self.kind!r}. Remove one of them.")


def _amount(given: Any, key: str) -> Amount:
    if given is None or isinstance(given, Sweep):
        return given
    if isinstance(given, Mapping):
        return _sweep(given, key)
    if isinstance(given, list | tuple):
        raise InputError(
            f"{key} is a list. For a sweep write {key} = {{ values = [...] }}; "
            "for amounts by firm, name a column."
        )
    if key != "scale" and isinstance(given, str | pd.Series):
        return given if isinstance(given, str) else given.copy()
    return finite(given, key)


def _sweep(given: Mapping[str, Any], key: str) -> Sweep:
    known = ("from", "to", "steps", "values")
    for word in given:
        if word not in known:
            raise unknown(f"key in the sweep of {key}", word, known)
    if set(given) == {"values"}:
        return Sweep(given["values"])
    if set(given) - {"steps"} != {"from", "to"}:
        raise InputError(
            f"the sweep of {key} is incomplete or mixed. "
            "Write { from = 1, to = 0.9, steps = 11 } or { values = [0.99, 0.95] }."
        )
    return Sweep.between(given["from"], given["to"], given.get("steps", 11))


def _shown(amount: Any, is_relative: bool = False, digits: int = 12) -> str:
    if isinstance(amount, Sweep):
        values = list(amount.values)
        return " ... ".join(_shown(values[k], is_relative, 6) for k in (0, -1))
    if isinstance(amount, pd.Series):
        return "an amount by firm"
    if is_relative and isinstance(amount, Percentage):
        return f"{100 * amount:.{digits}g}%"
    return amount if isinstance(amount, str) else f"{amount:.{digits}g}"
