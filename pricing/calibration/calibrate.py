"""Outside assets and their volatilities from the market values and volatilities of equity."""

from typing import Any

import numpy as np
import pandas as pd

from crosshold.engine.methods import MethodLike
from crosshold.models import arrays
from crosshold.models.arrays import ByFirm, Numbers
from crosshold.models.correlation import CorrelationLike, Factors
from crosshold.models.errors import InputError, listed
from crosshold.models.from_data.curves import Date, DayCount, Maturity, Rate
from crosshold.models.merton import MAX_VOLATILITY, Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration.fitting import Observed, fit
from crosshold.pricing.result import Result, Table, fingerprints, firm_index
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.sampler_choice import MAX_SOBOL_FIRMS
from crosshold.pricing.simulation.samplers import SamplerName


class CalibrationResult(Result):
    """The result of `calibrate`. Residuals are fitted over observed values, less 1."""

    kind = "calibration"

    firms = Table()

    @property
    def model(self) -> Merton:
        correlation: Numbers = self.settings.get("correlation")
        if "loadings" in self.tables:
            correlation = Factors(self.tables["loadings"])
        return Merton(
            self.firms["assets"],
            self.firms["volatility"],
            self.tables.get("correlation", correlation),
            self.settings["rate"],
            self.settings["maturity"],
        )


def calibrate(
    network: Network,
    equity: ByFirm,
    equity_volatility: ByFirm,
    correlation: CorrelationLike = 0.0,
    rate: Rate = 0.0,
    maturity: Maturity = 1.0,
    *,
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
    """Find the model in which every firm's equity has the observed value and volatility.

    Parameters
    ----------
    equity
        The market value of all of each firm's shares, those held by other firms included.
    equity_volatility
        Yearly: one number, or one for each firm.
    correlation, rate, maturity, valuation_date, day_count, extrapolate
        As for `Merton`. The correlation is that of outside assets, and is not fitted.
    paths, seed, method, sampler, workers, executor, progress
        As for `price`. Every step uses the same random numbers; "auto" takes Sobol points.

    Raises `ConvergenceError`, naming the firms, where no fit exists.

    Examples
    --------
    >>> found = calibrate(Network([80.0]), equity=[25.0], equity_volatility=0.6)
    >>> found.model.assets.round(1).tolist(), found.model.volatility.round(3).tolist()
    ([104.8], [0.147])
    """
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Give a crosshold.Network.")
    names = network.names
    if sampler == "auto":
        sampler = "sobol" if network.size <= MAX_SOBOL_FIRMS else "random"
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    observed = Observed(
        arrays.per_firm(equity, names, "equity"),
        arrays.per_firm(equity_volatility, names, "equity_volatility", 0, MAX_VOLATILITY),
    )
    for what, values in zip(("equity", "equity_volatility"), observed, strict=True):
        if not values.all():
            firms = listed(names[i] for i in np.flatnonzero(values == 0))
            raise InputError(f"{what} is 0 for {firms}, which fixes no asset value. Give more.")
    dates: dict[str, Any] = {
        "valuation_date": valuation_date,
        "day_count": day_count,
        "extrapolate": extrapolate,
    }
    market = Merton(observed.equity, 0, correlation, rate, maturity, names=names, **dates)
    if market.maturity == 0:
        raise InputError("maturity is 0. Give the time until the debt is due.")

    model, found, steps = fit(network, market, observed, options)
    index = firm_index(network)
    given = {"equity": observed.equity, "equity_volatility": observed.volatility}
    tables = {"firms": pd.DataFrame(found | given, index=index)}
    settings: dict[str, Any] = {"rate": model.rate, "maturity": model.maturity, "steps": steps}
    if steps:
        name = method if isinstance(method, str) else method.name
        run = {"paths": options.paths, "seed": options.seed, "method": name, "sampler": sampler}
        settings = run | settings
    if isinstance(model.correlation, Factors):
        loadings = pd.DataFrame(model.correlation.loadings, index=index)
        tables["loadings"] = loadings.rename(columns=lambda k: f"factor_{k + 1}")
    elif np.ndim(model.correlation):
        tables["correlation"] = pd.DataFrame(model.correlation, index, list(names))
    else:
        settings["correlation"] = model.correlation
    return CalibrationResult(tables, settings, network.notes, fingerprints(network, model))
