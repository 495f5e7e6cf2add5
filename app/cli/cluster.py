"""`--scheduler`: a Dask client for the length of a command."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from crosshold.models.errors import InputError

PATIENCE_SECONDS = 10.0


@contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    """An `executor` argument for an analysis; None without an address."""
    if address is None:
        yield None
        return
    with _connected(address) as client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
            ) from None
        try:
            yield client
        except ImportError as error:
            raise InputError(
                f"The cluster at {address} cannot run this job: {error}. Install the same release "
                "of Crosshold on its scheduler and workers."
            ) from None
        except Exception as error:
            is_dask = type(error).__module__.startswith("distributed")
            if not (is_dask or isinstance(error, CancelledError | ConnectionError)):
                raise
            raise InputError(
                f"The cluster at {address} failed in mid-run ({type(error).__name__}). "
                "See its logs, and run the command again."
            ) from None


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is an extra. From Crosshold's folder, install it with "
            "pip install '.[dask]'."
        ) from None
    try:
        # Dask would take an empty host for this machine, and a missing port for any.
        host, _, port = address.rpartition("://")[2].rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise ValueError("it needs a host and a port")
        return Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {PATIENCE_SECONDS:g} seconds. "
            "Check the address, and that the scheduler is running."
        ) from None
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot use {address!r} as a scheduler's address: {error}. Write tcp://HOST:PORT."
        ) from None
