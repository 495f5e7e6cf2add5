"""`crosshold payoffs` and `crosshold simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crosshold.cli import options
from crosshold.models.errors import InputError

PayoffFile = Annotated[Path, Argument(metavar="PAYOFFS", help="A file of payoffs.")]
PathsFolder = Annotated[Path, Option(metavar="DIR", help="Write the system and its draws here.")]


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


def simulate(system: options.SystemFile, run: options.Run, out: PathsFolder) -> None:
    """Save the simulated paths and their weights, as a system with draws."""
    from crosshold.cli.command import Command
    from crosshold.cli.terminal import print_sentences, tell
    from crosshold.files.draws.saving import ASSETS, WEIGHTS
    from crosshold.files.writing.system import SystemFolder
    from crosshold.output.folder import names_a_workbook
    from crosshold.pricing.claims import paths
    from crosshold.text import printable

    if names_a_workbook(out):
        raise InputError("simulate writes a system, not a workbook. Give --out a folder.")
    command = Command(options.Output())
    network, model = command.load(system)
    folder = SystemFolder(out, command.inputs, tell)
    folder.require_writable([folder.index, "firms.csv", ASSETS, WEIGHTS])
    with command.simulating(run) as common:
        kept = paths.simulate(network, model, **common)
    written = folder.save(network, kept.draws)
    where = f"{ASSETS} has {len(kept.weights):,} paths of outside assets at maturity, one a row."
    weighted = f" Use them only with the weights in {WEIGHTS}." * (out / WEIGHTS in written)
    print_sentences([where + weighted])
    print(f"The system is written:\n{printable(written[0])}")
