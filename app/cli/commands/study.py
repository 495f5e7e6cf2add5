"""`crosshold study`."""

from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option

from crosshold.cli import options
from crosshold.cli.waiting import progress_bar
from crosshold.models.errors import InputError, unknown

PARTS = ("lags", "efficiency")

OwnSystem = Annotated[
    Path | None, Argument(metavar="SYSTEM", help="Compare all methods on this system file instead.")
]
Part = Annotated[
    str | None,
    Option(metavar="NAME", help="Only lags (error rates) or efficiency (iterations and times)."),
]
Full = Annotated[
    bool, Option("--full", help="The paper's whole grid, up to 200 firms. Up to half an hour.")
]
Sizes = Annotated[
    str | None, Option(metavar="N,N", help="Numbers of firms; 5,10,25 unless --full is given.")
]
Systems = Annotated[
    int | None, Option(metavar="N", help="Systems for each setting; 200, or 1000 with --full.")
]
Lags = Annotated[
    str | None, Option(metavar="N,N", help="Lags for the error rates; by default 2 to 7.")
]
Direction = Annotated[
    str | None, Option(metavar="NAME", help="For the error rates: decreasing or increasing.")
]
Paths = Annotated[int | None, Option(metavar="N", help="Scenarios for SYSTEM; by default 4096.")]


def study(
    system: OwnSystem = None,
    part: Part = None,
    full: Full = False,
    sizes: Sizes = None,
    systems: Systems = None,
    lags: Lags = None,
    direction: Direction = None,
    paths: Paths = None,
    seed: options.Seed = 0,
    *,
    output: options.Output,
) -> None:
    """Rerun the study of Hain and Fischer, or compare methods.

    Without SYSTEM: lag error rates, median iterations and run times, beside the paper's figures.
    """
    if system is not None:
        grid = {"part": part, "full": full or None, "sizes": sizes, "systems": systems}
        reason = "applies to the paper's study, not to SYSTEM"
        _refuse(reason, **grid, lags=lags, direction=direction)
        return _compare(system, paths, seed, output)
    _refuse("applies only to a SYSTEM", paths=paths)
    if part is not None and part not in PARTS:
        raise unknown("part", part, PARTS)
    if part == "efficiency":
        _refuse("does not apply to --part efficiency", lags=lags, direction=direction)
    firms, lag_values = _whole_numbers(sizes, "--sizes"), _whole_numbers(lags, "--lags")

    from crosshold.cli.command import Command
    from crosshold.engine.paper import steps
    from crosshold.report.kinds.studies import WholeStudy
    from crosshold.studies import published
    from crosshold.studies.efficiency import EfficiencyStudy, efficiency_study
    from crosshold.studies.lags import LagStudy, lag_study

    def error_rates() -> LagStudy:
        way = steps.DECREASING if direction is None else cast(steps.Direction, direction)
        chosen = lag_values or published.LAGS
        with progress_bar("Lag error rates") as progress:
            return lag_study(
                firms, systems, lags=chosen, direction=way, full=full, seed=seed, progress=progress
            )

    def efficiency() -> EfficiencyStudy:
        with progress_bar("Iterations and run times") as progress:
            return efficiency_study(firms, systems, full=full, seed=seed, progress=progress)

    kinds = {None: WholeStudy, "lags": LagStudy, "efficiency": EfficiencyStudy}
    command = Command(output, kinds[part])
    result: LagStudy | EfficiencyStudy
    with command.working():
        if part is None:
            result = WholeStudy.of(error_rates(), efficiency())
        else:
            result = error_rates() if part == "lags" else efficiency()
    command.deliver(result)


def _compare(system: Path, paths: int | None, seed: int, output: options.Output) -> None:
    from crosshold.cli.command import Command
    from crosshold.studies.compare import DEFAULT_PATHS, Comparison, compare_methods

    command = Command(output, Comparison)
    network, model = command.load(system)
    paths = DEFAULT_PATHS if paths is None else paths
    with command.working("Comparing methods") as progress:
        result = compare_methods(network, model, paths, seed, progress=progress)
    command.deliver(result)


def _refuse(reason: str, **flags: object) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"--{flag} {reason}. Leave it out.")


def _whole_numbers(text: str | None, flag: str) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {text!r}. Give whole numbers with commas: 5,10.") from None
