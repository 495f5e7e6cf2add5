"""The 18 methods of Hain and Fischer, as objects that carry their settings."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

from crosshold.engine.paper import steps, stopping
from crosshold.engine.paper.loop import PaperSolver
from crosshold.engine.paper.steps import DECREASING, DIRECTIONS, STEPS, Direction, StepName
from crosshold.engine.paper.system import ROUNDING, System
from crosshold.engine.solver import ACCURACY, Method
from crosshold.models.arrays import number, whole_number
from crosshold.models.errors import InputError, unknown
from crosshold.models.network import Network


@dataclass(frozen=True)
class PaperMethod(ABC):
    """What the four families share.

    Parameters
    ----------
    step
        "picard", "elsinger" or "hybrid".
    max_iterations
        A scenario that needs more raises `ConvergenceError`.
    epsilon
        The paper's threshold, an amount of money. If given, Algorithms 1, 3, 5A and 6 stop as
        published, on a step of smaller l1 norm. That bounds no error, and depends on the currency.
    """

    step: StepName = "picard"
    _: KW_ONLY
    max_iterations: int = 10_000
    epsilon: float | None = None

    def __post_init__(self) -> None:
        _require_one_of("step", self.step, STEPS)
        self._keep("max_iterations", whole_number(self.max_iterations, "max_iterations", 1))
        if self.epsilon is not None:
            self._keep("epsilon", number(self.epsilon, "epsilon"))
            if self.epsilon <= 0:
                raise InputError(f"epsilon is {self.epsilon:g}. Give an amount above 0, or None.")

    def _keep(self, field: str, checked: object) -> None:
        object.__setattr__(self, field, checked)

    def _checked_lag(self, lag: int | None) -> int:
        """By default the lag that the paper's study settles on."""
        if lag is None:
            return 3 if self.step == "picard" else 2
        return whole_number(lag, "lag", 2)

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def make_rule(self, scenarios: int) -> stopping.Rule: ...

    @property
    def directions(self) -> tuple[str, ...]:
        return DIRECTIONS

    @property
    def remedy(self) -> str:
        return 'Use method="auto", or raise max_iterations.'

    def make_step(self) -> steps.Step:
        if self.step == "hybrid":
            return steps.Hybrid(self.epsilon)
        return steps.Picard() if self.step == "picard" else steps.Elsinger()

    def prepare(self, network: Network) -> PaperSolver:
        return PaperSolver(self, System.with_one_equilibrium(network, f"Method {self.name!r}"))


@dataclass(frozen=True)
class _OneWay(PaperMethod):
    direction: Direction = DECREASING

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_one_of("direction", self.direction, DIRECTIONS)

    @property
    def directions(self) -> tuple[str, ...]:
        return (self.direction,)


@dataclass(frozen=True)
class Iteration(_OneWay):
    """Algorithms 1, 3 and 6: approach the equilibrium from above or from below.

    Stops when a bound shows each firm's value to be within `tolerance` of its balance sheet (the
    larger of its value and its debt), and settles whether it is in default.

    >>> Iteration("elsinger", "increasing", tolerance=1e-6).name
    'elsinger-increasing'
    """

    tolerance: float = ACCURACY

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep("tolerance", number(self.tolerance, "tolerance", ROUNDING, 1))
        if self.epsilon is not None and self.tolerance != ACCURACY:
            raise InputError("tolerance and epsilon are two ways to stop. Give only one of them.")

    @property
    def name(self) -> str:
        return f"{self.step}-{self.direction}"

    def make_rule(self, scenarios: int) -> stopping.Rule:
        if self.epsilon is None:
            return stopping.SmallError(self.tolerance)
        return stopping.SmallStep(self.epsilon)


@dataclass(frozen=True)
class TrialAndError(_OneWay):
    """Algorithms 7 and 8: solve exactly for each default set that lasts for `lag` iterates.

    >>> TrialAndError("picard").lag, TrialAndError("hybrid").lag
    (3, 2)
    """

    lag: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep("lag", self._checked_lag(self.lag))

    @property
    def name(self) -> str:
        return f"trial-{self.step}-{self.direction}"

    def make_rule(self, scenarios: int) -> stopping.Rule:
        lag, decreasing = self._checked_lag(self.lag), self.direction == DECREASING
        return stopping.Trials(scenarios, lag, decreasing, exact_equity=self.step != "picard")


@dataclass(frozen=True)
class Sandwich(PaperMethod):
    """Algorithm 9: iterate from both sides until the default sets meet, then solve exactly."""

    @property
    def name(self) -> str:
        return f"sandwich-{self.step}"

    @property
    def remedy(self) -> str:
        return f'Use method="modified-{self.name}" or "auto", or raise max_iterations.'

    def make_rule(self, scenarios: int) -> stopping.Rule:
        return stopping.Closing()


@dataclass(frozen=True)
class ModifiedSandwich(PaperMethod):
    """Algorithm 10: Sandwich, with a trial whenever the gap stays the same for `lag` iterates."""

    lag: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep("lag", self._checked_lag(self.lag))

    @property
    def name(self) -> str:
        return f"modified-sandwich-{self.step}"

    def make_rule(self, scenarios: int) -> stopping.Rule:
        return stopping.ClosingOrTrial(scenarios, self._checked_lag(self.lag))


def _require_one_of(kind: str, word: object, known: tuple[str, ...]) -> None:
    if not isinstance(word, str) or word not in known:
        raise unknown(kind, word, known)


def paper_methods(epsilon: float | None = None) -> list[PaperMethod]:
    """All 18, in the order of the paper."""
    one_way = [(step, direction) for step in STEPS for direction in DIRECTIONS]
    return [
        *(Iteration(*choice, epsilon=epsilon) for choice in one_way),
        *(TrialAndError(*choice, epsilon=epsilon) for choice in one_way),
        *(Sandwich(step, epsilon=epsilon) for step in STEPS),
        *(ModifiedSandwich(step, epsilon=epsilon) for step in STEPS),
    ]


PAPER_METHODS: dict[str, Method] = {method.name: method for method in paper_methods()}
