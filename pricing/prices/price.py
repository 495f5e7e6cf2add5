"""Prices and default probabilities by simulation."""

import warnings

from crosshold.engine.methods import MethodLike
from crosshold.models.arrays import number
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import AccuracyWarning, listed
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network
from crosshold.pricing.prices.diagnostics import Diagnostics, diagnostic_tables
from crosshold.pricing.prices.sales import sales_cautions
from crosshold.pricing.prices.tables import price_figures
from crosshold.pricing.prices.tolerance import NEGLIGIBLE, Target
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import Result, Table
from crosshold.pricing.sales import opening_notes
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS, table
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import aligned_either
from crosshold.pricing.simulation.samplers import SamplerName

_ON_REQUEST = "Ask for it with diagnostics=True."


class PriceResult(Result):
    """The result of `price`. Probabilities are risk-neutral unless their name says otherwise."""

    kind = "price"

    firms = Table()
    default_count = Table()
    system = Table()
    classes = Table("The network has one class of debt.")
    markets = Table("The network has no fire sales.")
    borderline = Table(_ON_REQUEST)
    iterations = Table(_ON_REQUEST)
    diagnostics = Table(_ON_REQUEST)


def price(
    network: Network,
    model: AssetLaw | Draws,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    tolerance: float | None = None,
    tolerance_floor: float = NEGLIGIBLE,
    relative_error: float | None = None,
    max_paths: int | None = None,
    diagnostics: bool = False,
    band: float = 0.01,
    progress: Progress | None = None,
) -> PriceResult:
    """Price every firm's debt and equity: exp(-rate T) times its expected payment at maturity.

    Parameters
    ----------
    paths, seed
        One seed gives the same bits for any `workers` and `executor`.
    method
        How each scenario is cleared: a name from `METHODS`, or a method object.
    sampler
        "random", "sobol", "importance" (for rare defaults), or "auto" to choose and say why.
    workers
        Threads; by default one for each core.
    executor
        A `concurrent.futures.Executor` or a Dask client to run on instead.
    tolerance, tolerance_floor
        Add paths until every default probability above the floor has at most this relative
        standard error.
    relative_error
        The same for every price and default probability that is not negligible (1e-9).
    max_paths
        Where either of those gives up, with a warning; by default 2^24.
    diagnostics, band
        Also report the solver's work and residual, and how often each firm's value is exactly at
        its debt or within `band` times its debt of it.
    progress
        Called with the paths done and the paths planned.

    Examples
    --------
    >>> from crosshold import Merton
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> result = price(network, Merton([0.9, 0.9], volatility=0.2, correlation=0.3))
    >>> result.firms["debt"].round(2).tolist()
    [0.99, 0.99]
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    band = number(band, "band", 0, 1)
    target = Target(tolerance, tolerance_floor, max_paths, relative_error)
    model = aligned_either(network, model)
    notes = opening_notes(network, model)
    simulation = simulation_of(network, model, target.capped(options))
    further = [Diagnostics(simulation.waterfall, band)] if diagnostics else []
    valuation, cautions = target.reach(simulation, further)

    figures, settings = price_figures(valuation), target.settings
    if model.real_world() is not None:
        real, short = (target if tolerance else Target()).reach(simulation.real_world())
        figures["firms"][0]["real_world_default_probability"] = real.defaults
        cautions += short + support_cautions(real, "real-world default probability")
    tables = {name: table(*found) for name, found in figures.items()}
    if diagnostics:
        tables |= diagnostic_tables(simulation, valuation.sums)
        settings["band"] = band
    cautions += support_cautions(valuation) + sales_cautions(valuation.sums)
    return PriceResult(tables, **simulation.described(*notes, *warn(cautions), **settings))


def support_cautions(valuation: Valuation, what: str = "default probability") -> list[str]:
    """A sentence naming the firms whose estimates rest on too few paths, if there are any."""
    if not (firms := valuation.poorly_supported):
        return []
    return [
        f"Too few effective paths (under {ENOUGH_PATHS}) support the {what} of {listed(firms)}. "
        "Rely on the upper bound, not on the estimate or its error, or "
        f"{valuation.simulation.remedy}."
    ]


def warn(cautions: list[str]) -> list[str]:
    """Warn the caller of a public function, and return the sentences for the result's notes."""
    for caution in cautions:
        warnings.warn(caution, AccuracyWarning, stacklevel=3)
    return cautions
