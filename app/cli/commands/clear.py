"""`crosshold clear`."""

from pathlib import Path
from typing import Annotated, cast

from typer import Option

from crosshold.cli import options

Assets = Annotated[
    Path | None,
    Option(
        metavar="TABLE",
        help="Outside assets at maturity, in columns name and assets; by default today's.",
    ),
]
Trace = Annotated[
    bool, Option("--trace", help="Keep the iterates and default sets of a method of the paper.")
]


def clear(
    system: options.SystemFile,
    *,
    assets: Assets = None,
    method: options.Method = "auto",
    trace: Trace = False,
    output: options.Output,
) -> None:
    """Find who pays what for one set of outside assets."""
    from crosshold.cli.command import Command
    from crosshold.cli.commands.assets import read_assets
    from crosshold.engine import clearing
    from crosshold.engine.methods import MethodName
    from crosshold.models.draws.draws import without_draws
    from crosshold.report.kinds.clearing import ClearingResult, clearing_result
    from crosshold.tables.source import Record

    command, record = Command(output, ClearingResult), Record()
    network, model = command.load(system)
    if assets is None:
        today, of_draws = without_draws(model)
        values = today.assets
        record.notes.extend(of_draws)
        record.notes.append(
            "Cleared at today's outside assets, as if all debts fell due now at face value. "
            "--assets TABLE gives other values."
        )
    else:
        values = read_assets(assets, network.names, record)
        record.notes.append(f"Cleared at the outside assets in {assets.name}.")
    command.add_inputs(record.inputs)
    with command.working():
        cleared = clearing.clear(network, values, cast(MethodName, method), trace=trace)
    command.deliver(clearing_result(network, values, cleared, record.notes))
