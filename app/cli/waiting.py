"""What standard error shows while a command works."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from crosshold.cli.terminal import console, tell

COMPILING = "Compiling what this run needs. That happens once: later runs reuse it."


@contextmanager
def progress_bar(description: str | None) -> Iterator[Callable[[int, int], None] | None]:
    """A `progress` argument for an analysis; None unless standard error is a terminal."""
    if description is None or not sys.stderr.isatty():
        yield None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, planned: bar.update(task, completed=done, total=planned)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once that numba is compiling. Loading from its cache raises no such event."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        is_given = False

        def on_start(self, _: Any) -> None:
            if not self.is_given:
                self.is_given = True
                tell(COMPILING)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
