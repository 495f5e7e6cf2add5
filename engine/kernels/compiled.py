"""How kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (numba's matrix products use SciPy's BLAS)
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral

from crosshold.engine.kernels.cache import KernelCache
from crosshold.engine.kernels.pipelines import HelperPipeline, KernelPipeline, PlainPipeline

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile without the GIL, and cache on disk wherever a folder is writable."""
    return _cached(_compiled(function, KernelPipeline, nogil=True, _nrt=True))


def kernel_without_allocation(function: Function) -> Function:
    """A kernel that creates no array, and so needs no reference counts.

    Those are atomic, and on small networks they cost more than the arithmetic.
    """
    return _cached(_compiled(function, PlainPipeline, nogil=True, _nrt=False))


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    helper: Any = _compiled(function, HelperPipeline, **options)
    if template := getattr(helper, "get_call_template", None):
        # numba would compile it again for each constant argument, and for a counter's first value.
        helper.get_call_template = lambda args, named: template([*map(unliteral, args)], named)
    return cast(Function, helper)


def _compiled(function: Function, pipeline: type, **options: bool) -> Function:
    options |= {"no_cfunc_wrapper": True}
    # `_nrt` is private. Where numba no longer has it, kernels are slower but still right.
    known = {key: value for key, value in options.items() if hasattr(cpu_target.options, key)}
    compile_it = numba.njit(error_model="numpy", pipeline_class=pipeline, **known)
    return cast(Function, compile_it(function))


def _cached(compiled: Function) -> Function:
    """With a numba that keys its cache in another way, nothing is cached, so nothing is stale."""
    if hasattr(compiled, "_cache") and hasattr(KernelCache.__base__, "_index_key"):
        with suppress(RuntimeError):  # no folder is writable
            compiled._cache = KernelCache(cast(Any, compiled).py_func)
    return compiled
