"""Long loops report their progress here. Nothing shows unless a caller asks to watch."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Watcher(Protocol):
    def __call__(self, items: Iterable[Item], task: str, total: int | None) -> Iterable[Item]: ...


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def track(items: Iterable[Item], task: str, total: int | None = None) -> Iterable[Item]:
    """The same items, counted by the watcher if there is one."""
    watcher = _watcher.get()
    return items if watcher is None else watcher(items, task, total)


def counting(task: str) -> Callable[[range], Iterable[int]]:
    """`track`, as the fitted models take it."""
    return lambda steps: track(steps, task, len(steps))


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
