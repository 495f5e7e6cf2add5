"""The `crosshold` command. Each command imports its analysis itself, so that --help is instant."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer

from crosshold.cli.commands import (
    calibrate,
    capital,
    claims,
    clear,
    ensemble,
    price,
    risk,
    stress,
    study,
    systems,
)
from crosshold.cli.options import with_shared_flags
from crosshold.cli.terminal import console, tell
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.version import VERSION

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    systems.example,
    systems.init,
    systems.check,
    clear.clear,
    price.price,
    risk.risk,
    stress.stress,
    ensemble.ensemble,
    risk.greeks,
    capital.capital,
    claims.payoffs,
    claims.simulate,
    calibrate.calibrate,
    study.study,
):
    app.command()(with_shared_flags(command))


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"crosshold {VERSION}")
        raise typer.Exit


@app.callback()
def _crosshold(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Prices, default risk and stress tests for firms that hold each other's debt and equity.

    Start with `crosshold example demo`, then `crosshold price demo/system.toml --out results`.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        with warnings.catch_warnings():
            # The result's notes say the same.
            warnings.simplefilter("ignore", AccuracyWarning)
            typer.main.get_command(app).main(arguments, prog_name="crosshold")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        tell(f"Error: {error}")
        return BAD_INPUT
    except (ConvergenceError, OSError) as error:
        tell(f"Error: {error}")
        return FAILED
    except MemoryError:
        tell("Error: out of memory. Use fewer workers, or a smaller system.")
        return FAILED
    return 0


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _notice_interrupt
    # Loading numba and pandas makes many objects that live to the end; scanning them takes time.
    gc.set_threshold(200_000)
    status = run()
    gc.freeze()
    if status == INTERRUPTED:
        _stop_now()
    try:
        sys.stdout.flush()
    except OSError:
        # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = status or FAILED
    sys.exit(status)


def _notice_interrupt(unraisable: Any) -> None:
    """Python would drop a Ctrl-C that lands in one of the compiler's callbacks."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        _stop_now()
    sys.__unraisablehook__(unraisable)


def _stop_now() -> NoReturn:
    """An ordinary exit would wait for threads that are still compiling or solving."""
    with suppress(OSError):
        tell("Interrupted.")
        if sys.stderr.isatty():
            console(stderr=True).show_cursor()
    os._exit(INTERRUPTED)
