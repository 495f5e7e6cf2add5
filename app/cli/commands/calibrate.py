"""`crosshold calibrate`."""

import re
from typing import TYPE_CHECKING

from crosshold.cli import options
from crosshold.cli.cluster import executor_at
from crosshold.cli.waiting import working

if TYPE_CHECKING:
    from crosshold.models.merton import Merton
    from crosshold.models.network import Network

SYSTEM = "system.toml"
# The system's tables get this in front, since firms.csv is the table of the fit.
PREFIX = "system_"
_TABLES = ("firms", "holdings", "correlation")


def calibrate(
    system: options.SystemFile,
    paths: options.Paths = options.DEFAULT_PATHS,
    seed: options.Seed = 0,
    method: options.Method = "auto",
    sampler: options.Sampler = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit outside assets and volatilities to the stock market.

    With --out, the fitted system is written as system.toml, which the other commands read.
    """
    from dataclasses import replace

    from crosshold.cli.delivery import Delivery, input_files
    from crosshold.files.observations import load_observations
    from crosshold.pricing.calibration import calibrate as calibration
    from crosshold.report.kinds.summaries import summary_of

    seen = load_observations(system)
    names = [SYSTEM, *(f"{PREFIX}{table}.csv" for table in _TABLES)]
    delivery = Delivery(out, as_json, input_files(system, seen.inputs), names)
    with executor_at(scheduler) as executor, working("Calibrating") as progress:
        result = calibration.calibrate(
            *(seen.network, seen.equity, seen.equity_volatility),
            *(seen.correlation, seen.rate, seen.maturity),
            paths=paths,
            seed=seed,
            method=method,
            sampler=sampler,
            workers=workers,
            executor=executor,
            progress=progress,
        )
    summary, files = summary_of(result), None
    where = "--out DIR writes the fitted system, for the other commands to read."
    if out is not None:
        files = _system_files(seen.network, result.model.replace(drift=seen.drift))
        where = f"The fitted system is in {out / SYSTEM}."
    shown = replace(summary, findings=[*summary.findings, where])
    delivery.deliver(result, network=seen.network, shown=shown, files=files)


def _system_files(network: "Network", model: "Merton") -> dict[str, str]:
    from crosshold.files.saving import system_files

    files = system_files(network, model)
    named = re.compile(r'^(\w+) = (\{ file = )?"\1\.csv"', re.MULTILINE)
    toml = named.sub(rf'\1 = \2"{PREFIX}\1.csv"', files.pop(SYSTEM))
    return {SYSTEM: toml} | {PREFIX + name: text for name, text in files.items()}
