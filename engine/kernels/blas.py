"""Keeping BLAS to one thread while Crosshold runs its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be limited)
from threadpoolctl import ThreadpoolController

_lock = Lock()
_users = 0
_limit: Any = None


@cache
def _controller() -> Any:
    return ThreadpoolController()


def _as_guest() -> Any:
    """threadpoolctl reserves OpenBLAS for the thread that sets it, until a `with` block ends.

    This block limits nothing, so its end only frees OpenBLAS for other threads.
    """
    return _controller().select(user_api=[]).limit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The setting is global, so the last of any overlapping callers restores it."""
    global _users, _limit
    with _lock:
        if _users == 0:
            with _as_guest():
                _limit = _controller().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                with _as_guest():
                    _limit.restore_original_limits()
