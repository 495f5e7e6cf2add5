"""Outside assets and their volatilities from any two figures of each firm."""

from typing import Any

import numpy as np

from crosshold.engine.methods import MethodLike
from crosshold.models.arrays import ByFirm
from crosshold.models.correlation import CorrelationLike
from crosshold.models.errors import InputError
from crosshold.models.from_data.curves import Date, DayCount, Maturity, Rate
from crosshold.models.jumps.sources import JumpsLike
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration.fitting import fit
from crosshold.pricing.calibration.tables import Quotes, cautions, firm_table, remarks
from crosshold.pricing.calibration.targets import Targets
from crosshold.pricing.prices.price import warn
from crosshold.pricing.result import Result, Table, fingerprints, firm_index
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.samplers import SamplerName
from crosshold.pricing.stored_model import model_of, stored


class CalibrationResult(Result):
    """The result of `calibrate`. Residuals are fitted over observed values, less 1."""

    kind = "calibration"

    firms = Table()
    jumps = Table("The model has no jumps.")

    @property
    def model(self) -> Merton:
        return model_of(self)


def calibrate(
    network: Network,
    equity: "ByFirm | None" = None,
    equity_volatility: "ByFirm | None" = None,
    correlation: CorrelationLike = 0.0,
    rate: Rate = 0.0,
    maturity: Maturity = 1.0,
    *,
    assets: "ByFirm | None" = None,
    volatility: "ByFirm | None" = None,
    default_probability: "ByFirm | None" = None,
    cds_spread: "ByFirm | None" = None,
    cds_recovery: ByFirm = 0.4,
    cds_tenor: ByFirm = 5,
    jumps: JumpsLike = None,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    valuation_date: Date | None = None,
    day_count: DayCount | None = None,
    extrapolate: bool = False,
    progress: Progress | None = None,
) -> CalibrationResult:
    """Find the model in which every firm has the two figures that are given for it.

    Each firm gives two of `equity`, `equity_volatility`, `assets`, `volatility` and
    `default_probability`. NaN, or a name that a Series or dict leaves out, means "not given".

    Parameters
    ----------
    equity
        The market value of all of each firm's shares, those held by other firms included.
    equity_volatility
        Yearly, and between jumps.
    assets, volatility
        Those of outside assets, where they are known.
    default_probability
        Risk-neutral, until the maturity.
    cds_spread, cds_recovery, cds_tenor
        As for `default_probability_from_cds`. A firm with only one other figure is fitted to its
        spread. For a firm with two, the fitted spread is compared with it.
    correlation, rate, maturity, jumps, valuation_date, day_count, extrapolate
        As for `Merton`. The correlation and the jumps are not fitted.
    paths, seed, method, sampler, workers, executor, progress
        As for `price`. Every step uses the same random numbers.

    Raises `ConvergenceError`, naming the firms, where no fit exists.

    Examples
    --------
    >>> found = calibrate(Network([80.0]), equity=[25.0], equity_volatility=0.6)
    >>> found.model.assets.round(1).tolist(), found.model.volatility.round(3).tolist()
    ([104.8], [0.147])
    """
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Give a crosshold.Network.")
    if network.has_sales:
        raise InputError(
            "Calibration does not cover fire sales: they make prices jump, so a fit need not exist "
            "or be unique. Calibrate without them, and add them to the fitted system."
        )
    names = network.names
    dates: dict[str, Any] = {
        "valuation_date": valuation_date,
        "day_count": day_count,
        "extrapolate": extrapolate,
    }
    ones = np.ones(network.size)
    market = Merton(ones, 0, correlation, rate, maturity, jumps=jumps, names=names, **dates)
    if market.maturity == 0:
        raise InputError("maturity is 0. Give the time until the debt is due.")
    quotes = Quotes.checked(market, cds_spread, cds_recovery, cds_tenor)
    given = (assets, equity, default_probability, equity_volatility, volatility)
    targets = Targets.checked(names, given, quotes.probability)
    options = Options(paths, seed, method, sampler, workers, executor, progress)

    found = fit(network, market, targets, options, ~np.isnan(quotes.spread))
    model, index = found.model, firm_index(network)
    tables, terms = stored(model, firm_table(found, targets, quotes, index))
    settings = found.settings | terms | {"steps": found.steps}
    notes = (
        *network.notes,
        *remarks(found, targets, quotes),
        *warn(cautions(network, found, targets)),
    )
    return CalibrationResult(tables, settings, notes, fingerprints(network, model))
