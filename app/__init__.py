"""Prices, default risk and stress tests for firms that hold each other's debt and equity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crosshold.models.version import VERSION
from crosshold.pricing import display as _display

__version__ = VERSION


def _load_display() -> _display.Display:
    from crosshold.report import display

    return display


_display.load = _load_display

if TYPE_CHECKING:
    from crosshold._public import *  # noqa: F403
else:
    # Loaded on first use, so that `crosshold --help` need not wait for numba and pandas.

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("crosshold.plots")
        if name == "__all__" or not name.startswith("_"):
            public = import_module("crosshold._public")
            globals().update({key: getattr(public, key) for key in ["__all__", *public.__all__]})
        if name not in globals():
            raise AttributeError(f"module 'crosshold' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "plots", "__version__"]
