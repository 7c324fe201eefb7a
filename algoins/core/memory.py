"""One budget for all that is kept between quotes, other than a `Pricer`'s own stages."""

import random
import threading
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any, ParamSpec, TypeVar

from cachetools import RRCache, cached

#: A worker that grows by 300 MB is taken by joblib to leak, and is restarted.
BUDGET_BYTES = 200_000_000

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def bytes_in(value: Any) -> int:
    """Estimate the memory that a value takes. What two values share counts in both, which errs on the safe side."""
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if is_dataclass(value):
        value = vars(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return 100 + sum(map(bytes_in, list(parts)))


# Segments and sweeps ask in a cycle, in which dropping the least recently used would drop each just before its turn.
_kept: RRCache[Any, Any] = RRCache(BUDGET_BYTES, random.Random(0).choice, bytes_in)
_lock = threading.Lock()


def kept(
    key: Callable[..., Any] = lambda *arguments: arguments,
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Keep a pure function's results, under `key` of its positional arguments, while the budget has room."""

    def keeping(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        return cached(_kept, lambda *arguments: (function, key(*arguments)), _lock)(function)

    return keeping
