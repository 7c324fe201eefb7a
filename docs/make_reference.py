"""Write reference.md from the public docstrings, and from the JSON keys that the tests hold every command to."""

import inspect
import re
import textwrap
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

`make docs` writes this page from the code. [Python](python.md) is the way in, and [the contract](contract.md) has its
own page. `help()` on any name here explains each of its parameters, and gives an example.
"""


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
    attributes = []
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Attributes":
            attributes = re.findall(r"(?ms)^    (\w[\w, ]*): (.*?)(?=^    \S|\Z)", body)
        elif title == "Returns":
            text += f" **{title}.** {body}"
    yield wrapped(text)
    yield "\n".join(wrapped(f"- `{name}`: {meaning}", "  ") for name, meaning in attributes)


def members_of(module: ModuleType) -> Iterator[tuple[str, Any]]:
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if callable(member) and (inspect.isfunction(member) or "Examples:" in member.__doc__):  # Sections have a page.
            yield name, member


def main_names() -> Iterator[str]:
    yield "## `algoins`"
    methods = [(each.__qualname__, each) for each in (algoins.Model.from_estimator, Result.to_frame, Result.plot)]
    for name, member in (*members_of(algoins), *methods):
        yield from (f"### `{name}`", signature_of(name, member), *paragraphs_of(inspect.getdoc(member) or ""))


def fair_names() -> Iterator[str]:
    yield "## `algoins.fair`"
    yield "[Fair pricing](fair.md) explains the methods, their options and the measures."
    lines = []
    for name, member in members_of(fair):
        summary = (inspect.getdoc(member) or "").partition("\n")[0]
        lines.append(wrapped(f"- `{signature_of(name, member).strip() or name}`: {summary}", "  "))
    yield "\n".join(lines)


def nested(keys: dict[str, Any]) -> str:
    return ", ".join(f"`{key}` ({nested(inner)})" if inner else f"`{key}`" for key, inner in keys.items())


def json_keys() -> Iterator[str]:
    yield "## The keys of the JSON"
    yield wrapped(
        "These keys stay in later versions, and others may change. Brackets hold the keys of an object, or of each "
        "object in a list. Every warning has its `code` and its `message`."
    )
    commands: dict[str, Any] = {}
    for command, dotted in sorted(re.findall(r"(?m)^json (.+): (.+)$", RECORD.read_text())):
        holder = commands.setdefault(command, {})
        for key in re.sub(r"warnings\..*", "warnings", dotted).split("."):
            holder = holder.setdefault(key, {})
    yield "\n".join(wrapped(f"- **{command}:** {nested(keys)}", "  ") for command, keys in commands.items())


def reference() -> str:
    body = "\n\n".join(filter(None, [*main_names(), *fair_names(), *json_keys()]))
    return f"{OPENING}\n{body}\n"


if __name__ == "__main__":
    PAGE.write_text(reference())
