"""Correlated standard normal shocks, from random numbers or from scrambled Sobol points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, TypeAlias, get_args

import numpy as np

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.models.arrays import Array
from crosshold.models.correlation import Correlation, Factors, Matrix, Uniform
from crosshold.models.limits import require_at_most
from crosshold.pricing.simulation.variates.normals import Normals
from crosshold.pricing.simulation.variates.sobol import MAX_DIMENSIONS, sobol_normals

SamplerName: TypeAlias = Literal["auto", "random", "sobol", "importance"]
SAMPLERS: tuple[SamplerName, ...] = get_args(SamplerName)

# Fills shocks of shape (paths, n) with the next paths, and their weights if those are not all 1.
# A sampler that draws the law's extra shocks too returns its normals, which end with those.
Stream: TypeAlias = Callable[[Array, Array], Array | None]


class Sampler(Protocol):
    @property
    def name(self) -> SamplerName: ...

    @property
    def largest_weight(self) -> float: ...

    @property
    def is_sobol(self) -> bool: ...

    def stream(self, seed: np.random.SeedSequence, sizes: tuple[int, ...]) -> Stream:
        """The paths of consecutive replicates with these sizes."""


@dataclass(frozen=True)
class RandomSampler:
    correlation: Correlation
    firms: int
    name: ClassVar[SamplerName] = "random"
    is_sobol = False
    largest_weight = 1.0

    def stream(self, seed: np.random.SeedSequence, sizes: tuple[int, ...]) -> Stream:
        width, draw = dimensions(self.correlation, self.firms), Normals(seed).fill
        normals = np.empty((0, width))

        def fill(shocks: Array, weights: Array) -> None:
            nonlocal normals
            if isinstance(self.correlation, Uniform):
                draw(shocks, *_uniform_root(self.correlation))
                return
            if len(normals) < len(shocks):
                normals = np.empty((len(shocks), width))
            draw(normals[: len(shocks)])
            correlate(self.correlation, normals[: len(shocks)], shocks)

        return fill


@dataclass(frozen=True)
class SobolSampler:
    correlation: Correlation
    firms: int
    extras: int = 0
    """The law's extra shocks, which take the last dimensions."""
    name: ClassVar[SamplerName] = "sobol"
    is_sobol = True
    largest_weight = 1.0

    def __post_init__(self) -> None:
        require_at_most(self.width, MAX_DIMENSIONS, "Sobol dimensions", "Use sampler 'random'.")

    @property
    def width(self) -> int:
        return dimensions(self.correlation, self.firms) + self.extras

    def stream(self, seed: np.random.SeedSequence, sizes: tuple[int, ...]) -> Stream:
        width = dimensions(self.correlation, self.firms)
        draw = sobol_normals(seed, self.width, sum(sizes))

        def fill(shocks: Array, weights: Array) -> Array | None:
            drawn = draw(len(shocks))
            normals = np.ascontiguousarray(drawn[:, :width])
            if isinstance(self.correlation, Uniform):
                _reflect_first_onto_mean(normals, shocks, *_uniform_root(self.correlation))
            else:
                if isinstance(self.correlation, Matrix):
                    _reflect_first_onto_mean(normals, normals, 1.0, 0.0)
                correlate(self.correlation, normals, shocks)
            return drawn if self.extras else None

        return fill


def dimensions(correlation: Correlation, firms: int) -> int:
    return firms + (correlation.loadings.shape[1] if isinstance(correlation, Factors) else 0)


def correlate(correlation: Correlation, normals: Array, shocks: Array) -> None:
    """Symmetric roots vary smoothly with the correlation, which keeps paired runs close."""
    if isinstance(correlation, Matrix):
        np.matmul(normals, correlation.root, out=shocks)
    elif isinstance(correlation, Factors):
        factors = correlation.loadings.shape[1]
        np.matmul(normals[:, :factors], correlation.loadings.T, out=shocks)
        _add_own_shocks(normals, np.sqrt(correlation.own_variance), shocks)
    else:
        own, shared = _uniform_root(correlation)
        np.multiply(normals, own, out=shocks)
        shocks += shared * (normals @ np.ones(correlation.size))[:, None]


def _uniform_root(correlation: Uniform) -> tuple[float, float]:
    """The root is the first number times the identity, plus the second in every entry."""
    n, own = correlation.size, math.sqrt(1 - correlation.value)
    return own, (math.sqrt(max(1 + (n - 1) * correlation.value, 0)) - own) / n


@kernel_without_allocation
def _add_own_shocks(normals: Array, deviation: Array, shocks: Array) -> None:
    paths, n = shocks.shape
    for s in range(paths):
        own = normals[s, normals.shape[1] - n :]
        for i in range(n):
            shocks[s, i] += deviation[i] * own[i]


@kernel_without_allocation
def _reflect_first_onto_mean(normals: Array, out: Array, own: float, shared: float) -> None:
    """A Householder reflection, after which Sobol's best coordinate drives the common move.

    Then `own` and `shared` correlate the result, as in `_uniform_root`.
    """
    paths, n = normals.shape
    unit = 1 / math.sqrt(n)
    stretch = 1 / (1 - unit) if n > 1 else 0.0
    for s in range(paths):
        first, total = normals[s, 0], 0.0
        for i in range(n):
            total += normals[s, i]
        along = own * stretch * (first - unit * total)
        common = along * unit + shared / unit * first
        for i in range(n):
            out[s, i] = own * normals[s, i] + common
        out[s, 0] -= along
