"""Two people's changes to one version of a contract, put together key by key."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from algoins.web.editing import Steps


@dataclass(frozen=True)
class Clash:
    """A key that both have changed, each in their own way. An entry of a list is known by its name."""

    key: str
    mine: Any
    theirs: Any


@dataclass
class Merger:
    #: Whose value a clash takes.
    winner: Literal["mine", "theirs"] = "theirs"
    clashes: list[Clash] = field(default_factory=list)

    def merged(self, base: Any, mine: Any, theirs: Any, key: str = "") -> Any:
        """Return the value with both changes made. None stands for a key that is absent."""
        if mine in (base, theirs):
            return theirs
        if theirs == base:
            return mine
        tables = [_by_name(each) for each in (base or type(mine)(), mine, theirs)] if mine and theirs else [None]
        if None in tables or len({table.get("law") for table in tables if table and "law" in table}) > 1:
            self.clashes.append(Clash(key, mine, theirs))
            return mine if self.winner == "mine" else theirs
        old, own, other = (table or {} for table in tables)
        values = {
            name: self.merged(old.get(name), own.get(name), other.get(name), f"{key}.{name}".lstrip("."))
            for name in other | own
        }
        kept = {name: value for name, value in values.items() if value is not None}
        return kept if isinstance(mine, dict) else list(kept.values())


def _by_name(value: Any) -> dict[str, Any] | None:
    """A list is taken apart only where each entry has a name of its own, as a position may come to mean another."""
    if isinstance(value, list) and all(isinstance(each, dict) and isinstance(each.get("name"), str) for each in value):
        named = {each["name"]: each for each in value}
        return named if len(named) == len(value) else None
    return value if isinstance(value, dict) else None


def differences(old: Any, new: Any, steps: Steps = ()) -> Iterator[tuple[Steps, Any]]:
    """Give the changes that turn some keys into others."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from differences(old.get(name), new.get(name), (*steps, name))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(pair[0], pair[1], (*steps, position))
    elif old != new:
        yield steps, new
