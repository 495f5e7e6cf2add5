"""`crosshold calibrate`."""

from typing import TYPE_CHECKING

from crosshold.cli import options

if TYPE_CHECKING:
    from crosshold.models.merton import Merton
    from crosshold.models.network import Network

SYSTEM = "system.toml"
# The system's tables get this in front, since firms.csv is the table of the fit.
PREFIX = "system_"
_TABLES = ("firms", "holdings", "correlation")


def calibrate(system: options.SystemFile, run: options.Run, output: options.Output) -> None:
    """Fit outside assets and volatilities to the stock market, CDS spreads or probabilities.

    With --out, the fitted system is written as system.toml, which the other commands read.
    """
    from dataclasses import replace

    from crosshold.cli.command import Command
    from crosshold.files.observations import load_observations
    from crosshold.pricing.calibration import calibrate as calibration
    from crosshold.report.kinds import summary_of

    seen = load_observations(system)
    names = [
        SYSTEM,
        "correlation.csv",
        "loadings.csv",
        "jumps.csv",
        *(f"{PREFIX}{table}.csv" for table in _TABLES),
    ]
    command = Command(output, calibration.CalibrationResult, further=names)
    command.add_inputs(seen.inputs, system)
    command.network = seen.network
    with command.simulating(run, "Calibrating") as common:
        result = calibration.calibrate(**seen.arguments, **common)
    summary, files = summary_of(result), None
    where = "--out DIR writes the fitted system, for the other commands to read."
    if output.out is not None:
        files = _system_files(seen.network, result.model.replace(drift=seen.drift))
        where = f"The fitted system is in {output.out / SYSTEM}."
    shown = replace(summary, findings=[*summary.findings, where])
    command.deliver(result, shown, files)


def _system_files(network: "Network", model: "Merton") -> dict[str, str]:
    """The system file comes last, so that it is never without its tables."""
    from crosshold.files.saving import system_files
    from crosshold.files.writing.system import renamed

    files = system_files(network, model)
    toml = renamed(files.pop(SYSTEM).encode(), {name: PREFIX + name for name in files}).decode()
    return {PREFIX + name: text for name, text in files.items()} | {SYSTEM: toml}
