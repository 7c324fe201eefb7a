"""What a terminal shows while a command works: a bar for its outermost loop, and otherwise that it is working."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from algoins.core.progress import Item, watched_by

#: A command that ends sooner than this, in seconds, shows nothing.
_PATIENCE = 1.5


@contextmanager
def shown_on_terminal() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar()
    with (
        watched_by(bar.watch),
        redirect_stdout(_AfterBar(sys.stdout, bar)),
        redirect_stderr(_AfterBar(sys.stderr, bar)),
    ):
        try:
            yield
        finally:
            bar.close()


class _Bar:
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        console = Console(file=sys.stderr)
        self._display = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
        self._working = self._display.add_task("Working", total=None)
        self._timer = threading.Timer(_PATIENCE, self._display.start)
        self._timer.start()

    def watch(self, items: Iterable[Item], task: str, total: int | None) -> Iterator[Item]:
        self._display.update(self._working, visible=False)
        row = self._display.add_task(task, total=total)
        try:
            with watched_by(None):  # only the outermost loop shows
                for item in items:
                    yield item
                    self._display.advance(row)
        finally:
            self._display.remove_task(row)
            self._display.update(self._working, visible=True)

    def close(self) -> None:
        self._timer.cancel()
        self._timer.join()
        if self._display.live.is_started:
            self._display.stop()


class _AfterBar:
    """A stream whose first words clear the bar away."""

    def __init__(self, stream: TextIO, bar: _Bar) -> None:
        self._stream = stream
        self._bar = bar

    def write(self, text: str) -> int:
        self._bar.close()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
