"""The errors and the warning that Crosshold raises, and helpers for their wording."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


class InputError(ValueError):
    """The input is invalid. The message names the value at fault and the remedy."""


class ConvergenceError(RuntimeError):
    """A method could not finish. The message says why and what to use instead."""


class AccuracyWarning(UserWarning):
    """An estimate is less reliable than its standard error, or than was asked for.

    It also warns of a scenario that may not mean what it seems to.
    """


def listed(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names and count the rest."""
    names = list(names)
    shown = ", ".join(repr(str(name)) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" for the nearest known word, or "" if none is near."""
    folded = {name.casefold(): name for name in islice(known, 20_000)}
    nearest = get_close_matches(str(word).casefold()[:200], folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def unknown(kind: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a word that is not one of a set of choices."""
    known = list(known)
    return InputError(
        f"Unknown {kind} {word!r}.{suggestion(word, known)} Choose from {listed(known, 20)}."
    )
