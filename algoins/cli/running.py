"""What surrounds every command: exit statuses, Ctrl-C, and progress on a terminal."""

import functools
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

import typer

from algoins.errors import InputError, SolverError
from algoins.progress import Item, watched_by

#: Work that ends sooner than this, in seconds, shows no bar.
_PATIENCE = 0.5


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with watched_by(_progress_bar if sys.stderr.isatty() else None):
                command(**options)
        except InputError as error:
            _stop(str(error), 2)
        except SolverError as error:
            _stop(str(error), 1)
        except MemoryError:
            _stop("Out of memory. Use fewer scenarios or segments, or a smaller table.", 1)
        except KeyboardInterrupt:
            _stop("Interrupted.", 1)

    return run


def _stop(message: str, status: int) -> NoReturn:
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in message), file=sys.stderr)
    raise typer.Exit(status)


def _progress_bar(items: Iterable[Item], task: str, total: int | None) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar, start = progress.add_task(task, total=total), time.monotonic()
    try:
        with watched_by(None):  # only the outermost loop shows
            for item in items:
                if time.monotonic() - start > _PATIENCE:
                    progress.start()
                yield item
                progress.advance(bar)
    finally:
        if progress.live.is_started:
            progress.stop()
