"""Long loops report their progress here. Nothing shows unless a caller asks to watch."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from operator import length_hint
from typing import Any, TypeVar

Item = TypeVar("Item")
#: Is given a loop's items, its name and their number if known, and gives the items back.
Watcher = Callable[[Iterable[Any], str, int | None], Iterable[Any]]
#: Wraps each range of a fit's steps, as tqdm does.
Progress = Callable[[Any], Iterable[Any]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def track(items: Iterable[Item], task: str, total: int | None = None) -> Iterable[Item]:
    """Yield the same items, counted by the watcher if there is one."""
    watcher = _watcher.get()
    return items if watcher is None else watcher(items, task, total or length_hint(items) or None)


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def shown_by(progress: Progress | None) -> AbstractContextManager[None]:
    """Do what `watched_by` does, for the `progress` that an estimator's `fit` takes."""
    return nullcontext() if progress is None else watched_by(lambda items, task, total: progress(items))
