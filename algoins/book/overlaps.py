"""Which of a book's entries are in force together, and which may be one risk twice."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import combinations

from algoins.book.families import Outlines
from algoins.book.tasks import Entry, Outline
from algoins.core.errors import InputError, listing, quoted
from algoins.core.results import ResultWarning
from algoins.tables.cells import folded

_MOST_NAMED = 5


def in_force(outlines: Outlines, day: date) -> tuple[Outlines, list[ResultWarning]]:
    """Keep the candidate, and the contracts whose terms hold a day."""
    kept = {
        entry: outline
        for entry, outline in outlines.items()
        if entry.is_candidate or (outline.term and outline.term.start <= day <= outline.term.end)
    }
    if all(entry.is_candidate for entry in kept):
        raise InputError(f"No contract of the book is in force on {day}.", "Give another day with `on=`.")
    others = sorted(entry.file for entry in outlines if entry not in kept)
    message = f"{len(others):,} contracts are left out, as they have no dates or are not in force on {day}: "
    return kept, [ResultWarning("not_in_force", f"{message}{listing(others, _MOST_NAMED)}.")] if others else []


def about_overlaps(outlines: Outlines) -> Iterator[ResultWarning]:
    """Warn where the book adds up what no year would hold together."""
    members = {entry: outline for entry, outline in outlines.items() if not entry.is_candidate}
    alike = defaultdict[tuple[str, str], list[Entry]](list)
    for entry, outline in members.items():
        names = {"number": outline.number, "insured": outline.insured, "title": None if entry.name else outline.title}
        for key, name in names.items():
            alike[key, folded(name or "")] += [entry] if name else []
    # Only entries beside a policy are looked at, as many quotes may share a name.
    groups = [group for group in alike.values() if len(group) < 50 and any(members[own].is_written for own in group)]
    pairs = list(dict.fromkeys(pair for group in groups for pair in combinations(group, 2)))

    twice = [(first, second) for first, second in pairs if _is_one_risk(members[first], members[second])]
    if twice:
        message = f"These may be one risk, which is then counted twice: {_named(twice)}. Leave one of each pair out."
        yield ResultWarning("same_risk", message)

    apart = [(first, second) for first, second in pairs if _never_overlap(members[first], members[second])]
    terms = {entry: outline.term for entry, outline in members.items() if outline.term}
    if terms and not apart:
        first = min(terms, key=lambda entry: terms[entry].end)
        last = max(terms, key=lambda entry: terms[entry].start)
        apart = [(first, last)] if terms[first].end < terms[last].start else []
    if apart:
        message = (
            f"These terms never overlap, yet their losses are summed as one year's: {_named(apart)}. Keep those in "
            "force on one day with `on=`."
        )
        yield ResultWarning("terms_apart", message)


def _is_one_risk(first: Outline, second: Outline) -> bool:
    """Tell whether they are one policy twice, or a policy and its own submission."""
    if _never_overlap(first, second):
        return False
    if first.is_written and second.is_written:
        return first.content == second.content or (bool(first.number) and first.number == second.number)
    is_alike = first.insured == second.insured and (first.title == second.title or first.family == second.family)
    return first.is_written != second.is_written and is_alike


def _never_overlap(first: Outline, second: Outline) -> bool:
    if first.term is None or second.term is None:
        return False
    return first.term.end < second.term.start or second.term.end < first.term.start


def _named(pairs: list[tuple[Entry, Entry]]) -> str:
    names = sorted(" and ".join(sorted(quoted(entry.file[-60:]) for entry in pair)) for pair in pairs)
    more = f"; and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return "; ".join(names[:_MOST_NAMED]) + more
