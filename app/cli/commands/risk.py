"""`crosshold risk` and `crosshold greeks`."""

import csv
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crosshold.cli import options
from crosshold.models.errors import InputError, unknown

if TYPE_CHECKING:
    from crosshold.models.network import Network

Groups = Annotated[
    list[str] | None,
    Option(
        "--group",
        metavar="NAME=FIRM,FIRM",
        help="A group whose joint defaults to count; repeat for more. Quote a name with a comma.",
    ),
]
GroupBy = Annotated[
    str | None,
    Option(metavar="COLUMN", help="One group for each value in this column of the firms table."),
]
Levels = Annotated[
    str, Option(metavar="X,X", help="Confidence levels of value at risk and expected shortfall.")
]
Matrices = Annotated[
    bool | None,
    Option(
        "--matrices/--no-matrices",
        help="Joint and conditional defaults of all pairs; by default up to 200 firms.",
    ),
]
Paired = Annotated[
    list[str] | None,
    Option("--firm", metavar="NAME", help="Give the matrices for this firm only; repeat for more."),
]
Moved = Annotated[
    list[str] | None,
    Option("--firm", metavar="NAME", help="Move only this firm, in any system; repeat for more."),
]
Measure = Annotated[
    str, Option(metavar="NAME", help="risk-neutral, or real-world to use the system's drift.")
]


def risk(
    system: options.SystemFile,
    run: options.Run,
    *,
    group: Groups = None,
    group_by: GroupBy = None,
    levels: Levels = "0.99,0.999",
    matrices: Matrices = None,
    firm: Paired = None,
    measure: Measure = "risk-neutral",
    capital: options.Capital,
    precision: options.Precision,
    output: options.Output,
) -> None:
    """Defaults by cause, joint defaults, and tail losses."""
    from crosshold.cli.command import Command
    from crosshold.pricing.risk.systemic import RiskResult, systemic_risk

    command = Command(output, RiskResult)
    network, model = command.load(system)
    groups, fractions = _groups(network, group or [], group_by), _levels(levels)
    with command.simulating(run) as common:
        common |= {"groups": groups, "levels": fractions, "matrices": matrices, "measure": measure}
        common["firms"] = firm or None
        result = systemic_risk(network, model, **capital.stated(), **common, **asdict(precision))
    command.deliver(result)


def greeks(
    system: options.SystemFile, run: options.Run, *, firm: Moved = None, output: options.Output
) -> None:
    """Greeks of prices and default probabilities, and systemic importance."""
    from crosshold.cli.command import Command
    from crosshold.pricing.greeks import analysis

    command = Command(output, analysis.GreeksResult)
    network, model = command.load(system)
    with command.simulating(run) as common:
        result = analysis.greeks(network, model, firms=firm or None, **common)
    command.deliver(result)


def _groups(network: "Network", given: list[str], column: str | None) -> dict[str, list[str]]:
    from crosshold.pricing.stress.scenarios.columns import category

    groups: dict[str, list[str]] = {}
    if column is not None:
        attributes = network.attributes
        if not len(attributes.columns):
            raise InputError(
                "--group-by needs a further column, such as country, in the firms table."
            )
        if column not in attributes:
            raise unknown("column", column, map(str, attributes.columns))
        cells = attributes[column].dropna()
        spelt_alike = cells.groupby(cells.map(category)).transform("first")
        groups = {str(key): rows.index.tolist() for key, rows in cells.groupby(spelt_alike)}
    for text in given:
        name, _, members = (part.strip() for part in text.partition("="))
        if not (name and members) or "\n" in members or "\r" in members:
            raise InputError(f"--group {text!r} is not a group. Write NAME=FIRM,FIRM.")
        if name in groups:
            raise InputError(f"There are two groups called {name!r}. Rename one.")
        groups[name] = [firm.strip() for firm in next(csv.reader([members], skipinitialspace=True))]
    return groups


def _levels(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--levels is {text!r}. Give fractions, as 0.99,0.999.") from None
