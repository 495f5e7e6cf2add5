"""Standard normal numbers from scrambled Sobol points.

The points are those of SciPy's `qmc.Sobol` with the same seed: Matoušek's linear scramble, then a
digital shift. SciPy gives the direction numbers, and the rest is compiled.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.kernels.lanes import LANES, load, padded, store
from crosshold.models.arrays import Array
from crosshold.pricing.simulation.variates.vector_math import normal_quantile

BITS = 32
MAX_DIMENSIONS = 21_201

Words: TypeAlias = NDArray[np.uint32]


def sobol_normals(seed: np.random.SeedSequence, width: int, points: int) -> Callable[[int], Array]:
    """Each call gives so many further rows of one scramble, in an array that the next reuses."""
    plain = _directions(width, max(points - 1, 1).bit_length())
    child = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
    coins = np.random.PCG64(child).random_raw(width * BITS * (BITS + 1) // 2).view(np.uint32)
    # The last row stays 0: it is the step beyond the last point.
    directions = np.zeros((len(plain) + 1, width), dtype=np.uint32)
    point = np.zeros(width, dtype=np.uint32)
    _scramble(plain, coins, directions, point)
    done, buffer = 0, np.empty(0)

    def draw(rows: int) -> Array:
        nonlocal done, buffer
        if done + rows > points:
            raise ValueError(f"This scramble has only {points} points.")
        if len(buffer) < rows * width:
            buffer = np.full(padded(rows * width), 0.5)
        _next_normals(directions, point, done, rows, buffer)
        done += rows
        return buffer[: rows * width].reshape(rows, width)

    return draw


@lru_cache(maxsize=16)
def _directions(width: int, count: int) -> Words:
    """Shape (count, width). In the order of Gray's code, number j is point 2^(j + 1) - 1."""
    from scipy.stats import qmc  # slow to import

    engine = qmc.Sobol(width, scramble=False, bits=BITS)
    engine.random(1)
    rows = [engine.fast_forward(2**j - 1).random(1)[0] for j in range(count)]
    return np.asarray(np.array(rows) * 2.0**BITS, dtype=np.uint32)


@kernel_without_allocation
def _scramble(plain: Words, coins: Words, directions: Words, shift: Words) -> None:
    """Each coin is a word's first bit: the shifts, then a triangular matrix for each dimension."""
    count, width = plain.shape
    last = BITS - 1
    for i in range(width):
        for digit in range(BITS):
            shift[i] |= (coins[i * BITS + digit] >> last) << digit
        matrix = (width + i * BITS) * BITS
        # Direction number j has no digit beyond its first j + 1.
        for digit in range(count):
            column = 1 << (last - digit)
            for row in range(digit + 1, BITS):
                column |= (coins[matrix + row * BITS + digit] >> last) << (last - row)
            for j in range(digit, count):
                directions[j, i] ^= column * ((plain[j, i] >> (last - digit)) & 1)


@kernel_without_allocation
def _next_normals(directions: Words, point: Words, done: int, rows: int, out: Array) -> None:
    width = len(point)
    for s in range(rows):
        j = 0
        while (done + s) >> j & 1:
            j += 1
        for i in range(width):
            # The middle of each cell, since a point can be 0.
            out[np.uint64(s * width + i)] = (point[i] + 0.5) * 0.5**BITS
            point[i] ^= directions[np.uint64(j), i]
    for start in range(0, rows * width, LANES):
        store(out, start, normal_quantile(load(out, start)))
