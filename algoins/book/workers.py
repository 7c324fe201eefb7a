"""The same work on this machine's cores, or on a Dask cluster. Results come back in order, a few at a time."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from algoins.errors import InputError, SolverError, require

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

#: Seconds to wait for a scheduler, and then for a worker.
PATIENCE = 12


@contextmanager
def workers(n_jobs: int, scheduler: str | None) -> Iterator[Mapper]:
    if scheduler is None:
        from joblib import Parallel, delayed

        yield lambda work, jobs: Parallel(n_jobs, return_as="generator", batch_size=1)(map(delayed(work), jobs))
        return

    distributed = require("distributed", "dask", "--scheduler")
    security, connection_keys = _security(distributed, scheduler)
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs an event loop
            thread.submit(asyncio.run, _greet(scheduler, connection_keys)).result()
        client = distributed.Client(scheduler, timeout=PATIENCE, set_as_default=False, security=security)
    except (OSError, ValueError, RuntimeError) as error:
        fix = (
            "Check that it runs, and trusts these certificates."
            if _is_encrypted(scheduler)
            else "Start one with: dask scheduler"
        )
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({str(error) or 'timed out'}). {fix}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                f"{scheduler}: the scheduler has no workers. Start one with: dask worker {scheduler}"
            ) from None
        # Not joblib's Dask backend, which fails when a worker dies. The scheduler itself runs the work again.
        executor, ahead = client.get_executor(pure=False), 2 * sum(client.nthreads().values()) + 2

        def result(future: Any) -> Any:
            try:
                while not wait([future], PATIENCE).done:
                    client.wait_for_workers(1, timeout=PATIENCE)  # with none left, Dask would wait for ever
                return future.result()
            except Exception as error:  # whatever a lost cluster raises, or a worker that lacks algoins
                raise SolverError(
                    f"{scheduler}: the cluster failed ({type(error).__name__}: {error}). Check its workers."
                ) from error

        def on_cluster(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
            running: deque[Any] = deque()
            for job in jobs:
                running.append(executor.submit(work, job))
                if len(running) > ahead:
                    yield result(running.popleft())
            while running:
                yield result(running.popleft())

        yield on_cluster
    finally:
        client.close(timeout=PATIENCE)


def _is_encrypted(address: str) -> bool:
    return address.startswith(("tls://", "wss://"))


def _security(distributed: Any, address: str) -> tuple[Any, dict[str, Any]]:
    """The certificates that Dask's own configuration names, and the keys that connect with them."""
    fix = "In Dask's configuration, under distributed.comm.tls, set ca-file, client.cert and client.key."
    try:
        security = distributed.Security()
        keys = security.get_connection_args("client")
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: the TLS certificates cannot be loaded ({error}). {fix}") from None
    if _is_encrypted(address) and keys["ssl_context"] is None:
        raise InputError(f"{address}: TLS needs certificates, and Dask has none. {fix}")
    if keys["require_encryption"] and not _is_encrypted(address):
        raise InputError(f"{address}: Dask's configuration requires encryption. Give a tls:// address.")
    return security, keys


async def _greet(address: str, keys: dict[str, Any]) -> None:
    """The client's own timeout does not cover a port that accepts and then says nothing."""
    connect = require("distributed.comm", "dask", "--scheduler").connect
    connection = await asyncio.wait_for(connect(address, timeout=PATIENCE, **keys), PATIENCE)
    connection.abort()
