"""One summary for each kind of result, which the terminal and the report both show.

To add a kind, add a module here with the name of the analysis's folder. In it, mark a function
from the result's class to a `Summary` with `@summarise.register`. No list of kinds is kept.
"""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from crosshold.pricing.result import Result
from crosshold.report.summary import Summary, summarise


def summary_of(result: Result) -> Summary:
    # Its own module comes first, so that a run need not load the other analyses.
    folders = type(result).__module__.split(".")
    for name in sorted(_modules(), key=lambda name: name not in folders):
        if type(result) in summarise.registry:
            break
        import_module(f"{__name__}.{name}")
    return summarise(result)


def result_class(kind: str) -> type[Result] | None:
    """One of ours, or one that the user's program has defined."""
    for name in _modules():
        import_module(f"{__name__}.{name}")
    return next((found for found in _family(Result) if found.kind == kind), None)


def _modules() -> list[str]:
    return [module.name for module in iter_modules(__path__)]


def _family(root: type[Result]) -> Iterator[type[Result]]:
    """Each class before its subclasses."""
    yield root
    for subclass in root.__subclasses__():
        yield from _family(subclass)
