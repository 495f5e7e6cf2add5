"""Named lists of shocks, and the forms in which Python may give them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Self, TypeAlias

from crosshold.models.arrays import name_of, unique_names
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError, unknown
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.stress.scenarios.columns import Selector, conditions
from crosshold.pricing.stress.scenarios.shocks import MAX_SCENARIOS, Shock

BASE = "base"
# It gets the kind of model that the analysis was given.
Function: TypeAlias = Callable[[Network, Any], tuple[Network, Merton | Draws]]
# A mapping has the shape of a table in a scenario file.
ShockLike: TypeAlias = Shock | Mapping[str, object] | Function
ScenarioLike: TypeAlias = "Scenario | ShockLike | Iterable[ShockLike]"
Scenarios: TypeAlias = "ScenarioLike | Iterable[ScenarioLike] | Mapping[str, ScenarioLike]"

_KEYS = ("name", "description", "shocks", "each_firm_fails")


class Origin(NamedTuple):
    """The file that a scenario came from."""

    path: str
    sha256: str


@dataclass(frozen=True)
class Scenario:
    """Shocks that are applied in order, under one name.

    Parameters
    ----------
    shocks
        Each a `Shock`, a dict in the shape of the file, or a function
        `(network, model) -> (network, model)`. One of them may hold a `Sweep`.
    each_firm_fails
        True, or a selector like `Shock.where`: one scenario for each firm, in which its outside
        assets are wiped out after the other shocks.

    Examples
    --------
    >>> scenario = Scenario("Crash", [Shock("assets", times=0.8), {"on": "rate", "plus": 0.01}])
    >>> [str(shock) for shock in scenario.shocks]
    ['assets times 0.8', 'rate plus 0.01']
    """

    name: str
    shocks: Sequence[Shock | Mapping[str, Any] | Function] = ()
    _: KW_ONLY
    each_firm_fails: "bool | Selector" = False
    description: str = ""
    origin: Origin | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        is_text = isinstance(self.name, str | int | float) and not isinstance(self.name, bool)
        if not is_text or not str(self.name).strip():
            with _prefixed(_place(self.origin, None)):
                raise InputError(f'the name is {self.name!r}. Give text, as name = "Crash".')
        object.__setattr__(self, "name", name_of(self.name).strip())
        given: Any = self.shocks
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            given = [given]
        shocks = []
        for number, shock in enumerate(given, 1):
            with self.blamed(number):
                shocks.append(_shock(shock))
        object.__setattr__(self, "shocks", tuple(shocks))
        with self.blamed():
            self._require_sound()

    @classmethod
    def from_dict(cls, given: Mapping[str, Any], origin: Origin | None = None) -> Self:
        """A scenario from its table in a scenario file."""
        with _prefixed(_place(origin, given.get("name"))):
            for key in given:
                if key in ("on", "where", "times", "plus", "minus", "to"):
                    raise InputError(f"{key} belongs to a shock. Write shocks = [{{ on = ... }}].")
                if key not in _KEYS:
                    raise unknown("key", key, _KEYS)
            if "name" not in given:
                raise InputError('the name is missing. Add one, as name = "Crash".')
            if "shocks" not in given and not given.get("each_firm_fails"):
                raise InputError('it has no shocks. Add shocks = [{ on = "assets", times = 0.9 }].')
        return cls(**given, origin=origin)

    @property
    def sweep(self) -> tuple[float, ...]:
        """The values of its sweep, if it has one."""
        return next((tuple(values) for values in self._sweeps()), ())

    def blamed(
        self, shock: int | None = None, name: str | None = None
    ) -> AbstractContextManager[None]:
        """A context in which an InputError gets the file, the scenario and the shock in front."""
        return _prefixed(_place(self.origin, name or self.name) + f", shock {shock}" * bool(shock))

    def _sweeps(self) -> list[Iterable[float]]:
        shocks = (shock for shock in self.shocks if isinstance(shock, Shock))
        return [sweep.values for shock in shocks for sweep in shock.sweeps.values()]

    def _require_sound(self) -> None:
        if self.name == BASE:
            raise InputError("that name is kept for the system without shocks. Choose another.")
        if not isinstance(self.description, str):
            raise InputError(f"description is {self.description!r}. Give text.")
        if not isinstance(self.each_firm_fails, bool):
            selected = conditions(self.each_firm_fails, "each_firm_fails")
            object.__setattr__(self, "each_firm_fails", selected or False)
        if len(self._sweeps()) > 1:
            raise InputError("it has more than one sweep. Put each in a scenario of its own.")


def each_firm_fails(where: "Selector | None" = None, name: str = "Failure") -> Scenario:
    """One scenario for each selected firm, in which its outside assets are wiped out.

    >>> each_firm_fails({"country": "IT"}).each_firm_fails
    {'country': ('IT',)}
    """
    return Scenario(name, each_firm_fails=True if where is None else where)


def as_scenarios(given: Any) -> list[Scenario]:
    """Scenarios with distinct names, from any of the forms that `stress` takes."""
    if isinstance(given, str | os.PathLike):
        raise InputError(f"scenarios is {given!r}. Read a file with crosshold.load_scenarios.")
    if isinstance(given, Mapping) and set(given) - {"format"} == {"scenario"}:
        given = given["scenario"]  # a whole file, as tomllib returns it
    if isinstance(given, Mapping) and not _is_one_table(given):
        found = [_scenario(value, name) for name, value in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        items = enumerate(islice(given, MAX_SCENARIOS + 1), 1)
        found = [_scenario(item, None, number) for number, item in items]
    else:
        found = [_scenario(given, None)]
    unique_names((scenario.name for scenario in found), "the names of scenarios")
    return found


def _is_one_table(given: Mapping[Any, Any]) -> bool:
    """Whether this is one scenario or shock, and not a mapping from names."""
    is_named = isinstance(given.get("name"), str) or isinstance(given.get("on"), str)
    return is_named or "shocks" in given or "each_firm_fails" in given


def _scenario(given: Any, name: Any, number: int = 1) -> Scenario:
    if isinstance(given, Scenario):
        return given if name is None else replace(given, name=name)
    if isinstance(given, Mapping) and ("on" not in given or "name" in given):
        named = {"name": f"Scenario {number}", **given} | ({} if name is None else {"name": name})
        return Scenario.from_dict(named)
    if name is None:
        name = str(given) if isinstance(given, Shock) else getattr(given, "__name__", "<lambda>")
        name = f"Scenario {number}" if name == "<lambda>" else name
    return Scenario(name, given)


def _shock(given: Any) -> Shock | Function:
    if isinstance(given, Mapping):
        return Shock.from_dict(given)
    if isinstance(given, Shock):
        return given
    if not callable(given):
        raise InputError(
            f'{given!r} is no shock. Give a table, as {{ on = "assets", times = 0.9 }}.'
        )
    function: Function = given
    return function


def _place(origin: Origin | None, name: object) -> str:
    scenario = "a scenario" if name is None else f"scenario {name!r}"
    return f"{origin.path}, {scenario}" if origin else scenario[0].upper() + scenario[1:]


@contextmanager
def _prefixed(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except Exception as error:
        error.add_note(place)
        raise
