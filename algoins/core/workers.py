"""The same work in threads, in processes or on a Dask cluster. Results come back in order, a few at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache, partial
from multiprocessing import current_process
from typing import Any

from algoins.core.errors import InputError, SolverError, require
from algoins.core.progress import watched_by

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

#: Seconds to wait for a scheduler, and then for a worker.
PATIENCE = 12
#: More than this only wait for Python's lock.
_MOST_THREADS = 4
_is_in_thread = ContextVar("is_in_thread", default=False)


@contextmanager
def workers(n_jobs: int, scheduler: Any) -> Iterator[Mapper]:
    """Give a function that maps work over jobs: here, in processes, or on a Dask client or at its address."""
    if isinstance(scheduler, str):
        with _client_at(scheduler) as client:
            yield _on_cluster(client, scheduler)
    elif scheduler is not None:
        if not hasattr(scheduler, "get_executor"):
            raise InputError(f"The scheduler is {scheduler!r}.", "Give a Dask Client, or a scheduler's address.")
        yield _on_cluster(scheduler, "The Dask client")
    else:
        count = n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)
        with _processes(count) as mapper:
            yield mapper


@contextmanager
def _processes(count: int) -> Iterator[Mapper]:
    if count == 1 or current_process().daemon:  # The worker of a pool may start no processes of its own.
        yield map
        return
    try:
        yield partial(_in_order, process_pool(count), 4 * count, Future.result)
    except BrokenExecutor as error:
        process_pool.cache_clear()
        raise SolverError(
            "A worker died, as one does when memory runs out. Use fewer, with `n_jobs=` or OMP_NUM_THREADS."
        ) from error


@lru_cache(maxsize=1)
def process_pool(count: int) -> Executor:
    """Return a pool of our own. joblib's shared one would fail the caller's next `n_jobs`, if we had started it."""
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(count, timeout=60, env={"OMP_NUM_THREADS": "1"})


@contextmanager
def _client_at(address: str) -> Iterator[Any]:
    distributed = require("distributed", "dask", "`scheduler=`")
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        cause = f"no Dask scheduler answers there ({str(error) or 'timed out'})."
        raise InputError.at(address, cause, "Check that it runs, or start one with: dask scheduler") from None
    try:
        yield client
    finally:
        client.close(timeout=PATIENCE)


def _on_cluster(client: Any, name: str) -> Mapper:
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        fix = f"Start one with: dask worker {client.scheduler.address}"
        raise InputError.at(name, "the scheduler has no workers.", fix) from None

    def result(future: Any) -> Any:
        try:
            while not wait([future], PATIENCE).done:
                client.wait_for_workers(1, timeout=PATIENCE)  # with none left, Dask would wait for ever
            return future.result()
        except Exception as error:  # whatever a lost cluster raises, or a worker that lacks algoins
            raise SolverError(
                f"{name}: the cluster failed ({type(error).__name__}: {error}). Check its workers."
            ) from error

    # Not joblib's Dask backend, which fails when a worker dies. The scheduler itself runs the work again.
    return partial(_in_order, client.get_executor(pure=False), 2 * sum(client.nthreads().values()) + 2, result)


def in_processes(work: Callable[[Any], Any], jobs: Iterable[Any], is_long: bool) -> Iterator[Any]:
    """Do work on every core, if it is long enough to be worth the second that a process takes to start."""
    with workers(_cores() if is_long else 1, None) as mapper:
        yield from mapper(work, jobs)


def in_threads(work: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
    """Do work in threads, which suits large arrays, as NumPy lets threads run together on them."""
    count = min(len(jobs), _cores(), _MOST_THREADS)
    if count < 2 or _is_in_thread.get():
        yield from map(work, jobs)
        return
    context = copy_context()
    context.run(_is_in_thread.set, True)

    def run(job: Any) -> Any:
        with watched_by(None):
            return work(job)

    with ThreadPoolExecutor(count) as executor:
        yield from _in_order(executor, 2 * count, Future.result, lambda job: context.copy().run(run, job), jobs)


@cache
def _machine_cores() -> int:
    from joblib import cpu_count

    return cpu_count()


def _cores() -> int:
    """Count the cores, which OMP_NUM_THREADS limits as it does for NumPy."""
    cores = _machine_cores()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(limit))) if limit.isdecimal() else cores


def _in_order(
    executor: Executor, ahead: int, result: Callable[[Any], Any], work: Callable[[Any], Any], jobs: Iterable[Any]
) -> Iterator[Any]:
    """No job starts over `ahead` places beyond the one awaited, so results cannot pile up behind a slow worker."""
    running: deque[Future[Any]] = deque()
    try:
        for job in jobs:
            running.append(executor.submit(work, job))
            if len(running) > ahead:
                yield result(running.popleft())
        while running:
            yield result(running.popleft())
    finally:
        for future in running:
            future.cancel()
