"""Systemic default risk: who fails, because of whom, and what it costs outsiders."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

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
from crosshold.pricing.prices.diagnostics import Diagnostics, diagnostic_tables
from crosshold.pricing.prices.price import PriceResult, support_cautions, warn
from crosshold.pricing.prices.sales import sales_cautions
from crosshold.pricing.prices.tolerance import NEGLIGIBLE, Target
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import Result, Table, fingerprints
from crosshold.pricing.risk.survey import LEVELS, Survey, usual_pairs
from crosshold.pricing.risk.tail import tail_cautions
from crosshold.pricing.sales import opening_notes
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
)
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import MEASURES, Measure, Options, Progress
from crosshold.pricing.simulation.run import Simulation, aligned_either, real_world
from crosshold.pricing.simulation.samplers import SamplerName

_ON_REQUEST = "Ask for it with matrices=True, or for some firms with firms=[...]."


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
    levels: Sequence[float] = LEVELS,
    matrices: bool | None = None,
    firms: Iterable[object] | None = None,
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
    firms
        Compute those matrices for these firms only, in a system of any size.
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
    paired = _paired(network, matrices, firms)
    target = Target(tolerance, tolerance_floor, max_paths)
    is_far = (1 - levels[-1]) * options.paths < ENOUGH_PATHS
    rare = f"level {levels[-1]:g} lies far in the tail" if is_far else ""
    law = real_world(model) if measure == "real-world" else model
    simulation = simulation_of(network, law, target.capped(options), rare=rare)

    survey = Survey(simulation, levels, members, paired)
    valuation, cautions = survey.run(target)
    breaches = Breaches.run(rule, valuation) if rule else None
    tables = survey.tables(valuation, breaches, with_prices=measure == "risk-neutral")
    cautions += support_cautions(breaches.watched, "breach probability") if breaches else []
    cautions += sales_cautions(valuation.sums)
    cautions = warn(
        cautions + support_cautions(valuation) + tail_cautions(tables["tail"], simulation.remedy)
    )
    about = simulation.described(*notes, *cautions, measure=measure, **target.settings)
    about["inputs"] = fingerprints(network, model)
    return RiskResult(tables, **about)


class BaseCase:
    """Values another analysis's base case, and finds its risk and diagnostics in the same pass."""

    risk: RiskResult
    diagnostics: PriceResult

    def __init__(self, band: float) -> None:
        self._band = band

    def value(self, simulation: Simulation) -> Valuation:
        survey = Survey(simulation, LEVELS, {}, usual_pairs(simulation.network))
        valuation, _ = survey.run(Target(), [Diagnostics(simulation.waterfall, self._band)])
        tables = survey.tables(valuation)
        self.risk = RiskResult(tables, {}, tuple(tail_cautions(tables["tail"], simulation.remedy)))
        tables = diagnostic_tables(simulation, valuation.sums)
        self.diagnostics = PriceResult(tables, {"band": self._band})
        return valuation


def _paired(
    network: Network, matrices: bool | None, firms: Iterable[object] | None
) -> Indices | None:
    if matrices is None and firms is None:
        return usual_pairs(network)
    if matrices is not None and not matrices:
        if firms is not None:
            raise InputError("firms chooses those of the matrices, which are off. Leave one out.")
        return None
    paired = np.arange(network.size) if firms is None else arrays.chosen(firms, network.names)
    remedy = "Choose those of interest with firms=[...] or --firm, or use groups."
    require_at_most(len(paired), MAX_MATRIX_FIRMS, "firms in joint default matrices", remedy)
    return paired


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
