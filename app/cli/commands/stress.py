"""`crosshold stress`: simulated, instantaneous or reverse."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from crosshold.cli import options
from crosshold.cli.commands.price import DEFAULT_BAND
from crosshold.models.errors import InputError, listed, unknown

if TYPE_CHECKING:
    from crosshold.pricing.result import Result
    from crosshold.pricing.stress.scenarios.scenario import Scenario

ScenarioFile = Annotated[Path | None, Argument(metavar="SCENARIOS", help="A scenario file.")]
Chosen = Annotated[
    list[str] | None,
    Option(
        "--scenario", metavar="NAME", help="Run only this scenario of the file; repeat for more."
    ),
]
EachFirm = Annotated[
    bool, Option("--each-firm-fails", help="Add a scenario for each firm, wiping out its assets.")
]
Instantaneous = Annotated[
    bool,
    Option("--instantaneous", help="Clear without simulation, and show defaults round by round."),
]
Reverse = Annotated[
    bool,
    Option(
        "--reverse",
        help="Find the smallest shock at which each firm, and k firms, default: a multiple of one "
        "scenario or of --direction, and by default a proportional fall of all outside assets.",
    ),
]
Direction = Annotated[
    str | None,
    Option(metavar="COLUMN", help="With --reverse: the column of losses in the firms table."),
]


def stress(
    context: Context,
    system: options.SystemFile,
    scenarios: ScenarioFile = None,
    scenario: Chosen = None,
    each_firm_fails: EachFirm = False,
    instantaneous: Instantaneous = False,
    reverse: Reverse = False,
    direction: Direction = None,
    *,
    capital: options.Capital,
    run: options.Run,
    output: options.Output,
) -> None:
    """Run stress scenarios, or a reverse stress test.

    With --out, the base case's systemic risk and diagnostics are computed too, for a full report.
    """
    from crosshold.cli.command import Command
    from crosshold.pricing.capital.rule import CapitalRule
    from crosshold.pricing.prices.price import PriceResult
    from crosshold.pricing.risk.systemic import BaseCase, RiskResult
    from crosshold.pricing.simulation.options import Options
    from crosshold.pricing.stress import simulated
    from crosshold.pricing.stress.cascade import CascadeResult, cascade
    from crosshold.pricing.stress.reverse import ReverseStressResult, reverse_stress
    from crosshold.pricing.stress.scenarios.cases import Cases
    from crosshold.pricing.stress.scenarios.scenario import each_firm_fails as failures
    from crosshold.report.kinds.combined import CAUSES, with_diagnostics, with_risk

    _require_one_mode(context)
    if reverse or instantaneous:
        command = Command(output, ReverseStressResult if reverse else CascadeResult)
    else:
        kinds = (simulated.StressResult, PriceResult, RiskResult)
        command = Command(output, *kinds, further=[f"{CAUSES}.csv"])
    (network, model), cases = command.load(system), read_scenarios(scenarios, scenario or [])
    command.add_inputs({str(c.origin.path): c.origin.sha256 for c in cases if c.origin})
    cases += [failures()] * each_firm_fails
    if reverse and len(cases) > 1:
        raise InputError(
            f"--reverse follows one scenario. Choose with --scenario from "
            f"{listed(case.name for case in cases)}."
        )
    if not (cases or reverse):
        raise InputError("There is no scenario. Give a scenario file, or --each-firm-fails.")
    result: Result
    with command.simulating(run, "Stressing") as common:
        exact = {key: common[key] for key in ("method", "progress")}
        if reverse:
            result = reverse_stress(network, model, cases[0] if cases else direction, **exact)
        elif instantaneous:
            result = cascade(network, model, cases, **exact, **capital.stated())
        elif output.out is None:
            result = simulated.stress(network, model, cases, **common, **capital.stated())
        else:
            base, checked = BaseCase(DEFAULT_BAND), Cases(network, model, cases, common["method"])
            rule = CapitalRule.of(network, **capital.stated())
            result, _ = simulated.stressed(checked, Options(**common), rule, base.value)
            result = with_risk(with_diagnostics(result, base.diagnostics), base.risk)
    command.deliver(result)


def _require_one_mode(context: Context) -> None:
    """A flag that the mode would ignore is a mistake."""
    defaults = {parameter.name: parameter.default for parameter in context.command.params}
    given = {key for key, value in context.params.items() if value and value != defaults[key]}
    simulated = [flag.name for flag in fields(options.Run) if flag.name != "method"]
    ratios = [flag.name for flag in fields(options.Capital)]
    for mode, others in (
        ("reverse", ("instantaneous", "each_firm_fails", *ratios, *simulated)),
        ("instantaneous", simulated),
    ):
        for other in others:
            if {mode, other} <= given:
                flag = other.replace("_", "-")
                raise InputError(f"--{flag} does not apply with --{mode}. Leave one of them out.")
    if "direction" in given and ("reverse" not in given or "scenarios" in given):
        raise InputError("--direction goes with --reverse, in place of a scenario file.")


def read_scenarios(file: Path | None, chosen: list[str]) -> "list[Scenario]":
    from crosshold.files.scenarios import load_scenarios

    if file is None:
        if chosen:
            raise InputError("--scenario chooses from a scenario file. Give one after the system.")
        return []
    found = {scenario.name: scenario for scenario in load_scenarios(file)}
    for name in chosen:
        if name not in found:
            raise unknown("scenario", name, found)
    return [found[name] for name in dict.fromkeys(chosen or found)]
