"""What ties a book's contracts together: their families, and the random numbers and events that these share."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from algoins.book.tasks import Entry, Outline
from algoins.contract.keys.costs import Event
from algoins.core.errors import InputError, listing, quoted, suggestion
from algoins.core.results import ResultWarning
from algoins.losses.plan import Membership
from algoins.tables.cells import folded

Outlines = Mapping[Entry, Outline]


def assign_streams(outlines: Outlines, correlation: float, market: float, fresh: bool = False) -> None:
    """Name each contract's own streams by its content and copy number, so that equal seeds share nothing.

    `fresh` gives other scenarios of the same book.
    """
    seed = min(outline.seed for entry, outline in outlines.items() if not entry.is_candidate)
    copies: Counter[str] = Counter()
    for entry, outline in outlines.items():
        copies[outline.content] += 1
        copy, book_seed = (-copies[outline.content], -1 - seed) if fresh else (copies[outline.content], seed)
        membership = Membership((outline.content, copy), book_seed, outline.family, correlation, market)
        entry.task = replace(entry.task, content=outline.content, membership=membership)


def family_names(outlines: Outlines) -> dict[str, str]:
    """A family that shares only evidence goes by one of its contracts."""
    names: dict[str, str] = {}
    taken: Counter[str] = Counter()
    for entry in sorted(outlines, key=lambda entry: (entry.is_candidate, outlines[entry].name, outlines[entry].family)):
        outline = outlines[entry]
        if outline.family not in names:
            name = outline.family_name or f"model of {outline.name}"
            taken[name] += 1
            names[outline.family] = name if taken[name] == 1 else f"{name} ({taken[name]})"
    return names


def family_called(name: str, outlines: Outlines) -> str:
    """Return the key of the family that a user means."""
    names = family_names({entry: outline for entry, outline in outlines.items() if not entry.is_candidate})
    for key in (key for key, own in names.items() if folded(own) == folded(name)):
        return key
    raise InputError(f"The book has no family {quoted(name)}.", suggestion(name, names.values()))


def check_shared_events(outlines: Outlines) -> None:
    for events in _events(outlines).values():
        files = {event.rate: entry.file for entry, event in reversed(events) if event.shared}
        if len(files) > 1:
            found = ", ".join(f"{rate:g} in {file}" for rate, file in sorted(files.items())[:4])
            raise InputError(
                f"The shared event {quoted(events[0][1].name)} has different rates in one family: {found}.",
                "One occurrence strikes them all, so give it one rate, or give the events different names.",
            )


def about_families(outlines: Outlines, names: Mapping[str, str]) -> Iterator[ResultWarning]:
    """Warn where contracts are drawn as independent, and perhaps were not meant to be."""
    sizes = Counter(outline.family for outline in outlines.values())
    drifting = Counter(outline.family for outline in outlines.values() if outline.has_drift)
    still = sorted(names[family] for family, size in sizes.items() if size > 1 and drifting[family] < 2)
    if still:
        yield ResultWarning(
            "no_drift", f"The correlation does nothing in {listing(still, 4)}, where drift is ruled out."
        )

    unshared: defaultdict[str, list[str]] = defaultdict(list)
    sharing: defaultdict[str, list[bool]] = defaultdict(list)
    for (family, name), events in sorted(_events(outlines).items()):
        if len({entry for entry, _ in events}) > 1 and not all(event.shared for _, event in events):
            unshared[name].append(names[family])
        if any(event.shared for _, event in events):
            sharing[name].append(bool(outlines[events[0][0]].family_name))
    for name, families in sorted(unshared.items()):
        yield ResultWarning(
            "unshared_events",
            f"Several contracts of {listing(sorted(families), 4)} have the event {quoted(name)}, and it is not shared "
            "in all. If one occurrence would strike them together, the CVaR is far too low: set shared = true in each.",
        )
    for name in (name for name, named in sorted(sharing.items()) if len(named) > 1 and not all(named)):
        yield ResultWarning(
            "event_without_family",
            f"The event {quoted(name)} is shared only within a family, and contracts with different evidence name "
            "none. Give those that it strikes together one `model.family`.",
        )


def _events(outlines: Outlines) -> dict[tuple[str, str], list[tuple[Entry, Event]]]:
    """Group the contracts' events by family and name."""
    events = defaultdict(list)
    for entry, outline in outlines.items():
        for event in outline.events:
            events[outline.family, folded(event.name)].append((entry, event))
    return events
