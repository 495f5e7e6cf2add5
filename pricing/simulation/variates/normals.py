"""The numbers of NumPy's `Generator(SFC64(seed)).standard_normal`, several times as fast.

NumPy calls its generator through a pointer for every number. Here the four words of Doty-Humphrey's
SFC64 stay in registers, and feed Marsaglia and Tsang's ziggurat with NumPy's layers.
"""

import math
from typing import TypeAlias

import numpy as np
from numba.np.random import _constants as ziggurat
from numpy.typing import NDArray

from crosshold.engine.kernels.compiled import inlined, kernel_without_allocation
from crosshold.models.arrays import Array

State: TypeAlias = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

# By layer, and for the widths by sign too, so that the sign costs no branch.
_WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
_CORES, _HEIGHTS = ziggurat.ki_double.astype(np.int64), ziggurat.fi_double
_EDGE, _PER_EDGE = float(ziggurat.ziggurat_nor_r), float(ziggurat.ziggurat_nor_inv_r)


class Normals:
    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._words = np.random.SFC64(seed).state["state"]["state"]

    def fill(self, out: Array, own: float = 1.0, shared: float = 0.0) -> None:
        """Each entry is `own` times its number, plus `shared` times the sum of its row's."""
        _fill(self._words, out, own, shared)


@inlined
def _bits(state: State) -> tuple[np.uint64, State]:
    a, b, c, counter = state
    bits, turned = a + b + counter, c << np.uint64(24) | c >> np.uint64(40)
    a, b = b ^ b >> np.uint64(11), c + (c << np.uint64(3))
    return bits, (a, b, turned + bits, counter + np.uint64(1))


@inlined
def _uniform(state: State) -> tuple[float, State]:
    bits, state = _bits(state)
    return float(bits >> np.uint64(11)) * 0.5**53, state


@inlined
def _normal(state: State) -> tuple[float, State]:
    while True:
        bits, state = _bits(state)
        layer, place = bits & np.uint64(255), np.int64(bits >> np.uint64(9)) & (2**52 - 1)
        x = place * _WIDTHS[bits & np.uint64(511)]
        if place < _CORES[layer]:
            return x, state
        u, state = _uniform(state)
        while layer == 0:
            v, state = _uniform(state)
            beyond = -_PER_EDGE * math.log1p(-u)
            if -2 * math.log1p(-v) > beyond * beyond:
                return (-1.0 if place & 256 else 1.0) * (_EDGE + beyond), state
            u, state = _uniform(state)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer - np.uint64(1)]
        if (high - low) * u + low < math.exp(-0.5 * x * x):
            return x, state


@kernel_without_allocation
def _fill(words: NDArray[np.uint64], out: Array, own: float, shared: float) -> None:
    state = words[0], words[1], words[2], words[3]
    paths, n = out.shape
    for s in range(paths):
        total = 0.0
        for i in range(n):
            normal, state = _normal(state)
            out[s, i] = normal
            total += normal
        for i in range(n):
            out[s, i] = own * out[s, i] + shared * total
    words[0], words[1], words[2], words[3] = state
