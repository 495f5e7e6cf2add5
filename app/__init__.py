"""Prices, default risk and stress tests for firms that hold each other's debt and equity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crosshold.models.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from crosshold._public import *  # noqa: F403
else:
    # Loaded on first use, so that `crosshold --help` need not wait for numba and pandas.

    def __getattr__(name: str) -> Any:
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module 'crosshold' has no attribute {name!r}")
        public = import_module("crosshold._public")
        if name != "__all__" and name not in public.__all__:
            raise AttributeError(f"module 'crosshold' has no attribute {name!r}")
        return getattr(public, name)

    def __dir__() -> list[str]:
        return [*import_module("crosshold._public").__all__, "__version__"]
