"""Lists and tables as a person types them into one field, with no brackets."""

import re
from typing import Any

from algoins.contract.keys.overrides import parse_value
from algoins.tables.numbers import typed_number


def read_points(text: str) -> list[list[float]]:
    """Read an opinion such as 50%: 20,000; 95%: 400k."""
    pairs = [pair.split(":") for pair in text.split(";") if pair.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            "cannot be read as an opinion. Write chances with their costs, as in 50%: 20,000; 95%: 400,000."
        )
    return [[typed_number(each) for each in pair] for pair in pairs]


def read_inline_table(text: str) -> dict[str, Any] | None:
    """Read conditions such as band = young or old; score < 0.8, or an uncertain share such as 10% ± 4%."""
    parts = re.split(r"±|\+/?-", text)
    if len(parts) == 2 and "=" not in text:
        return dict(zip(("mean", "sd"), map(typed_number, parts), strict=True))
    found = [re.fullmatch(r"([^=<>]+)(?:=|(?=[<>]))([<>]=?[^=]+|[^=]+)", part) for part in text.split(";")]
    values = {each[1].strip(): [parse_value(word) for word in each[2].split(" or ")] for each in found if each}
    return {name: own if len(own) > 1 else own[0] for name, own in values.items()} if all(found) else None


def in_one_line(value: Any) -> str:
    """Write a list or a table as these functions read it. It is only a first try, which the caller must check."""
    if isinstance(value, dict):
        if value.keys() == {"mean", "sd"} and all(isinstance(each, int | float) for each in value.values()):
            return f"{100 * value['mean']:.10g}% ± {100 * value['sd']:.10g}%"
        words = {name: " or ".join(map(str, own)) if isinstance(own, list) else str(own) for name, own in value.items()}
        return "; ".join(f"{name} {'' if word.startswith(('<', '>')) else '= '}{word}" for name, word in words.items())
    if all(isinstance(each, list) and [isinstance(own, int | float) for own in each] == [True, True] for each in value):
        return "; ".join(f"{100 * chance:.10g}%: {cost:,.15g}" for chance, cost in value)
    return ""
