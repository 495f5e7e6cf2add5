"""`crosshold price`."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

from crosshold.cli import options

DEFAULT_BAND = 0.01

RelativeError = Annotated[
    float | None,
    Option(metavar="X", help="Add paths until relative standard errors are at most this: 0.05."),
]
Diagnostics = Annotated[
    bool, Option("--diagnostics", help="Show borderline firms, and the solver's work and residual.")
]
Band = Annotated[
    float | None,
    Option(
        metavar="X",
        help="A firm is near the boundary if its value is within this part of its debt; by "
        f"default {DEFAULT_BAND}. Implies --diagnostics.",
    ),
]


def price(
    system: options.SystemFile,
    run: options.Run,
    *,
    relative_error: RelativeError = None,
    precision: options.Precision,
    diagnostics: Diagnostics = False,
    band: Band = None,
    output: options.Output,
) -> None:
    """Price debt and equity, with default probabilities.

    With --out, systemic risk and diagnostics are computed too, for a full report.
    """
    from crosshold.cli.command import Command
    from crosshold.pricing.prices import price as prices
    from crosshold.pricing.risk.systemic import RiskResult, systemic_risk
    from crosshold.report.kinds.combined import CAUSES, with_risk
    from crosshold.report.kinds.prices import price_summary

    command = Command(output, prices.PriceResult, RiskResult, further=[f"{CAUSES}.csv"])
    network, model = command.load(system)
    diagnostics = diagnostics or band is not None
    with command.simulating(run, "Pricing") as common:
        target: dict[str, Any] = {"relative_error": relative_error, **asdict(precision)}
        wanted = diagnostics or output.out is not None
        band = DEFAULT_BAND if band is None else band
        result = prices.price(network, model, diagnostics=wanted, band=band, **(common | target))
        if output.out is not None:
            # The same tolerance gives the same paths.
            is_same = precision.tolerance is not None and relative_error is None
            common |= asdict(precision) if is_same else {"paths": result.settings["paths"]}
            result = with_risk(result, systemic_risk(network, model, **common))
    command.deliver(result, price_summary(result, show_diagnostics=diagnostics))
