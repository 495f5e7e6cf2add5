"""`crosshold example`, `crosshold init` and `crosshold check`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crosshold.cli import options
from crosshold.cli.terminal import print_sentences
from crosshold.models.errors import InputError
from crosshold.text import printable


def example(
    directory: Annotated[Path, Argument(metavar="DIR", help="The folder to write into.")],
) -> None:
    """Write a small system, with scenarios and market data, to edit."""
    from crosshold.example import write_example

    written = write_example(directory)
    print(f"Wrote {len(written)} files into {printable(directory)}. Next, run")
    print(f"  crosshold price {printable(shlex.quote(str(written[0])))}")


def init(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Your CSV files and workbooks.")],
    out: Annotated[
        Path, Option("--out", "-o", metavar="PATH", help="The file to write, or its folder.")
    ] = Path("system.toml"),
) -> None:
    """Recognise your tables, and write a system file for them."""
    from crosshold.files.guessing.draft import draft_system

    path = out if out.suffix.lower() == ".toml" and not out.is_dir() else out / "system.toml"
    draft = draft_system(files, path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as stream:
            stream.write(draft.text)
    except FileExistsError:
        raise InputError(f"{path} exists already. Name another file with --out.") from None
    print_sentences(draft.findings, "- ")
    print(f"\nWrote {printable(path)}. Look through the lines marked CHECK and FILL IN.")
    print_sentences(draft.questions, "To do: ")
    print(
        f"Then run\n  crosshold {draft.command} {printable(shlex.quote(str(path)))} --out results"
    )


def check(system: options.SystemFile, output: options.Output) -> None:
    """Validate a system, summarise it, and show which column became what."""
    from crosshold.cli.command import Command
    from crosshold.files.observations import Observations, load_observations
    from crosshold.files.system import System, load_system
    from crosshold.report.kinds.overview import Overview, market_overview, overview

    command = Command(output, Overview)
    try:
        loaded: System | Observations = load_system(system)
    except InputError as error:
        # A file of market data has no outside assets or volatilities until it is calibrated.
        if "`crosshold calibrate`" not in str(error) and "is empty" not in str(error):
            raise
        try:
            loaded = load_observations(system)
        except InputError as other:
            raise (other if "from market data, run" in str(error) else error) from None
    command.add_inputs(loaded.inputs, system)
    command.network = loaded.network
    with command.working():
        if isinstance(loaded, System):
            result = overview(loaded.network, loaded.model, loaded.columns)
        else:
            result = market_overview(loaded.network, loaded.columns)
    command.deliver(result)
