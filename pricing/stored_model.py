"""A model inside a result's tables and settings, so that it is saved and loaded with them."""

from typing import Any

import numpy as np
import pandas as pd

from crosshold.models.arrays import Numbers
from crosshold.models.correlation import Factors
from crosshold.models.jumps import sources
from crosshold.models.merton import Merton
from crosshold.pricing.result import Result


def stored(model: Merton, firms: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables and settings. `firms` gets the columns of the model that it lacks."""
    by_firm = {"assets": model.assets, "volatility": model.volatility, "drift": model.drift}
    lacking = {key: x for key, x in by_firm.items() if x is not None and key not in firms}
    tables, index = {"firms": firms.assign(**lacking)}, firms.index
    settings: dict[str, Any] = {"rate": model.rate, "maturity": model.maturity}
    if isinstance(model.correlation, Factors):
        loadings = pd.DataFrame(model.correlation.loadings, index=index)
        tables["loadings"] = loadings.rename(columns=lambda k: f"factor_{k + 1}")
    elif np.ndim(model.correlation):
        tables["correlation"] = pd.DataFrame(model.correlation, index, list(index))
    else:
        settings["correlation"] = model.correlation
    if model.jumps:
        tables["jumps"] = sources.as_table(model.jumps, tuple(index))
    return tables, settings


def model_of(result: Result) -> Merton:
    tables, settings, firms = result.tables, result.settings, result.tables["firms"]
    correlation: Numbers = tables.get("correlation", settings.get("correlation"))
    return Merton(
        firms["assets"],
        firms["volatility"],
        Factors(tables["loadings"]) if "loadings" in tables else correlation,
        settings["rate"],
        settings["maturity"],
        drift=firms.get("drift"),
        jumps=sources.from_table(tables["jumps"]) if "jumps" in tables else None,
    )
