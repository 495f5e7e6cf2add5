"""The exponential, the logarithm and the normal distribution on lanes.

The first is right to rounding, and the others to about 1e-13. The C library's take one number at
a time, which would cost more than clearing does.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx, ndtri

from crosshold.engine.kernels.compiled import inlined
from crosshold.engine.kernels.lanes import (
    LANES,
    _intrinsic,
    distance,
    maximum,
    minimum,
    multiply_add,
    splat,
    where_less,
)

# A tail beyond this is 0. It is 1e-149, so a product of two is not yet subnormal, and slow.
DEEPEST = 26.0
_PIVOT = 4.0
# `exp` stops at this power, and at its negative.
LARGEST_POWER = 700.0
# `normal_quantile` holds this far from 0 and from 1.
SMALLEST_CHANCE = 0.5**33
_QUANTILE_PIVOT = 10.0
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_ROUNDER = 1.5 * 2.0**52
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _scaled_tail(t: Any) -> Any:
    x = _PIVOT * (1 + t) / (1 - t)
    return (x + _PIVOT) * erfcx(x / math.sqrt(2)) / 2


def _scaled_quantile(t: Any) -> Any:
    """The quantile of p over 2p - 1, which is smooth in w = -log(4p(1 - p))."""
    w = _QUANTILE_PIVOT * (1 + t) / (1 - t)
    centred = np.sqrt(-np.expm1(-w))
    return -ndtri(np.exp(-w) / (2 + 2 * centred)) / centred


def _fitted(function: Any, terms: int, end: float, pivot: float) -> tuple[float, ...]:
    """A polynomial in (x - pivot) / (x + pivot) for x up to `end`, highest power first."""
    fit = Chebyshev.interpolate(function, terms - 1, [-1, (end - pivot) / (end + pivot)])
    return tuple(map(float, fit.convert(kind=Polynomial).coef[::-1]))


# Each has an even number of terms.
_TAIL = _fitted(_scaled_tail, 20, DEEPEST, _PIVOT)
_QUANTILE = _fitted(_scaled_quantile, 26, -math.log(4 * SMALLEST_CHANCE), _QUANTILE_PIVOT)
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / k for k in range(19, 0, -2))


@_intrinsic
def _scaled(typing: Any, values: Any, rounded: Any) -> Any:
    """`values * 2**k`, where `rounded` is `k + _ROUNDER` and so has k in its last bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, power = (builder.bitcast(arg, _INTEGERS) for arg in args)
        return builder.bitcast(builder.add(bits, builder.shl(power, _INTEGERS(52))), args[0].type)

    return values(values, rounded), emit


@_intrinsic
def _exponent(typing: Any, values: Any) -> Any:
    """The whole number k that brings `values / 2**k` nearest to 1."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.sub(builder.bitcast(args[0], _INTEGERS), _INTEGERS(_ROOT_HALF_BITS))
        power = builder.ashr(bits, _INTEGERS(52))
        short = builder.trunc(power, ir.VectorType(ir.IntType(32), LANES))
        return builder.sitofp(short, args[0].type)

    return values(values), emit


@inlined
def _polynomial(x: Any, coefficients: tuple[float, ...]) -> Any:
    """Horner's rule on odd and even powers apart, so that neither waits for the other."""
    square, odd, even = x * x, splat(coefficients[0]), splat(coefficients[1])
    for k in range(2, len(coefficients), 2):
        odd = multiply_add(odd, square, splat(coefficients[k]))
        even = multiply_add(even, square, splat(coefficients[k + 1]))
    return multiply_add(odd, x, even)


@inlined
def exp(x: Any) -> Any:
    x = minimum(maximum(x, splat(-LARGEST_POWER)), splat(LARGEST_POWER))
    rounded = multiply_add(x, splat(1 / math.log(2)), splat(_ROUNDER))
    k = splat(_ROUNDER) - rounded
    rest = multiply_add(k, splat(_LOG_2_LOW), multiply_add(k, splat(_LOG_2_HIGH), x))
    return _scaled(_polynomial(rest, _EXP), rounded)


@inlined
def log(x: Any) -> Any:
    k, one = _exponent(x), splat(1.0)
    near = _scaled(x, splat(_ROUNDER) - k)
    s = (near - one) / (near + one)
    return multiply_add(k, splat(math.log(2)), s * _polynomial(s * s, _ATANH))


@inlined
def normal_below(z: Any) -> Any:
    zero, pivot = splat(0.0), splat(_PIVOT)
    x = minimum(distance(z, zero), splat(DEEPEST))
    inverse = splat(1.0) / (x + pivot)
    tail = exp(splat(-0.5) * x * x) * inverse * _polynomial((x - pivot) * inverse, _TAIL)
    tail = where_less(x, splat(DEEPEST), tail, zero)
    return where_less(z, zero, tail, splat(1.0) - tail)


@inlined
def normal_quantile(p: Any) -> Any:
    rest, pivot = splat(1.0) - p, splat(_QUANTILE_PIVOT)
    minus_w = log(splat(4.0) * p * rest)
    return (p - rest) * _polynomial((minus_w + pivot) / (minus_w - pivot), _QUANTILE)
