"""`crosshold ensemble`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from crosshold.cli import options
from crosshold.cli.commands.stress import Chosen, EachFirm, ScenarioFile, read_scenarios
from crosshold.models.errors import InputError

Networks = Annotated[int, Option(metavar="N", help="How many networks to draw.")]
LinkProbability = Annotated[
    float,
    Option(metavar="X", help="The chance that one firm lends to another, before totals are seen."),
]
MeanSize = Annotated[
    float | None,
    Option(metavar="X", help="The mean size of such a loan; by default what the totals suggest."),
]


@dataclass(frozen=True)
class ShortRun(options.Run):
    """Networks differ by far more than the noise of these paths."""

    paths: Annotated[
        int, Option(metavar="N", parser=options.path_count, help="Paths for each network.")
    ] = 16384


def ensemble(
    system: options.SystemFile,
    scenarios: ScenarioFile = None,
    networks: Networks = 200,
    link_probability: LinkProbability = 0.5,
    mean_size: MeanSize = None,
    scenario: Chosen = None,
    each_firm_fails: EachFirm = False,
    *,
    capital: options.Capital,
    run: ShortRun,
    output: options.Output,
) -> None:
    """Give ranges over the networks that fit interbank totals."""
    from crosshold.cli.command import Command
    from crosshold.models.arrays import whole_number
    from crosshold.pricing.ensemble import analysis
    from crosshold.pricing.ensemble.networks import sample_networks
    from crosshold.pricing.stress.scenarios.scenario import each_firm_fails as failures

    command = Command(output, analysis.EnsembleResult)
    (network, model), cases = command.load(system), read_scenarios(scenarios, scenario or [])
    command.add_inputs({str(c.origin.path): c.origin.sha256 for c in cases if c.origin})
    # A picture of one guess would pass for the network.
    command.network = None
    if network.totals is None:
        raise InputError(
            f"{system} takes all its holdings as known, so there is only one network. Give a "
            'system file with interbank totals and reconstruct = "max-entropy".'
        )
    count = whole_number(networks, "--networks", 1)
    with command.simulating(run, "Pricing networks") as common:
        drawn = sample_networks(network, count, link_probability, mean_size, seed=run.seed)
        cases += [failures()] * each_firm_fails
        result = analysis.ensemble(drawn, model, cases, **common, **capital.stated())
    command.deliver(result)
