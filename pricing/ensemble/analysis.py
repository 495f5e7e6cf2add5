"""Prices, default probabilities and stress results over many networks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from itertools import count as counting
from operator import length_hint
from tempfile import SpooledTemporaryFile

from crosshold.engine.methods import MethodLike
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError
from crosshold.models.from_data.totals import LEFT_OUT, NOT_OBSERVED
from crosshold.models.limits import MAX_MATRIX_FIRMS, MAX_OUTPUT_BYTES, require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.capital.rule import ByFirmOrColumn, CapitalRule
from crosshold.pricing.ensemble.members import Member, Outcome, Pricer
from crosshold.pricing.ensemble.networks import NetworkSample
from crosshold.pricing.ensemble.tally import Tally
from crosshold.pricing.prices.price import warn
from crosshold.pricing.result import Result, Table
from crosshold.pricing.sales import opening_notes
from crosshold.pricing.simulation.executors import ExecutorLike, run_tasks
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.samplers import SamplerName
from crosshold.pricing.stress.scenarios.cases import Cases
from crosshold.pricing.stress.scenarios.scenario import BASE, Scenarios, as_scenarios

# For one firm and class in one scenario: its figures by replicate.
ROW_BYTES = 2**14


class EnsembleResult(Result):
    """The result of `ensemble`. With scenarios, the tables are laid out like those of `stress`.

    Each figure `x` is the mean over networks, with its error `x_se`. `x_low` and `x_high` are the
    5% and 95% points over networks, and `x_noise` is the part of their standard deviation that
    is only simulation noise. `x_reference` is the figure of the reference network, if there is one.
    """

    kind = "ensemble"

    firms = Table()
    system = Table()
    default_count = Table()
    classes = Table("The networks have one class of debt.")
    capital = Table("Give a capital_ratio.")
    markets = Table("The networks have no fire sales.")
    channels = Table("No scenarios were given.")
    system_channels = Table("No scenarios were given.")
    exposures = Table(f"It is kept for up to {MAX_MATRIX_FIRMS:,} firms.")
    """By (holder, issuer): those that would narrow a default probability's range most if known."""
    scenarios = Table("No scenarios were given.")


def ensemble(
    networks: Iterable[Network],
    model: Merton | Draws,
    scenarios: Scenarios = (),
    paths: int = 16384,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    reference: Network | None = None,
    capital_ratio: "ByFirmOrColumn | None" = None,
    risk_weights: "ByFirmOrColumn | None" = None,
    progress: Progress | None = None,
) -> EnsembleResult:
    """Price equally likely networks on the same paths, and give each figure's mean and range.

    Parameters
    ----------
    networks
        Those of `sample_networks`, or any networks of the same firms. They are read once, and only
        a few are in memory at a time.
    scenarios
        As in `stress`. Each is applied to every network.
    reference
        A network whose figures are shown beside the ranges. For `sample_networks`, it is by
        default the maximum-entropy network.

    The other arguments are those of `stress`, and `paths` is for each network and scenario.

    Examples
    --------
    >>> from crosshold import Merton, sample_networks
    >>> network = Network.from_liabilities([[0, 2, 1], [1, 0, 4], [3, 1, 0]], outside_debt=5)
    >>> firms = ensemble(sample_networks(network, 20), Merton([5, 8, 5], 0.2), paths=4096).firms
    >>> bool((firms["debt_low"] < firms["debt_high"]).all())
    True
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    sample = networks if isinstance(networks, NetworkSample) else None
    reference = sample.reference if sample and reference is None else reference
    planned, remaining = length_hint(networks), _checked(networks, reference)
    first, shocks = next(remaining), as_scenarios(scenarios)
    cases = Cases(first, model, shocks, method)
    rows, fewer = (1 + len(cases)) * first.class_debt.size, "Use fewer scenarios at a time."
    require_at_most(rows, MAX_OUTPUT_BYTES // ROW_BYTES, "rows of results in an ensemble", fewer)
    opening, rule = opening_notes(*cases.base), CapitalRule.of(first, capital_ratio, risk_weights)
    # Workers take whole networks. Draws stay in this process, so there they share each one's paths.
    outer, inner = options, replace(options, workers=1, executor=None)
    if isinstance(model, Draws):
        outer, inner = inner, outer
    pricer = Pricer(cases, replace(inner, progress=None), rule)
    leading = [] if reference is None else [Cases(reference, model, shocks, method)]
    later = (Cases(network, model, shocks, method) for network in remaining)
    each, done = pricer.first.paths * (1 + len(cases)), counting(1)

    with SpooledTemporaryFile(2**20) as store:
        tally = Tally(store, has_reference=reference is not None)

        def collect(member: Member, outcome: Outcome) -> None:
            tally.add(member, outcome)
            if progress:
                priced = next(done)
                progress(each * priced, each * max(planned + len(leading), priced))

        members = map(_member, chain(leading, [cases], later))
        run_tasks(pricer, members, outer.workers, outer.executor, collect)
        tables = tally.tables()

    described = pricer.first.described(
        *opening, networks=tally.count, effective_networks=tally.effective
    )
    settings, inputs = described["settings"] | (sample.settings if sample else {}), {}
    if reference is not None:
        is_even = sample and reference is sample.reference
        settings["reference"] = "maximum entropy" if is_even else "reference network"
    if len(cases):
        tables["scenarios"], settings["scenarios"], inputs = cases.table(), len(cases), cases.inputs
    inputs = described["inputs"] | inputs | {"network": tally.digest.hexdigest()}
    # What each network says of being one guess does not hold for them all.
    said = dict.fromkeys([*described["notes"], *tally.notes])
    notes = [note for note in said if not note.startswith((LEFT_OUT, NOT_OBSERVED))]
    notes += [*(sample.notes if sample else ()), *tally.remarks(), *warn(tally.cautions())]
    return EnsembleResult(tables, settings, tuple(notes), inputs)


def _checked(networks: Iterable[Network], reference: Network | None) -> Iterator[Network]:
    remedy = "Give the result of sample_networks, or a list of crosshold.Network."
    if not isinstance(networks, Iterable):
        raise InputError(f"networks is a {type(networks).__name__}. {remedy}")
    if not isinstance(reference, Network | None):
        raise InputError(f"reference is a {type(reference).__name__}. Give a crosshold.Network.")
    number, first = 0, reference
    for number, network in enumerate(networks, 1):
        if not isinstance(network, Network):
            raise InputError(f"Network {number} is a {type(network).__name__}. {remedy}")
        first = first or network
        if (network.names, network.classes) != (first.names, first.classes):
            raise InputError(
                f"Network {number} has other firms or classes than the "
                f"{'reference' if reference else 'first'}. Give all the same, in the same order."
            )
        yield network
    if not number:
        raise InputError(f"There are no networks. {remedy}")


def _member(cases: Cases) -> Member:
    return {BASE: cases.given, **{case.name: system for case, system in cases.as_given()}}
