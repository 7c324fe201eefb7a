"""The errors that algoins raises, and the wording that their messages share."""

import difflib
import importlib
import re
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Self


class Message(str):
    """Text for people that names keys and parameters, which each edge words in its own way.

    They are written between backticks, as in "Set `exposure.prevalence`" or "Name it with `label=`". The text itself
    has them as a Python caller would write them.
    """

    #: Plain text and names, in turns.
    parts: list[str]

    def __new__(cls, text: str) -> Self:
        parts = text.parts if isinstance(text, Message) else _NAME.split(text)
        message = super().__new__(cls, "".join(parts))
        message.parts = parts
        return message

    def worded(self, word: Callable[[str], str]) -> str:
        """Return the text with each name as `word` gives it."""
        return _joined(self.parts, word)


_NAME = re.compile(r"`([a-z][a-z_.-]*=?)`")


def _joined(parts: list[str], word: Callable[[str], str]) -> str:
    return "".join(word(part) if position % 2 else part for position, part in enumerate(parts))


class InputError(ValueError):
    """The input cannot be used. It is a `ValueError`, whose message names the place, the cause and the fix.

    Attributes:
        place: The file, and where in it the fault lies. It is empty if the fault has no place.
        cause: What is wrong.
        fix: What to do about it.
        key: The dotted key or the parameter at fault, where one is known.
        choices: The sheets or models of which one must be named.

    Examples:
        >>> import algoins
        >>> try:
        ...     algoins.sample_contract().with_changes({"terms.deductable": 100})
        ... except algoins.InputError as error:
        ...     print(error)
        contract, [terms]: unknown key "deductable". Did you mean "deductible"?
    """

    def __init__(self, cause: str, fix: str = "", *, place: str = "", key: str = "") -> None:
        self.place = place
        self.cause = Message(cause)
        self.fix = Message(fix)
        self.key = key
        self.choices: tuple[str, ...] = ()
        super().__init__(self.worded(str))

    @classmethod
    def at(cls, place: object, cause: str, fix: str = "", *, key: str = "") -> Self:
        """Make an error that has a place."""
        return cls(cause, fix, place=str(place), key=key)

    def worded(self, word: Callable[[str], str]) -> str:
        """Return the whole message, with each key and parameter as `word` gives it."""
        text = f"{self.cause.worded(word)} {self.fix.worded(word)}".strip()
        return f"{self.place}: {text}" if self.place else text

    def within(self, place: object) -> Self:
        """Return this error, as met inside a wider place."""
        self.place = ", ".join(filter(None, (str(place), self.place)))
        self.args = (self.worded(str),)
        return self

    def reworded(self, word: Callable[[str], str]) -> Self:
        """Return this error, with each key and parameter that it names changed to another."""
        self.cause, self.fix = (Message(text.worded(lambda name: f"`{word(name)}`")) for text in (self.cause, self.fix))
        self.args = (self.worded(str),)
        return self

    def offering(self, choices: Iterable[str]) -> Self:
        """Return this error, with its choices."""
        self.choices = tuple(choices)
        return self

    def about(self, key: str) -> Self:
        """Return this error, with its key."""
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
    """Return a user's value as it stands in a message: in quotes, on one line, and short."""
    text = str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + '"'


def listing(values: Iterable[object], most: int = 12) -> str:
    """Return values in quotes, with commas between them."""
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quoted(value) for value in values[:most]) + rest


def amount_text(amount: float) -> str:
    """Return money as it stands in a message: whole from a thousand up."""
    return f"{amount:,.{0 if amount >= 1000 else 2}f}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else all of them."""
    by_case = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.7)
    if nearest:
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
