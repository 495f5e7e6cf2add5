"""Systemic default risk: who fails, because of whom, and what it costs outsiders."""

from collections.abc import Iterable, Mapping, Sequence

from crosshold.engine.methods import MethodLike
from crosshold.models import arrays
from crosshold.models.arrays import Indices, Names
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError, unknown
from crosshold.models.law import AssetLaw
from crosshold.models.limits import MAX_MATRIX_FIRMS, require_at_most
from crosshold.models.network import Network
from crosshold.pricing.capital.breaches import Breaches
from crosshold.pricing.capital.rule import ByFirmOrColumn, CapitalRule
from crosshold.pricing.prices.price import support_cautions, warn
from crosshold.pricing.prices.sales import sales_cautions
from crosshold.pricing.prices.tables import count_figures, market_figures, sale_figures
from crosshold.pricing.prices.tolerance import NEGLIGIBLE, Target
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.result import Result, Table, fingerprints, firm_index
from crosshold.pricing.risk.causes import Causes
from crosshold.pricing.risk.single_firm import ValueMoments, single_firm_table
from crosshold.pricing.risk.tail import LossHistogram, TailLosses, tail_cautions
from crosshold.pricing.risk.together import GroupDefaults, JointDefaults
from crosshold.pricing.sales import opening_notes
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    table,
)
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import MEASURES, Measure, Options, Progress
from crosshold.pricing.simulation.run import aligned_either, real_world
from crosshold.pricing.simulation.samplers import SamplerName

# Matrices by pair of firms are computed unasked up to this size.
SMALL_MATRIX = 200
_ON_REQUEST = "Ask for it with matrices=True."


class RiskResult(Result):
    """The result of `systemic_risk`. `settings["measure"]` says which probabilities these are."""

    kind = "risk"

    firms = Table()
    default_count = Table()
    groups = Table("Name some with groups={...}.")
    capital = Table("Give a capital_ratio.")
    markets = Table("The network has no fire sales.")
    tail = Table()
    contributions = Table()
    single_firm = Table()
    joint = Table(_ON_REQUEST)
    joint_se = Table(_ON_REQUEST)
    conditional = Table(_ON_REQUEST)
    conditional_se = Table(_ON_REQUEST)


def systemic_risk(
    network: Network,
    model: AssetLaw | Draws,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    groups: Mapping[str, Iterable[object]] | None = None,
    levels: Sequence[float] = (0.99, 0.999),
    matrices: bool | None = None,
    measure: Measure = "risk-neutral",
    capital_ratio: "ByFirmOrColumn | None" = None,
    risk_weights: "ByFirmOrColumn | None" = None,
    tolerance: float | None = None,
    tolerance_floor: float = NEGLIGIBLE,
    max_paths: int | None = None,
    progress: Progress | None = None,
) -> RiskResult:
    """Default probabilities by cause, joint defaults, and the tail of outside creditors' losses.

    The first eight arguments and the last four are those of `price`. They give the same paths,
    unless a level is so high that "auto" takes importance sampling for it.

    Parameters
    ----------
    groups
        Firms by group name. The result has the probability that at least k of each group fail:
        k = 1 is "any", and the last k is "all".
    levels
        Confidence levels of value at risk and expected shortfall.
    matrices
        Whether to compute `joint` and `conditional`, where `conditional.loc[i, j]` is the
        probability that j fails given that i does. By default, up to 200 firms.
    measure
        "risk-neutral", or "real-world" to let assets grow at the model's `drift`.
    capital_ratio, risk_weights
        The least net worth for a unit of risk-weighted assets, and the mean risk weight: each one
        number, one for each firm, or a column's name; by default the network's. With a ratio, the
        result has the probabilities of a breach and the expected shortfalls.

    Examples
    --------
    >>> from crosshold import Merton
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> risk = systemic_risk(network, Merton([0.9, 0.9], 0.2, 0.3), groups={"both": ["A", "B"]})
    >>> round(float(risk.groups.loc[("both", 2), "at_least"]), 2)
    0.04
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    model = aligned_either(network, model)
    notes = opening_notes(network, model)
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    members, levels = _members(groups, network.names), _levels(levels)
    rule = CapitalRule.of(network, capital_ratio, risk_weights)
    if matrices:
        remedy = "Use groups for the firms of interest."
        require_at_most(network.size, MAX_MATRIX_FIRMS, "firms in joint default matrices", remedy)
    target = Target(tolerance, tolerance_floor, max_paths)
    is_far = (1 - levels[-1]) * options.paths < ENOUGH_PATHS
    rare = f"level {levels[-1]:g} lies far in the tail" if is_far else ""
    law = real_world(model) if measure == "real-world" else model
    simulation = simulation_of(network, law, target.capped(options), rare=rare)

    histogram, cautions = LossHistogram(simulation.waterfall), list[str]()
    if tolerance is None:
        located = simulation.run([histogram], most_slots=1)
    else:
        first, cautions = target.reach(simulation, [histogram])
        located = first.sums
    tail = TailLosses(simulation.waterfall, histogram.located(located), levels)
    causes, in_groups = Causes(simulation), GroupDefaults(simulation, members)
    statistics = [payoffs_of(simulation), causes, tail, ValueMoments(simulation), in_groups]
    pairs = (
        JointDefaults(simulation)
        if (network.size <= SMALL_MATRIX if matrices is None else matrices)
        else None
    )
    slots = 16 if pairs and network.size > SMALL_MATRIX else None
    valuation = Valuation.of(
        simulation, simulation.run([*statistics, *filter(None, [pairs])], slots)
    )

    firms = {"default_probability": valuation.defaults, **causes.figures(valuation)}
    firms |= sale_figures(valuation, 1 / simulation.model.discount)
    firms["effective_paths"] = valuation.effective_paths
    breaches = Breaches.run(rule, valuation) if rule else None
    tables = {
        "firms": table(firms | (breaches.by_firm(1) if breaches else {}), firm_index(network))
    }
    if breaches:
        tables["capital"] = table(*breaches.overall(1))
        cautions += support_cautions(breaches.watched, "breach probability")
    tables["default_count"] = table(*count_figures(valuation))
    if members:
        tables["groups"] = in_groups.table(valuation)
    tables |= {name: table(*found) for name, found in market_figures(valuation).items()}
    cautions += sales_cautions(valuation.sums)
    tables |= tail.tables(valuation)
    tables["single_firm"] = single_firm_table(valuation, with_prices=measure == "risk-neutral")
    tables |= pairs.tables(valuation) if pairs else {}
    cautions = warn(
        cautions + support_cautions(valuation) + tail_cautions(tables["tail"], simulation.remedy)
    )
    about = simulation.described(*notes, *cautions, measure=measure, **target.settings)
    about["inputs"] = fingerprints(network, model)
    return RiskResult(tables, **about)


def _members(groups: Mapping[str, Iterable[object]] | None, names: Names) -> dict[str, Indices]:
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError('groups must name each group, as in {"banks": ["A", "B"]}.')
    members = {}
    for group, firms in (groups or {}).items():
        what = f"group {group!r}"
        members[str(group)] = arrays.positions(arrays.unique_names(firms, what), names, what)
        if not members[str(group)].size:
            raise InputError(f"Group {group!r} is empty. Name at least one firm.")
    return members


def _levels(levels: Sequence[float] | float) -> list[float]:
    given = arrays.floats(levels, "levels").ravel()
    if not (0 < given.size <= 20 and ((given > 0) & (given < 1)).all()):
        raise InputError(f"levels is {levels!r}. Give 1 to 20 fractions between 0 and 1, as 0.99.")
    return sorted(set(given.tolist()))
