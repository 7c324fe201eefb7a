"""Write reference.md from the public docstrings, and from the JSON keys that the tests hold every command to."""

import inspect
import re
import textwrap
from collections import Counter, defaultdict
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
[The contract](contract.md) has its own keys. Below are [`algoins`](#algoins), [`algoins.fair`](#algoinsfair) and
[the keys of the JSON](#the-keys-of-the-json). These parameters mean the same wherever nothing else is said.
"""
#: A parameter that is described alike this often is described once.
OFTEN = 3


def wrapped(text: str, indent: str = "", width: int = 120) -> str:
    return textwrap.fill(" ".join(text.split()), width, subsequent_indent=indent, break_on_hyphens=False)


def signature_of(name: str, member: Any) -> str:
    """Show a function's or an estimator's parameters without their types. A result is read, and never built."""
    if inspect.isclass(member) and not hasattr(member, "get_params"):
        return ""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(member).parameters.values()
        if each.name != "self"
    ]
    return textwrap.indent(wrapped(f"{name}{inspect.Signature(parameters)}", "    ", 116), "    ")


def paragraphs_of(docstring: str) -> Iterator[str]:
    text, *sections = re.split(r"(?m)^([A-Z][a-z]+):\n", docstring)
    parameters = []
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Args", "Attributes"):
            parameters += re.findall(r"(?ms)^    (\*{0,2}\w[\w, ]*): (.*?)(?=^    \S|\Z)", body)
        elif title != "Examples":
            text += f" **{title}.** {body}"
    yield wrapped(text)
    yield "\n".join(wrapped(f"- `{name}`: {meaning}", "  ") for name, meaning in parameters)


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
    yield wrapped(
        "These keys stay in later versions, and others may change. Each row names an object or a list of objects. "
        "Every warning has its `code` and its `message`."
    )
    holders: dict[str, list[str]] = defaultdict(list)
    for command, key in sorted(re.findall(r"(?m)^json (.+): (.+)$", RECORD.read_text())):
        holder, _, name = key.rpartition(".")
        if not holder.endswith("warnings"):
            holders[f"`{command}` | {f'`{holder}`' if holder else 'the top'}"].append(f"`{name}`")
    rows = (f"| {holder} | {', '.join(keys)} |" for holder, keys in holders.items())
    yield "\n".join(["| Command | In | Keys |", "| --- | --- | --- |", *rows])


def reference() -> str:
    body = "\n\n".join(filter(None, [*names_in(algoins), *methods(), *names_in(fair), *json_keys()]))
    shared: dict[str, str] = {}
    for line, count in Counter(re.findall(r"(?m)^- `.*\.\n(?!  )", body)).most_common():
        if count >= OFTEN and shared.setdefault(line.split("`")[1], line) == line:
            body = body.replace(line, "")
    return re.sub(r"\n{3,}", "\n\n", f"{OPENING}\n{''.join(sorted(shared.values()))}\n{body}\n")


if __name__ == "__main__":
    PAGE.write_text(reference())
