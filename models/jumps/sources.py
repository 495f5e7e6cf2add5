"""Sources of jumps as users give them, and as arrays by source and firm."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from string import digits
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from crosshold.models import arrays
from crosshold.models.arrays import Array, Indices, Names, Numbers
from crosshold.models.errors import InputError
from crosshold.models.limits import require_at_most

MAX_SOURCES = 64
MAX_EXPECTED_JUMPS = 1000.0
# The range of each parameter, and its unit.
PARAMETERS = {
    "intensity": (0.0, 1e6, "jumps a year, so 0.02 for one in 50 years"),
    "mean": (-10.0, 10.0, "a change of log assets, so -0.15 for a fall of about 15%"),
    "deviation": (0.0, 10.0, "a change of log assets, so 0.1 for about 10%"),
    "loading": (-100.0, 100.0, "a multiple of the jump, so 1 for all of it"),
}


@dataclass(frozen=True, eq=False)
class Jumps:
    """A source of sudden changes in outside assets, for `Merton(..., jumps=...)`.

    Jumps arrive at random, and each adds `loading` times a normal size to a firm's log assets.
    Between jumps assets grow faster or slower by just enough to keep their mean.

    Parameters
    ----------
    intensity
        The expected number of jumps a year.
    mean, deviation
        Those of a jump's size.
    loading
        One number, or one for each firm. A firm with 0 is spared.
    common
        Whether each jump strikes all firms at once. Otherwise every firm has its own jumps, and
        the intensity, mean and deviation may be given by firm too.
    name
        Lets a stress scenario pick this source among several.

    Examples
    --------
    >>> Jumps(intensity=0.02, mean=-0.15, deviation=0.1).common
    True
    """

    intensity: Numbers
    mean: Numbers
    deviation: Numbers = 0.0
    loading: Numbers = 1.0
    common: bool = True
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.common, bool | np.bool_):
            raise InputError(f"common is {self.common!r}. Give True or False.")
        # A number stands for a place in the list of sources.
        if self.name is not None and not (
            isinstance(self.name, str) and self.name.strip(digits + " ")
        ):
            raise InputError(f"The name of a source of jumps is {self.name!r}. Give a word.")
        object.__setattr__(self, "common", bool(self.common))
        for key in PARAMETERS:
            object.__setattr__(self, key, _kept(getattr(self, key), key))
            if self.common and key != "loading" and not isinstance(getattr(self, key), float):
                raise InputError(
                    f"Common jumps strike all firms at once, so they have one {key}. Give one "
                    "number, with a loading for each firm; or let each firm have its own jumps, "
                    "with common set to false."
                )

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some of the arguments changed."""
        return replace(self, **changes)


JumpsLike: TypeAlias = Jumps | Sequence[Jumps] | None


class Terms(NamedTuple):
    """Each source as each firm feels it until maturity, in arrays of shape (sources, n)."""

    expected: Array
    """The expected number of jumps; 0 where they change nothing."""
    mean: Array
    variance: Array

    @classmethod
    def of(cls, sources: Sequence[Jumps], size: int, maturity: float) -> Self:
        intensity, mean, deviation, loading = by_firm(sources, size)
        mean, variance = loading * mean, (loading * deviation) ** 2
        return cls(intensity * maturity * ((mean != 0) | (variance > 0)), mean, variance)

    def log_moment(self, power: int) -> Array:
        """The logarithm of the mean of a power of the factor by which jumps change assets."""
        exponent = np.minimum(power * self.mean + power**2 * self.variance / 2, 600)
        return np.asarray((self.expected * np.expm1(exponent)).sum(axis=0))


