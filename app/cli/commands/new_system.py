"""A result that comes with a system of its own, which the other commands read."""

from dataclasses import replace

from crosshold.cli.command import Command
from crosshold.cli.options import Output
from crosshold.files.saving import system_files
from crosshold.files.writing.system import renamed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import Result
from crosshold.report.kinds import summary_of

SYSTEM = "system.toml"
# The system's tables get this in front, since firms.csv is a table of the result.
PREFIX = "system_"
_TABLES = ("firms", "holdings", "correlation", "securities", "markets")
FILES = (
    *(SYSTEM, "correlation.csv", "loadings.csv", "jumps.csv"),
    *(f"{PREFIX}{table}.csv" for table in _TABLES),
)


def deliver_with_system(
    command: Command, output: Output, result: Result, system: tuple[Network, Merton], kind: str
) -> None:
    """`kind` describes the system, as "fitted" does."""
    summary, files = summary_of(result), None
    where = f"--out DIR writes the {kind} system, for the other commands to read."
    if output.out is not None and command.writes_folder:
        files, where = _files(*system), f"The {kind} system is in {output.out / SYSTEM}."
    command.deliver(result, replace(summary, findings=[*summary.findings, where]), files)


def _files(network: Network, model: Merton) -> dict[str, str]:
    """The system file comes last, so that it is never without its tables."""
    files = system_files(network, model)
    toml = renamed(files.pop(SYSTEM).encode(), {name: PREFIX + name for name in files}).decode()
    return {PREFIX + name: text for name, text in files.items()} | {SYSTEM: toml}
