"""Merton's assets at maturity on lanes. Without AVX-512, NumPy's `exp` takes six times as long."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.kernels.lanes import LANES, load, multiply_add, splat, store, where_less
from crosshold.models.arrays import Array
from crosshold.models.law import AssetLaw
from crosshold.models.merton import Merton
from crosshold.pricing.simulation.variates.vector_math import LARGEST_POWER, exp

Growth: TypeAlias = Callable[[Array, Array, Array], Array]
_NO_JUMPS: Array = np.empty((0, 0))


def at_maturity(law: AssetLaw) -> Growth:
    """The law's own `at_maturity(shocks, out, extras)`, or the same to rounding but quicker."""
    if type(law) is not Merton:
        return law.at_maturity
    # A vector can start at any firm, and runs on into the next path.
    firms = np.arange(law.size + LANES) % law.size
    return partial(_mertons, law, law.deviation[firms], law.log_centre[firms])


def _mertons(
    law: Merton, deviation: Array, centre: Array, shocks: Array, out: Array, extras: Array
) -> Array:
    if shocks.size < LANES:
        return law.at_maturity(shocks, out, extras)
    jumps = _NO_JUMPS
    if extras.size:
        law.arrivals.add(extras, jumps := np.zeros(shocks.shape))
    _grow(shocks, deviation, centre, jumps, out)
    return out


@kernel_without_allocation
def _grow(shocks: Array, deviation: Array, centre: Array, jumps: Array, out: Array) -> None:
    n, last, firm = shocks.shape[1], shocks.size - LANES, 0
    step = LANES % n
    for start in range(0, shocks.size, LANES):
        if start > last:
            start, firm = last, last % n
        power = multiply_add(load(shocks, start), load(deviation, firm), load(centre, firm))
        if jumps.size:
            power = power + load(jumps, start)
        store(out, start, where_less(power, splat(-LARGEST_POWER), splat(0.0), exp(power)))
        firm += step if firm + step < n else step - n
