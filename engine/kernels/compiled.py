"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (numba's matrix products use SciPy's BLAS)

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile without the GIL, and cache on disk wherever a folder is writable."""
    return _compile(function, _nrt=True)


def kernel_without_allocation(function: Function) -> Function:
    """A kernel that creates no array, and so needs no reference counts.

    Those are atomic, and on small networks they cost more than the arithmetic.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    decorate = numba.njit(forceinline=True, error_model="numpy", _nrt=False, **unwrapped)
    return cast(Function, decorate(function))


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
