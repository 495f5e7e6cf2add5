"""Calling a user's payoff safely: on any worker, and with its answer checked."""

import pickle
from dataclasses import fields, replace
from typing import Any

import cloudpickle
import numpy as np

from crosshold.engine.clearing import Equilibrium
from crosshold.models.arrays import LARGEST_AMOUNT, Array, frozen
from crosshold.models.errors import InputError, listed
from crosshold.pricing.claims.contracts import Payoff


class NamedPayoff:
    """Unlike a lambda or a notebook's function, this can be pickled."""

    def __init__(self, name: str, function: Payoff) -> None:
        self.name = name
        self._function: Payoff | bytes = function

    def amounts(self, assets: Array, equilibrium: Equilibrium) -> Array:
        """One finite amount for each path."""
        amounts = self.unchecked(assets, equilibrium)
        if (bad := np.flatnonzero(~(np.abs(amounts) <= LARGEST_AMOUNT))).size:
            failed = np.array(equilibrium.names)[equilibrium.defaulted[bad[0]]]
            state = f"with {listed(failed)} in default" if failed.size else "without any default"
            raise InputError(
                f"Payoff {self.name!r} gave {amounts[bad[0]]:g}".replace("gave nan", "gave NaN")
                + f" on a path {state}. It must give a finite amount, up to 1e100, on every path: "
                "look for a division by 0 or a logarithm of 0."
            )
        return amounts

    def unchecked(self, assets: Array, equilibrium: Equilibrium) -> Array:
        """One number for each path, which may not be finite."""
        function = self._loaded()
        try:
            # What matters is the answer: np.where(x > 0, 1 / x, 0) is sound.
            with np.errstate(all="ignore"):
                given = function(assets, equilibrium)
        except Exception as error:
            error.add_note(f"In payoff {self.name!r}, called as f(assets, equilibrium).")
            raise
        amounts = np.asarray(given) if not np.ma.is_masked(given) else np.full(len(assets), np.nan)
        if amounts.dtype.kind not in "biuf":
            raise InputError(
                f"Payoff {self.name!r} gave a {type(given).__name__} that does not hold real "
                "numbers. Return an array with one amount for each path."
            )
        if amounts.shape != (len(assets),):
            raise InputError(
                f"Payoff {self.name!r} gave shape {amounts.shape} for assets of shape "
                f"{assets.shape}. Return one amount for each path, shape ({len(assets)},), as "
                "equilibrium.equity[:, 0] or equilibrium.debt.sum(axis=1) does."
            )
        return amounts.astype(float)

    def _loaded(self) -> Payoff:
        function = self._function
        if not isinstance(function, bytes):
            return function
        try:
            loaded: Payoff = pickle.loads(function)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"A worker cannot load payoff {self.name!r} ({error}). Install its module on the "
                "workers, define it in the script itself, or leave out the executor."
            ) from None
        self._function = loaded
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        function = self._function
        try:
            sent = function if isinstance(function, bytes) else cloudpickle.dumps(function)
        except Exception as error:
            raise InputError(
                f"Payoff {self.name!r} cannot be sent to another process ({error}). Have it refer "
                "to plain numbers and arrays only, or leave out the executor to run on threads."
            ) from None
        return {"name": self.name, "_function": sent}


def read_only(assets: Array, equilibrium: Equilibrium) -> tuple[Array, Equilibrium]:
    """Copies that one payoff cannot change for the next, and that a later block leaves alone."""
    parts = {field.name: getattr(equilibrium, field.name) for field in fields(equilibrium)}
    copies: dict[str, Any] = {
        key: frozen(part.copy()) for key, part in parts.items() if isinstance(part, np.ndarray)
    }
    return frozen(assets.copy()), replace(equilibrium, **copies)
