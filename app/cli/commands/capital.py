"""`crosshold capital`."""

from typing import Annotated

from typer import Option

from crosshold.cli import options
from crosshold.cli.commands.risk import Measure

Target = Annotated[
    str,
    Option(
        "--default-probability",
        "--target",
        metavar="X",
        help="The highest default probability: 0.001, 0.1% or a column of the firms table.",
    ),
]
Alone = Annotated[
    bool | None,
    Option(
        "--alone/--no-alone",
        help="Show what each would need if no other got any; by default up to 100 firms.",
    ),
]


def capital(
    system: options.SystemFile,
    run: options.Run,
    *,
    target: Target = "0.001",
    alone: Alone = None,
    measure: Measure = "risk-neutral",
    output: options.Output,
) -> None:
    """Find the capital that each firm needs for a target default probability.

    With --out, the recapitalised system is written as system.toml, which the other commands read.
    """
    from crosshold.cli.command import Command
    from crosshold.cli.commands.new_system import FILES, deliver_with_system
    from crosshold.files.settings import number_or_column
    from crosshold.pricing.capital.required import CapitalResult, required_capital

    command = Command(output, CapitalResult, further=FILES)
    network, model = command.load(system)
    with command.simulating(run, "Searching") as common:
        common |= {"default_probability": number_or_column(target, "--default-probability")}
        common |= {"alone": alone, "measure": measure}
        result = required_capital(network, model, **common)
    deliver_with_system(command, output, result, (network, result.model), "recapitalised")
