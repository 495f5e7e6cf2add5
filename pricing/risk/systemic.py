"""Systemic default risk: who fails, because of whom, and what it costs outsiders."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from crosshold.engine.methods import MethodLike
from crosshold.models import arrays
from crosshold.models.arrays import Indices, Names
from crosshold.models.errors import InputError, unknown
from crosshold.models.law import AssetLaw
from crosshold.models.limits import MAX_MATRIX_FIRMS, require_at_most
from crosshold.models.network import Network
from crosshold.pricing.prices.price import support_cautions, warn
from crosshold.pricing.prices.tables import count_figures
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.result import Result, Table, firm_index
from crosshold.pricing.risk.causes import Causes, GroupDefaults, JointDefaults
from crosshold.pricing.risk.single_firm import ValueMoments, single_firm_table
from crosshold.pricing.risk.tail import LossHistogram, TailLosses, tail_cautions
from crosshold.pricing.simulation.estimates import Estimate, Figures, columns, means, ratio, table
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.job import Statistic
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation, aligned_model
from crosshold.pricing.simulation.samplers import SamplerName

Measure: TypeAlias = Literal["risk-neutral", "real-world"]
MEASURES = get_args(Measure)
# Matrices by pair of firms are computed unasked up to this size.
SMALL_MATRIX = 200
_ON_REQUEST = "Ask for it with matrices=True."


class RiskResult(Result):
    """The result of `systemic_risk`. `settings["measure"]` says which probabilities these are."""

    kind = "risk"

    firms = Table()
    default_count = Table()
    groups = Table("Name some with groups={...}.")
    tail = Table()
    contributions = Table()
    single_firm = Table()
    joint = Table(_ON_REQUEST)
    joint_se = Table(_ON_REQUEST)
    conditional = Table(_ON_REQUEST)
    conditional_se = Table(_ON_REQUEST)


def systemic_risk(
    network: Network,
    model: AssetLaw,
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
    progress: Progress | None = None,
) -> RiskResult:
    """Default probabilities by cause, joint defaults, and the tail of outside creditors' losses.

    The first eight arguments and `progress` are those of `price`, and give the same paths.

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

    Examples
    --------
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> risk = systemic_risk(network, Merton([0.9, 0.9], 0.2, 0.3), groups={"both": ["A", "B"]})
    >>> round(float(risk.groups.loc[("both", 2), "at_least"]), 2)
    0.04
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    model = aligned_model(network, model)
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    members, levels = _members(groups, network.names), _levels(levels)
    if matrices:
        remedy = "Use groups for the firms of interest."
        require_at_most(network.size, MAX_MATRIX_FIRMS, "firms in joint default matrices", remedy)
    simulation = Simulation(network, model, options)
    described = simulation.described()["inputs"]
    if measure == "real-world":
        simulation = simulation.real_world()
    waterfall = simulation.waterfall

    histogram = LossHistogram(waterfall)
    located = simulation.run([histogram], most_slots=1)
    tail = TailLosses(waterfall, [histogram.quantile(located, level) for level in levels])
    statistics: list[Statistic] = [payoffs_of(simulation), Causes(waterfall), tail]
    statistics += [ValueMoments(simulation), GroupDefaults(waterfall, members)]
    if network.size <= SMALL_MATRIX if matrices is None else matrices:
        statistics.append(JointDefaults(waterfall))
    is_large = bool(matrices) and network.size > SMALL_MATRIX
    valuation = Valuation.of(simulation, simulation.run(statistics, 16 if is_large else None))

    tables = {"firms": _cause_table(valuation), "default_count": table(*count_figures(valuation))}
    if members:
        tables["groups"] = _group_table(valuation, members)
    tables |= tail.tables(valuation.sums, levels)
    tables["single_firm"] = single_firm_table(valuation, with_prices=measure == "risk-neutral")
    if "joint" in valuation.sums:
        tables |= _pair_tables(valuation)
    cautions = warn(support_cautions(valuation) + tail_cautions(tables["tail"]))
    about = simulation.described(*cautions, measure=measure) | {"inputs": described}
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


def _cause_table(valuation: Valuation) -> pd.DataFrame:
    simulation, defaults = valuation.simulation, valuation.defaults
    figures: Figures = {"default_probability": defaults}
    for cause in ("fundamental", "contagious"):
        found = Estimate.probability(means(valuation.sums, cause), simulation.unseen)
        figures[cause] = found.at_most(np.asarray(defaults.upper))
    figures["effective_paths"] = valuation.effective_paths
    return table(figures, firm_index(simulation.network))


def _group_table(valuation: Valuation, members: dict[str, Indices]) -> pd.DataFrame:
    parts = {}
    for group, firms in members.items():
        exactly = means(valuation.sums, GroupDefaults.key(group))
        tails = np.cumsum(exactly[:, :0:-1], axis=1)[:, ::-1]
        found = Estimate.probability(tails, valuation.simulation.unseen)
        found = replace(found, upper=np.minimum.accumulate(np.asarray(found.upper)))
        parts[group] = table({"at_least": found}, pd.RangeIndex(1, len(firms) + 1, name="defaults"))
    return pd.concat(parts, names=["group"])


def _pair_tables(valuation: Valuation) -> dict[str, pd.DataFrame]:
    network, joint = valuation.simulation.network, means(valuation.sums, "joint")
    both = Estimate.probability(joint, valuation.simulation.unseen)
    upper = np.diag(np.asarray(both.upper))
    both = both.at_most(np.minimum.outer(upper, upper))
    given = ratio(joint, np.einsum("rii->ri", joint)[:, :, None])
    is_extreme = (given[0] == 0) | (given[0] > 1 - 1e-13)
    np.fill_diagonal(is_extreme, False)
    least = np.minimum(1.5 / np.maximum(valuation.effective_paths, 1), 0.5)[:, None]
    found = columns({"joint": both, "conditional": Estimate.of(given, is_extreme * least)})
    del found["joint_upper"]
    return {k: pd.DataFrame(x, firm_index(network), list(network.names)) for k, x in found.items()}
