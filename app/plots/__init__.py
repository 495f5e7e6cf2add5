"""Figures of results. Each draws on `ax`, or on a new figure, and returns the axes.

None uses pyplot. A line through an estimate is its 95% interval, and a hollow triangle is a bound.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crosshold.plots.capital import *  # noqa: F403
    from crosshold.plots.channels import *  # noqa: F403
    from crosshold.plots.defaults import *  # noqa: F403
    from crosshold.plots.diagnostics import *  # noqa: F403
    from crosshold.plots.network import *  # noqa: F403
    from crosshold.plots.prices import *  # noqa: F403
    from crosshold.plots.ranges import *  # noqa: F403
    from crosshold.plots.scenarios import *  # noqa: F403
else:
    # Every function of this folder whose name starts with plot_ is public. They are loaded on
    # first use, so that a run without figures need not wait for Matplotlib.

    def __getattr__(name: str) -> Any:
        if name == "__all__" or name.startswith("plot_"):
            files = iter_modules(__path__)  # noqa: F405
            modules = (import_module(f"{__name__}.{file.name}") for file in files)
            found = {k: v for m in modules for k, v in vars(m).items() if k.startswith("plot_")}
            globals().update(found, __all__=sorted(found))
        if name not in globals():
            raise AttributeError(f"module 'crosshold.plots' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return list(__getattr__("__all__"))
