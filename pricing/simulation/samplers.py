"""Correlated standard normal shocks, from random numbers or from scrambled Sobol points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal, Protocol, TypeAlias, cast, get_args

import numba
import numpy as np
from scipy.special import ndtri

from crosshold.engine.kernels.compiled import kernel
from crosshold.models.arrays import Array
from crosshold.models.correlation import Correlation, Factors, Matrix, Uniform
from crosshold.models.limits import require_at_most

SamplerName: TypeAlias = Literal["auto", "random", "sobol", "importance"]
SAMPLERS: tuple[SamplerName, ...] = get_args(SamplerName)
SOBOL_BITS = 32
SOBOL_DIMENSIONS = 21_201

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
        generator = np.random.Generator(np.random.SFC64(seed))
        width, draw = dimensions(self.correlation, self.firms), compiled_draw()
        normals = np.empty((0, width))

        def fill(shocks: Array, weights: Array) -> None:
            nonlocal normals
            if isinstance(self.correlation, Uniform):
                draw(generator, shocks, *_uniform_root(self.correlation))
                return
            if len(normals) < len(shocks):
                normals = np.empty((len(shocks), width))
            draw(generator, normals[: len(shocks)], 1.0, 0.0)
            correlate(self.correlation, normals[: len(shocks)], shocks)

        return fill


@dataclass(frozen=True)
class SobolSampler:
    correlation: Correlation
    firms: int
    name: ClassVar[SamplerName] = "sobol"
    is_sobol = True
    largest_weight = 1.0

    def __post_init__(self) -> None:
        width = dimensions(self.correlation, self.firms)
        require_at_most(width, SOBOL_DIMENSIONS, "Sobol dimensions", "Use sampler 'random'.")

    def stream(self, seed: np.random.SeedSequence, sizes: tuple[int, ...]) -> Stream:
        from scipy.stats import qmc  # slow to import

        width = dimensions(self.correlation, self.firms)
        engine = qmc.Sobol(width, bits=SOBOL_BITS, rng=np.random.default_rng(seed))

        def fill(shocks: Array, weights: Array) -> None:
            count = len(shocks)
            if engine.num_generated or not count & (count - 1):
                points = engine.random(count)
            else:  # SciPy warns of a first draw that is no power of 2, though more will follow
                points = np.vstack([engine.random(1), engine.random(count - 1)])
            points += 0.5**SOBOL_BITS / 2  # the middle of each cell, since a point can be 0
            normals = ndtri(points, out=points)
            if not isinstance(self.correlation, Factors):
                _reflect_first_onto_mean(normals)
            correlate(self.correlation, normals, shocks)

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


@cache
def compiled_draw() -> Callable[[np.random.Generator, Array, float, float], None]:
    """The entry point itself: numba's dispatch on a generator takes as long as a block's work."""
    arguments = (np.random.default_rng(0), np.empty((2, 2)), 1.0, 0.0)
    return cast(Any, _draw).compile(tuple(map(numba.typeof, arguments)))  # type: ignore[no-any-return]


@kernel
def _draw(generator: np.random.Generator, shocks: Array, own: float, shared: float) -> None:
    # NumPy's own numbers, at a third of the cost of `generator.standard_normal(out=...)`.
    paths, n = shocks.shape
    for s in range(paths):
        total = 0.0
        for i in range(n):
            shocks[s, i] = normal = generator.standard_normal()
            total += normal
        for i in range(n):
            shocks[s, i] = own * shocks[s, i] + shared * total


@kernel
def _add_own_shocks(normals: Array, deviation: Array, shocks: Array) -> None:
    paths, n = shocks.shape
    for s in range(paths):
        own = normals[s, normals.shape[1] - n :]
        for i in range(n):
            shocks[s, i] += deviation[i] * own[i]


@kernel
def _reflect_first_onto_mean(normals: Array) -> None:
    """A Householder reflection, after which Sobol's best coordinate drives the common move."""
    paths, n = normals.shape
    if n == 1:
        return
    unit = 1 / math.sqrt(n)
    for s in range(paths):
        along = (normals[s, 0] - unit * normals[s].sum()) / (1 - unit)
        for i in range(n):
            normals[s, i] += along * unit
        normals[s, 0] -= along
