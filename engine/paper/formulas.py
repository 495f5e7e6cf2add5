"""The paper's closed forms: the two bounds, and the pseudo solution of a default set."""

import numpy as np

from crosshold.engine.paper.batch import Batch
from crosshold.models.arrays import Array, Mask


def smallest(batch: Batch) -> tuple[Array, Array]:
    """`R_small = (min(d, a), (a - d)^+)`: holdings are worth nothing."""
    return batch.split(batch.assets)


def paid_in_full(batch: Batch) -> Array:
    """`r_great = d`, for each scenario."""
    return np.broadcast_to(batch.debt, batch.assets.shape).copy()


def greatest(batch: Batch) -> tuple[Array, Array]:
    """`R_great = (d, (I - Ms)^-1 (a + Md d - d)^+)`: all debt is paid, and no equity is lost."""
    surplus = np.maximum(batch.assets + batch.debt_income(batch.debt) - batch.debt, 0)
    return paid_in_full(batch), surplus @ batch.system.equity_multiplier.T


def pseudo_value(batch: Batch, defaulted: Mask) -> Array:
    """Firm values if exactly the firms in `defaulted` (L) pass on all they have to creditors.

    Solves `(I - Md L - Ms (I - L)) x = a + (Md - I)(I - L) d`, in which x is the debt of a
    defaulted firm and the equity of any other, and returns `x + (I - L) d`.
    """
    in_full = np.where(defaulted, 0.0, batch.debt)
    b = batch.assets + batch.debt_income(in_full) - in_full
    return batch.solve(b, debt=defaulted, equity=~defaulted) + in_full


def is_fixed_point(batch: Batch, defaulted: Mask, value: Array) -> Mask:
    """`Phi(R) = R` for a pseudo solution: each firm is on the side of its debt that was assumed.

    A borderline firm passes on either side. So does one without debt, whose value is negative only
    through another's fault or by rounding. Returns one answer for each scenario.
    """
    wrong_side = np.where(defaulted, value - batch.debt, batch.debt - value)
    passes = (wrong_side <= 2 * batch.system.slack * batch.debt) | (batch.debt == 0)
    return np.asarray(passes.all(axis=1))
