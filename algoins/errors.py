"""The errors that algoins raises, and the wording that their messages share."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Self


class InputError(ValueError):
    """Bad input. It is a `ValueError`, whose message names the place, the cause and the fix.

    Examples:
        >>> import algoins
        >>> try:
        ...     algoins.sample_contract().with_changes({"terms.deductable": 100})
        ... except algoins.InputError as error:
        ...     print(error)
        contract, [terms]: unknown key "deductable". Did you mean "deductible"?
    """

    #: The dotted key at fault, where one is known, so that a form can show the message beside it.
    key = ""
    #: The sheets or models of which one must be named, so that a form can offer them.
    choices: tuple[str, ...] = ()

    def offering(self, choices: Iterable[str]) -> Self:
        """This error, with its choices."""
        self.choices = tuple(choices)
        return self

    def at(self, key: str) -> Self:
        """This error, with its key."""
        self.key = key
        return self


class SolverError(RuntimeError):
    """A premium program was not solved, its answer failed the independent check, or a worker died.

    Examples:
        It is no fault of the input, so catching bad input does not hide it.

        >>> import algoins
        >>> issubclass(algoins.SolverError, algoins.InputError)
        False
    """


def quoted(value: object) -> str:
    """A user's value as it stands in a message: in quotes, on one line, and short."""
    text = str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + '"'


def listing(values: Iterable[object], most: int = 12) -> str:
    """Values in quotes, with commas between them."""
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quoted(value) for value in values[:most]) + rest


def amount_text(amount: float) -> str:
    """Money as it stands in a message: whole from a thousand up."""
    return f"{amount:,.{0 if amount >= 1000 else 2}f}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    by_case = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.7):
        return f"Did you mean {quoted(by_case[nearest[0]])}?"
    return f"Choose from {listing(by_case.values(), most=20)}."


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs the "{extra}" extra. In the algoins checkout, run: pip install ".[{extra}]"'
        ) from None
