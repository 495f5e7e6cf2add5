"""Running a job's tasks on threads, on any executor or on Dask, with results in task order."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import cycle
from pathlib import Path
from threading import Event, Lock
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from crosshold.models.errors import InputError

# Jobs that a worker process remembers, so that runs sharing an executor do not evict each other.
REMEMBERED_JOBS = 4
_jobs: dict[str, "Work[Any, Any]"] = {}
_jobs_lock = Lock()
Task = TypeVar("Task", contravariant=True)
Done = TypeVar("Done", covariant=True)


class Work(Protocol[Task, Done]):
    """A job: all that a worker needs for any task. `run` never returns None."""

    def run(self, task: Task, stop: Event | None = None, /) -> Done: ...


class DaskClient(Protocol):
    """A `distributed.Client`. Dask is optional, so it is not imported for its type."""

    def nthreads(self) -> Any: ...


ExecutorLike: TypeAlias = Executor | DaskClient


class _Backend(NamedTuple):
    submit: Callable[[Any], Any]
    workers: int
    resubmit: Callable[[Any], Any] | None = None
    """For a task whose worker could not get the job."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_executor(executor: object) -> None:
    if not (executor is None or isinstance(executor, Executor) or _is_dask_client(executor)):
        raise InputError(
            f"executor is {executor!r}. Give a concurrent.futures.Executor or a Dask client."
        )


def run_tasks(
    job: Work[Task, Done],
    tasks: Iterable[Task],
    workers: int | None,
    executor: Any,
    collect: Callable[[Task, Done], None],
) -> None:
    """Call `collect` for each task in order. Only a few tasks are ever in flight."""
    if executor is None and (workers or available_cores()) == 1:
        for task in tasks:
            collect(task, job.run(task))
        return
    pending: deque[tuple[Task, Any]] = deque()
    with ExitStack() as stack:
        backend = _backend(job, workers, executor, stack)
        stack.callback(lambda: [future.cancel() for _, future in pending])
        for _ in _keep_filled(pending, iter(tasks), backend):
            task, future = pending[0]
            sums = future.result()
            if sums is None and backend.resubmit:
                pending[0] = task, backend.resubmit(task)
                continue
            pending.popleft()
            collect(task, sums)


def _keep_filled(
    pending: deque[tuple[Task, Any]], tasks: Iterator[Task], backend: _Backend
) -> Iterator[None]:
    for task in tasks:
        pending.append((task, backend.submit(task)))
        while len(pending) > 3 * backend.workers:
            yield
    while pending:
        yield


def _backend(job: Work[Any, Any], workers: int | None, executor: Any, stack: ExitStack) -> _Backend:
    if _is_dask_client(executor):
        return _on_dask(job, executor)
    count = workers or getattr(executor, "_max_workers", None) or available_cores()
    if executor is None:
        executor = ThreadPoolExecutor(count, thread_name_prefix="crosshold")
        stack.callback(executor.shutdown, wait=False)
    if isinstance(executor, ThreadPoolExecutor):
        stop = Event()
        stack.callback(stop.set)
        return _Backend(lambda task: executor.submit(job.run, task, stop), count)

    # An executor cannot address its workers. Those on this machine read the job from a file, and
    # any other asks for it by returning nothing.
    payload = pickle.dumps(job)
    digest, path = hashlib.sha256(payload).hexdigest(), ""
    with suppress(OSError):
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        Path(folder, digest).write_bytes(payload)
        path = str(Path(folder, digest))
    return _Backend(
        lambda task: executor.submit(_run_remembered, digest, path, None, task),
        count,
        lambda task: executor.submit(_run_remembered, digest, path, payload, task),
    )


def _run_remembered(digest: str, path: str, payload: bytes | None, task: object) -> object:
    with _jobs_lock:
        if digest not in _jobs:
            with suppress(OSError):
                payload = payload or Path(path).read_bytes()
            if payload is None or hashlib.sha256(payload).hexdigest() != digest:
                return None
            if len(_jobs) >= REMEMBERED_JOBS:
                del _jobs[next(iter(_jobs))]
            _jobs[digest] = pickle.loads(payload)
        job = _jobs[digest]
    return job.run(task)


def _is_dask_client(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _on_dask(job: Work[Any, Any], client: Any) -> _Backend:
    """One copy for each worker, made by `submit`: unlike scattered data, it outlives its worker."""
    payload, threads = pickle.dumps(job), client.nthreads()
    places = [{"workers": [address], "allow_other_workers": True} for address in threads] or [{}]
    copies = cycle([client.submit(pickle.loads, payload, pure=False, **place) for place in places])
    return _Backend(
        lambda task: client.submit(type(job).run, next(copies), task, pure=False),
        max(sum(threads.values()), 1),
    )
