"""Write reference.md from the public docstrings, and from the JSON keys that the tests hold every command to."""

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import algoins
from algoins import fair
from algoins.core.results import Result

PAGE = Path(__file__).with_name("reference.md")
RECORD = PAGE.parents[1] / "tests/stored/interface.txt"
OPENING = """\
# Reference

`make docs` writes this page from the code. [Python](python.md) is the way in, and `help()` has the examples.
[The contract](contract.md) has its own keys, and [the commands](commands.md) their flags.

- [`algoins`](#algoins)
- [`algoins.fair`](#algoinsfair)
- [The keys of the JSON](#the-keys-of-the-json)
"""


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(" ".join(text.split()), 120, subsequent_indent=indent, break_on_hyphens=False)


def signature_of(name: str, member: Any) -> str:
    """Show a function's or an estimator's parameters without their types. A result is read, and never built."""
    if inspect.isclass(member) and not hasattr(member, "get_params"):
        return ""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(member).parameters.values()
        if each.name != "self"
    ]
    return f"```text\n{wrapped(f'{name}{inspect.Signature(parameters)}', '    ')}\n```"


def paragraphs_of(docstring: str) -> Iterator[str]:
    text, *sections = re.split(r"(?m)^([A-Z][a-z]+):\n", docstring)
    yield from map(wrapped, text.strip().split("\n\n"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = re.findall(r"(?ms)^    (\*{0,2}\w[\w, ]*): (.*?)(?=^    \S|\Z)", body)
        if title in ("Args", "Attributes"):
            yield "\n".join(wrapped(f"- `{name}`: {meaning}", "  ") for name, meaning in entries)
        elif title != "Examples":
            yield wrapped(f"**{title}.** {body}")


def names_in(module: ModuleType) -> Iterator[str]:
    yield f"## `{module.__name__}`"
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if callable(member) and (inspect.isfunction(member) or "Examples:" in member.__doc__):  # Sections have a page.
            yield from (f"### `{name}`", signature_of(name, member), *paragraphs_of(inspect.getdoc(member) or ""))


def methods() -> Iterator[str]:
    for method in (algoins.Model.from_estimator, Result.to_frame, Result.plot):
        name = method.__qualname__
        yield from (f"### `{name}`", signature_of(name, method), *paragraphs_of(inspect.getdoc(method) or ""))


def json_keys() -> Iterator[str]:
    yield "## The keys of the JSON"
    yield "These keys stay in later versions, and others may change. Each row names an object or a list of objects."
    commands: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for command, key in sorted(re.findall(r"(?m)^json (.+): (.+)$", RECORD.read_text())):
        holder, _, name = key.rpartition(".")
        commands[command][holder].append(f"`{name}`")
    for command, holders in commands.items():
        rows = (f"| {f'`{holder}`' if holder else 'the top'} | {', '.join(keys)} |" for holder, keys in holders.items())
        yield from (f"### `algoins {command}`", "\n".join(["| In | Keys |", "| --- | --- |", *rows]))


def reference() -> str:
    return (
        "\n\n".join(filter(None, [OPENING.strip(), *names_in(algoins), *methods(), *names_in(fair), *json_keys()]))
        + "\n"
    )


if __name__ == "__main__":
    PAGE.write_text(reference())
