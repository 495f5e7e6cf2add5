"""`crosshold price`."""

from typing import Annotated, Any

from typer import Option

from crosshold.cli import options

DEFAULT_BAND = 0.01

RelativeError = Annotated[
    float | None,
    Option(metavar="X", help="Add paths until relative standard errors are at most this: 0.05."),
]
MaxPaths = Annotated[
    int | None,
    Option(
        metavar="N",
        parser=options.path_count,
        help="The most paths for --relative-error; by default 2^24.",
    ),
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
    max_paths: MaxPaths = None,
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
        target: dict[str, Any] = {"relative_error": relative_error, "max_paths": max_paths}
        wanted = diagnostics or output.out is not None
        band = DEFAULT_BAND if band is None else band
        result = prices.price(network, model, diagnostics=wanted, band=band, **(common | target))
        if output.out is not None:
            common["paths"] = result.settings["paths"]
            result = with_risk(result, systemic_risk(network, model, **common))
    command.deliver(result, price_summary(result, show_diagnostics=diagnostics))
