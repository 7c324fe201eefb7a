"""The options of a contract, as a page adds them, and what must hold for them to stay right."""

import re
from collections.abc import Mapping
from typing import Any

from algoins.core.errors import InputError, quoted
from algoins.core.plain import leaves
from algoins.web.folder import Folder, Submission
from algoins.web.forms import Changes, by_name, check_filled, typed_value


def with_option(keys: dict[str, Any], texts: Mapping[str, str]) -> Changes:
    """Add an option. A name that is taken gains another change, unless the option is to stand `apart`."""
    name, key, text = check_filled(texts, "option", "term", "value")
    try:
        value = typed_value(key, text, keys)
    except InputError as error:
        raise error.about("value") from None
    key = by_name(key, keys)
    names = [option.get("name") for option in keys.get("options", [])]
    if name in names and not texts.get("apart"):
        return {("options", names.index(name), "set", key): value}
    free = next(own for own in (name, *(f"{name} ({n})" for n in range(2, len(names) + 2))) if own not in names)
    return {("options", len(names)): {"name": free, "set": {key: value}}}


def check_priced(folder: Folder, draft: Submission) -> None:
    """An option that cannot be priced would stop the contract's own price, so it is not taken."""
    try:
        contract = folder.contract(draft)
        for keys in contract.options:
            folder.pricer.gross_premium(contract.option(keys))
    except InputError as error:
        raise InputError(error.cause, error.fix, key="value") from None


def check_removal(keys: dict[str, Any], name: str) -> None:
    """An option that counts its way to an entry would land on another one."""
    section, _, position = name.rpartition(".")
    options = keys["options"] if position.isdecimal() and isinstance(keys.get("options"), list) else []
    for option in (option for option in options if isinstance(option, dict)):
        places = (re.match(rf"{re.escape(section)}\.(\d+)\b", key) for key, _ in leaves(option.get("set")))
        if any(place and int(place[1]) >= int(position) for place in places):
            cause = f"The option {quoted(option.get('name'))} finds this entry, or a later one, by its position."
            raise InputError(cause, "Remove that option first.", key=name)
