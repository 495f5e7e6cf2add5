"""A fit as the table and the sentences of its result."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from crosshold.models import arrays
from crosshold.models.arrays import Array, ByFirm
from crosshold.models.from_data import cds
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration.fitting import Fit
from crosshold.pricing.calibration.targets import (
    ASSETS,
    EQUITY,
    EQUITY_VOLATILITY,
    FIGURES,
    PROBABILITY,
    VOLATILITY,
    Targets,
    with_gaps,
)
from crosshold.pricing.simulation.estimates import Estimate, Figures, table

# A parameter with a larger relative error is weakly known.
WEAK = 0.05
# A firm that is worth less than this part of its debt is no going concern.
DEGENERATE = 0.2


class Quotes(NamedTuple):
    """CDS spreads by firm, NaN where there is none, and the terms that convert them."""

    spread: Array
    probability: Array
    terms: tuple[Array, Array, float, float]

    @classmethod
    def checked(
        cls, market: Merton, spread: "ByFirm | None", recovery: ByFirm, tenor: ByFirm
    ) -> Self:
        names = market.names or ()
        quoted = with_gaps(spread, names, "cds_spread", arrays.LARGEST_AMOUNT)
        contract = (
            np.where(np.isnan(quoted), 0.5, with_gaps(given, names, key, cds.MAX_TENOR))
            for key, given in (("cds_recovery", recovery), ("cds_tenor", tenor))
        )
        terms = (next(contract), next(contract), market.maturity, market.rate)
        if np.isnan(quoted).all():
            return cls(quoted, quoted, terms)
        found = cds.default_probability_from_cds(pd.Series(quoted, names), *terms)
        return cls(quoted, np.asarray(found), terms)

    def of(self, probability: Array) -> Array:
        return np.asarray(cds.cds_spread(np.clip(probability, 0, 1 - 1e-16), *self.terms))


def firm_table(fit: Fit, targets: Targets, quotes: Quotes, index: pd.Index) -> pd.DataFrame:
    def estimate(key: int) -> Estimate:
        return Estimate(fit.values[key][None], fit.errors[key])

    is_quoted = ~np.isnan(quotes.spread)
    shown = [EQUITY, EQUITY_VOLATILITY]
    shown += [PROBABILITY] * bool((targets.given[PROBABILITY] | is_quoted).any())
    figures: Figures = {FIGURES[key]: estimate(key) for key in (ASSETS, VOLATILITY)}
    figures |= {f"{FIGURES[k]}_residual": fit.values[k] / targets.values[k] - 1 for k in shown}
    figures |= {FIGURES[key]: targets.values[key] for key in shown}
    # A firm without equity has no equity volatility.
    fit.values[EQUITY_VOLATILITY, ~np.isfinite(fit.values[EQUITY_VOLATILITY])] = np.nan
    if not targets.given[[EQUITY, EQUITY_VOLATILITY]].all() or is_quoted.any():
        figures |= {f"fitted_{FIGURES[key]}": estimate(key) for key in shown}
    if is_quoted.any():
        chance, error = np.where(
            is_quoted, [fit.values[PROBABILITY], fit.errors[PROBABILITY]], np.nan
        )
        spread = quotes.of(chance)
        # The slope keeps an error that is too small to show in a difference.
        spread_error = np.maximum(quotes.of(chance + error) - spread, quotes.of(error))
        figures["cds_spread"] = quotes.spread
        figures["fitted_cds_spread"] = Estimate(spread[None], spread_error)
    return table(figures, index)


def remarks(fit: Fit, targets: Targets, quotes: Quotes) -> list[str]:
    notes, is_quoted = [], ~np.isnan(quotes.spread)
    if (firms := is_quoted & (targets.values[PROBABILITY] != quotes.probability)).any():
        notes.append(
            f"The CDS spreads of {targets.listed(firms)} are compared with the fit but are not "
            "fitted, since those firms have two other figures."
        )
    for key, what in ((ASSETS, "outside assets"), (VOLATILITY, "volatilities")):
        if (firms := fit.errors[key] > WEAK * fit.values[key]).any():
            notes.append(
                f"The {what} of {targets.listed(firms)} are only weakly known, since they hardly "
                "move the given figures. See their errors; give them instead, or use more paths."
            )
    if fit.is_loose.any():
        notes.append(
            f"The figures of {targets.listed(fit.is_loose)} are met only within the noise of the "
            "simulation, as happens near a bound such as zero volatility. The errors allow for it."
        )
    return notes


def cautions(network: Network, fit: Fit, targets: Targets) -> list[str]:
    model = fit.model
    value = (
        model.assets + model.discount * network.debt_held + network.claims[-1] @ fit.values[EQUITY]
    )
    debt = model.discount * network.total_debt
    if not (firms := targets.free[0] & (value < DEGENERATE * debt)).any():
        return []
    first = int(np.argmax(firms))
    return [
        f"The fit of {targets.listed(firms)} is degenerate. The assets of {targets.names[first]!r} "
        f"come to {100 * value[first] / debt[first]:.2g}% of its liabilities, so that its equity "
        "is a bet on a remote recovery. Check its figures and their units, or shorten the maturity."
    ]
