"""Shocks that can be applied, but may not mean what their author thinks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crosshold.models.errors import listed
from crosshold.pricing.stress.scenarios.columns import Columns
from crosshold.pricing.stress.scenarios.effects import System, growth
from crosshold.pricing.stress.scenarios.shocks import Shock

# A volatility from here up is more likely a percentage without its sign.
DOUBTFUL_VOLATILITY = 2


def doubts(shocks: Sequence[Shock], base: System, after: System, columns: Columns) -> Iterator[str]:
    """The rest of a sentence about a scenario, for each doubt."""
    unsaid = dict.fromkeys(
        s.on for s in shocks if s.on in ("rate", "maturity") and s.accrue is None
    )
    if unsaid and (accrual := after[0].accrual):
        now = growth(after[1])
        if not (math.isclose(now, accrual) or math.isclose(now, growth(base[1]))):
            yield (
                f"changes the {' and the '.join(unsaid)}, but not the debt, which was accrued from "
                f"book values by a factor of {accrual:.6g}. Add accrue = true to the shock to "
                "accrue it again, or accrue = false to keep the face values."
            )
    for shock in shocks:
        for column, firms in columns.blanks_below(shock.where):
            yield (
                f"selects by {column}, which is blank for {listed(firms)}. If a blank means the "
                f"""value above it, give the firms table the setting fill_down = ["{column}"]."""
            )
        if _looks_like_points(shock, columns):
            yield (
                f"takes column {shock.operation[1]!r} as it stands, so 4 means 4 and not 4%. If it "
                "holds percentages, write a percent sign in each of its cells."
            )


def _looks_like_points(shock: Shock, columns: Columns) -> bool:
    operation, given = shock.operation
    if not isinstance(given, str) or shock.numbers or columns.is_percentage(given):
        return False
    if columns.is_in_points(given):
        return True
    if shock.on != "volatility" or operation == "times" or shock.scale is not None:
        return False
    chosen = columns.select(shock.where)
    return bool((np.abs(columns.amounts(given, chosen)[chosen]) >= DOUBTFUL_VOLATILITY).any())
