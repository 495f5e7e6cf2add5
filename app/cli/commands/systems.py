"""`crosshold example` and `crosshold check`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from crosshold.cli import options
from crosshold.cli.waiting import compile_notice
from crosshold.plots.labels import printable


def example(
    directory: Annotated[Path, Argument(metavar="DIR", help="The folder to write into.")],
) -> None:
    """Write a small system, with scenarios and market data, to edit."""
    from crosshold.example import write_example

    written = write_example(directory)
    print(f"Wrote {len(written)} files into {printable(directory)}. Next, run")
    print(f"  crosshold price {printable(shlex.quote(str(written[0])))}")


def check(
    system: options.SystemFile, out: options.Out = None, as_json: options.Json = False
) -> None:
    """Validate a system and summarise it."""
    from crosshold.cli.delivery import Delivery, input_files
    from crosshold.files.system import load_system
    from crosshold.report.kinds.overview import overview

    loaded = load_system(system)
    delivery = Delivery(out, as_json, input_files(system, loaded.inputs))
    with compile_notice():
        result = overview(loaded.network, loaded.model)
    delivery.deliver(result, network=loaded.network)
