"""`crosshold price`."""

from typing import Annotated

from typer import Option

from crosshold.cli import options
from crosshold.cli.cluster import executor_at
from crosshold.cli.waiting import working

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
    paths: options.Paths = options.DEFAULT_PATHS,
    seed: options.Seed = 0,
    method: options.Method = "auto",
    sampler: options.Sampler = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    relative_error: RelativeError = None,
    max_paths: MaxPaths = None,
    diagnostics: Diagnostics = False,
    band: Band = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Price debt and equity, with default probabilities.

    With --out, systemic risk and diagnostics are computed too, for a full report.
    """
    from crosshold.cli.delivery import Delivery, input_files
    from crosshold.files.system import load_system
    from crosshold.pricing.prices import price as prices
    from crosshold.pricing.risk.systemic import systemic_risk
    from crosshold.report.kinds.combined import with_risk
    from crosshold.report.kinds.price import price_summary

    loaded = load_system(system)
    network, model = loaded.network, loaded.model
    delivery = Delivery(out, as_json, input_files(system, loaded.inputs))
    diagnostics = diagnostics or band is not None
    with executor_at(scheduler) as executor, working("Pricing") as progress:
        result = prices.price(
            *(network, model, paths, seed, method, sampler, workers, executor),
            relative_error=relative_error,
            max_paths=max_paths,
            diagnostics=diagnostics or out is not None,
            progress=progress,
            band=DEFAULT_BAND if band is None else band,
        )
        if out is not None:
            run = (result.settings["paths"], seed, method, sampler, workers, executor)
            result = with_risk(result, systemic_risk(network, model, *run, progress=progress))
    delivery.deliver(
        result, network=network, shown=price_summary(result, show_diagnostics=diagnostics)
    )
