"""Figures of results. Each draws on `ax`, or on a new figure, and returns the axes.

None uses pyplot. A line through an estimate is its 95% interval, and a hollow triangle is a bound.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crosshold.plots._public import *  # noqa: F403
else:
    # Loaded on first use, so that a run without figures need not wait for Matplotlib.

    def __getattr__(name: str) -> Any:
        if name != "__all__" and not name.startswith("plot_"):
            raise AttributeError(f"module 'crosshold.plots' has no attribute {name!r}")
        return getattr(import_module("crosshold.plots._public"), name)

    def __dir__() -> list[str]:
        return list(import_module("crosshold.plots._public").__all__)