def as_sources(jumps: JumpsLike) -> tuple[Jumps, ...]:
    if jumps is None:
        return ()
    given: Sequence[Any] = jumps if isinstance(jumps, list | tuple) else [jumps]
    for source in given:
        if not isinstance(source, Jumps):
            raise InputError(
                f"jumps holds a {type(source).__name__}. Give a crosshold.Jumps, or a list of them."
            )
    require_at_most(len(given), MAX_SOURCES, "sources of jumps", "Merge sources that are alike.")
    arrays.unique_names((s.name for s in given if s.name), "the names of sources of jumps")
    return tuple(given)


def checked(sources: Sequence[Jumps], names: Names, maturity: float) -> tuple[Jumps, ...]:
    """The sources with all that is given by firm as arrays, in the order of `names`."""
    found = []
    for source in sources:
        changes = {
            key: arrays.per_firm(values, names, f"The jump {key}", *PARAMETERS[key][:2])
            for key, values in varying(source)
        }
        found.append(source.replace(**changes))
    terms = Terms.of(found, len(names), maturity)
    # Upward jumps matter to a price in proportion to the assets that they leave.
    weighty = terms.expected * np.exp(np.clip(terms.mean + terms.variance / 2, 0, 600))
    if (too_many := np.argwhere(weighty > MAX_EXPECTED_JUMPS)).size:
        raise InputError(
            f"The jumps of firm {names[too_many[0, 1]]!r} are too many or too large: their "
            f"expected number until maturity, times the factor by which one raises assets, is "
            f"above {MAX_EXPECTED_JUMPS:,.0f}. Give sizes as fractions (0.1 for 10%), and put "
            "small, frequent jumps into the volatility."
        )
    return tuple(found)


def reordered(source: Jumps, order: Indices) -> Jumps:
    return source.replace(**{key: values[order] for key, values in varying(source)})


def varying(source: Jumps) -> Iterator[tuple[str, Numbers]]:
    """The parameters that are given by firm."""
    given = ((key, getattr(source, key)) for key in PARAMETERS)
    return ((key, values) for key, values in given if not isinstance(values, float))


def by_firm(sources: Sequence[Jumps], size: int) -> Array:
    """Intensities, means, deviations and loadings of checked sources: shape (4, sources, n)."""
    values = [np.broadcast_to(getattr(s, key), size) for key in PARAMETERS for s in sources]
    return np.array(values).reshape(len(PARAMETERS), len(sources), size)


def labels(sources: Sequence[Jumps]) -> list[str]:
    """Each source's name, or else its place from 1."""
    return [source.name or str(place) for place, source in enumerate(sources, 1)]


def as_table(sources: Sequence[Jumps], names: Names) -> pd.DataFrame:
    """Checked sources, with a row for each source and firm."""
    index = pd.MultiIndex.from_product([labels(sources), names], names=["source", "name"])
    values = by_firm(sources, len(names)).reshape(len(PARAMETERS), -1)
    common = np.repeat([source.common for source in sources], len(names))
    return pd.DataFrame(values.T, index, list(PARAMETERS)).assign(common=common)


def from_table(table: pd.DataFrame) -> list[Jumps]:
    found = []
    for label, rows in table.groupby("source", sort=False):
        columns = {key: rows[key].droplevel("source") for key in PARAMETERS}
        given = {key: x if x.nunique() > 1 else x.iloc[0] for key, x in columns.items()}
        name = str(label) if str(label).strip(digits) else None
        found.append(Jumps(**given, common=bool(rows["common"].iloc[0]), name=name))
    return found


def _kept(given: Numbers, key: str) -> Numbers:
    """A checked number, or a copy of values by firm, which are checked once firms are known."""
    values, (low, high, unit) = arrays.floats(given, f"The jump {key}"), PARAMETERS[key]
    if values.ndim == 0:
        if not low <= values <= high:
            raise InputError(
                f"The jump {key} is {values:g}. Give a number from {low:g} to {high:g}. It is "
                f"{unit}."
            )
        return float(values)
    labels = arrays.labels_of(given) if values.ndim == 1 else None
    return arrays.frozen(values) if labels is None else pd.Series(values, list(labels))
