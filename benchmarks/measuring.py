"""Time and memory of a piece of work."""

import math
import multiprocessing
import os
import re
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Run:
    seconds: float
    #: None where the work was stopped at its time limit.
    answer: Any = None
    megabytes: float = math.nan

    def __str__(self) -> str:
        memory = "" if math.isnan(self.megabytes) else f", {self.megabytes:,.0f} MB"
        return f"{self.seconds:.3g} s{memory}"


def in_turns(*works: Callable[[], Any], rounds: int = 7) -> list[Run]:
    """Each work's best time. They take turns, so that a busy spell slows them alike."""
    best = [Run(math.inf)] * len(works)
    for _ in range(rounds):
        for position, work in enumerate(works):
            start = time.perf_counter()
            answer = work()
            best[position] = Run(min(best[position].seconds, time.perf_counter() - start), answer)
    return best


def extra_megabytes(work: Callable[[], Any]) -> float:
    """The peak of what Python and NumPy allocate during the work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def apart(prepare: Callable[..., Callable[[], Any]], *arguments: Any, rounds: int = 1, limit: float = 600) -> Run:
    """The work that `prepare` returns, in a process of its own, with that process's peak memory."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work_apart, args=(sender, prepare, arguments, rounds))
    process.start()
    sender.close()
    receiver.recv()  # prepared, so the clock starts
    run = receiver.recv() if receiver.poll(limit) else Run(limit)
    if run.answer is None:
        process.terminate()
    process.join()
    return run


def _work_apart(sender: Connection, prepare: Callable[..., Any], arguments: tuple[Any, ...], rounds: int) -> None:
    work = prepare(*arguments)
    sender.send(None)
    (run,) = in_turns(work, rounds=rounds)
    sender.send(Run(run.seconds, run.answer, peak_megabytes()))


def peak_megabytes() -> float:
    """Of this process, on Linux. getrusage would report the parent's peak, which a new process inherits."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 / 1e6 if peak else math.nan


def python(*arguments: object) -> Callable[[], Any]:
    """A whole Python process, as work."""
    return lambda: subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True).stdout


def check_agreement(ours: float, theirs: float, tolerance: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        sys.exit(f"The answers differ: {ours} against {theirs}.")


def chosen(names: Iterable[str]) -> list[str]:
    """Those of a benchmark's jobs that JOBS lists, with semicolons between them. By default, all."""
    return [name for name in names if "JOBS" not in os.environ or name in os.environ["JOBS"].split(";")]
