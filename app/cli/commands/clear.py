"""`crosshold clear`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crosshold.cli import options
from crosshold.cli.waiting import compile_notice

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
    assets: Assets = None,
    method: options.Method = "auto",
    trace: Trace = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find who pays what for one set of outside assets."""
    from crosshold.cli.commands.assets import read_assets
    from crosshold.cli.delivery import Delivery, input_files
    from crosshold.engine import clearing
    from crosshold.files.system import load_system
    from crosshold.report.kinds.clearing import clearing_result
    from crosshold.tables.source import Record

    loaded, record = load_system(system), Record()
    network, values = loaded.network, loaded.model.assets
    if assets is None:
        record.notes.append(
            "Cleared at today's outside assets, as if all debts fell due now at face value. "
            "--assets TABLE gives other values."
        )
    else:
        values = read_assets(assets, network.names, record)
        record.notes.append(f"Cleared at the outside assets in {assets.name}.")
    inputs = input_files(system, loaded.inputs) | input_files(Path(), record.inputs)
    delivery = Delivery(out, as_json, inputs)
    with compile_notice():
        cleared = clearing.clear(network, values, method, trace=trace)
    delivery.deliver(clearing_result(network, values, cleared, record.notes), network=network)
