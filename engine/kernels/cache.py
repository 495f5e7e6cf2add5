"""numba's cache on disk, keyed on everything that is compiled into a kernel.

numba itself watches only the kernel's own file. It would keep running the old machine code after a
change to a callee, a constant or a named tuple that is defined elsewhere.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.resources import files
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

# Overloaded operators are called by no name, so this folder, which defines them, is in every key.
_FOLDER = sorted(files("crosshold.engine.kernels").iterdir(), key=lambda file: file.name)
_SOURCES = b"".join(file.read_bytes() for file in _FOLDER if file.name.endswith(".py"))


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._kernel = function

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        package = self._kernel.__module__.partition(".")[0]
        parts = [*_fields(signature), *_described(self._kernel, (), package, set())]
        digest = hashlib.sha256(_SOURCES + repr(parts).encode()).hexdigest()
        return super()._index_key(signature, codegen), digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            # Cut short, or it names a class that has since moved.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A cache that cannot be written costs only time.
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _fields(types: Any) -> Iterator[object]:
    """numba tells named tuples apart by their class and types, but not by their field names."""
    for kind in getattr(types, "args", types):
        yield getattr(kind, "fields", None)
        yield from _fields(getattr(kind, "types", ()))


def _described(value: Any, names: tuple[str, ...], package: str, seen: set[Any]) -> Iterator[str]:
    """`value` as text that is the same in every process, with all of `package` that it refers to.

    `names` are those that the referring code uses, and so may look up on a module or class.
    """
    members: list[Any] = []
    if isinstance(value, ModuleType | type):
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        yield f"{home} {value.__name__} {getattr(value, '_fields', '')}"
        if home.partition(".")[0] == package and (value, names) not in seen:
            seen.add((value, names))
            members = [vars(value).get(name) for name in (*names, "_field_defaults")]
    elif hasattr(value, "__wrapped__"):
        yield repr(getattr(value, "targetoptions", ""))
        members = [value.__wrapped__]
    elif isinstance(value, FunctionType):
        yield f"{value.__module__} {value.__qualname__}"
        if str(value.__module__).partition(".")[0] == package and value not in seen:
            seen.add(value)
            names = _names(value.__code__)
            members = [value.__code__, value.__defaults__, *map(value.__globals__.get, names)]
            members += [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        members = list(value.co_consts)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, tuple):
        members = [type(value), len(value), *value]
    else:
        text = sorted(map(repr, value)) if isinstance(value, frozenset) else value
        yield re.sub(r" at 0x\w+", "", repr(text))
    for member in members:
        yield from _described(member, names, package, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))
    return (*code.co_names, *inner)
