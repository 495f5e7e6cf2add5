"""`crosshold payoffs`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from crosshold.cli import options

PayoffFile = Annotated[Path, Argument(metavar="PAYOFFS", help="A file of payoffs.")]


def payoffs(
    system: options.SystemFile, file: PayoffFile, run: options.Run, output: options.Output
) -> None:
    """Price protection, baskets, tranches, options and guarantees."""
    from crosshold.cli.command import Command
    from crosshold.files.payoffs import read_payoffs
    from crosshold.pricing.claims.prices import PayoffResult, bound_payoffs, price_payoffs
    from crosshold.tables.problems import in_file

    command = Command(output, PayoffResult)
    (network, model), (claims, hashes) = command.load(system), read_payoffs(file)
    command.add_inputs(hashes)
    with in_file(next(iter(hashes))):
        bound_payoffs(network, claims)
    with command.simulating(run, "Pricing") as common:
        result = price_payoffs(network, model, claims, **common)
    command.deliver(result)
