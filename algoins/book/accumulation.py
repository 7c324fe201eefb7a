"""Price a book in three passes over its contracts: outline each, sum their losses, share out the tail."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from algoins.arrays import Floats
from algoins.book import jobs
from algoins.book.jobs import Job, Outline, StandAlone
from algoins.book.result import Book, BookContract, Candidate, Failure, Family
from algoins.book.workers import Mapper, workers
from algoins.errors import InputError, listing
from algoins.losses.plan import Membership
from algoins.progress import track
from algoins.results import Caution
from algoins.risk import RiskFigures, allocation_weights, mean_and_cvar_errors, tail_mean, tail_size


@dataclass(eq=False)
class Entry:
    """A contract on its way through the book."""

    file: str
    job: Job
    is_candidate: bool = False


def price_entries(entries: Sequence[Entry], correlation: float, n_jobs: int, scheduler: str | None) -> Book:
    if not isinstance(correlation, Real) or not 0 <= correlation <= 1:
        raise InputError(f"correlation is {correlation!r}. Give a number from 0 to 1.")
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"jobs is {n_jobs!r}. Give a number of processes, or -1 for one on each core.")
    if all(entry.is_candidate for entry in entries):
        raise InputError("The book has no contracts. Give at least one.")
    with workers(n_jobs, scheduler) as mapper:
        return _Pricing(mapper, scheduler is not None).book(entries, float(correlation))


class _Pricing:
    def __init__(self, mapper: Mapper, is_remote: bool) -> None:
        self._mapper, self._is_remote = mapper, is_remote
        self._failures: dict[Entry, str] = {}

    def book(self, entries: Sequence[Entry], correlation: float) -> Book:
        outlines: dict[Entry, Outline] = dict(self._each(jobs.outline, entries, "Reading contracts"))
        self._check_some(outlines)
        _check_agreement(outlines)
        # The order of the sum, and the copy numbers, follow the content and not the order of the files.
        ordered = sorted(outlines, key=lambda entry: (entry.is_candidate, outlines[entry].content, entry.file))
        _assign_streams(ordered, outlines, correlation)

        first = outlines[ordered[0]]
        size, total = tail_size(first.scenarios, first.confidence), np.zeros(first.scenarios)
        alone: dict[Entry, StandAlone] = {}
        candidate = None
        for entry, (own, losses) in self._each(jobs.stand_alone, ordered, "Simulating contracts"):
            if entry.is_candidate:
                added = tail_mean(total + losses, size) - tail_mean(total, size)
                mean = own.figures.mean
                candidate = Candidate(
                    outlines[entry].name, own.technical_premium, mean, own.figures.cvar, added, added - mean
                )
            else:
                alone[entry] = own
                total += losses
        self._check_some(alone)

        contributions = self._contributions(alone, allocation_weights(total, size))
        families = _family_names(outlines)
        contracts = [
            BookContract(
                outlines[entry].name,
                entry.file,
                families[outlines[entry].family],
                own.technical_premium,
                own.figures.mean,
                own.figures.cvar,
                contributions[entry],
                own.gross_premium,
                own.warnings,
            )
            for entry in entries
            if (own := alone.get(entry))
        ]
        figures = RiskFigures.of(total, first.confidence)
        return Book(
            **vars(figures),
            complete=all(entry.is_candidate for entry in self._failures),
            currency=first.currency,
            confidence=first.confidence,
            scenarios=first.scenarios,
            correlation=correlation,
            technical_premium=sum(own.technical_premium for own in alone.values()),
            gross_premium=sum(own.gross_premium for own in alone.values()),
            diversification_benefit=sum(own.figures.cvar for own in alone.values()) - figures.cvar,
            standard_error=dict(zip(("mean", "cvar"), mean_and_cvar_errors(total, first.confidence), strict=True)),
            contracts=contracts,
            families=_families(contracts, figures.cvar),
            candidate=candidate,
            failed=[Failure(entry.file, self._failures[entry]) for entry in entries if entry in self._failures],
            warnings=list(_warnings(outlines, alone, families)),
            files=sorted({file for outline in outlines.values() for file in outline.files}),
        )

    def _contributions(self, alone: dict[Entry, StandAlone], weights: Floats) -> dict[Entry, float]:
        rows = np.flatnonzero(weights)
        tail = rows, weights[rows]
        for entry, own in alone.items():
            entry.job = replace(entry.job, stand_alone=own, tail=tail)
        contributions = dict(self._each(jobs.contribution, list(alone), "Sharing out the tail"))
        for entry in alone.keys() - contributions.keys():
            raise InputError(self._failures[entry])  # it is in the total, so the book cannot stand without it
        return contributions

    def _each(self, work: Callable[[Job], Any], entries: Sequence[Entry], task: str) -> Iterator[tuple[Entry, Any]]:
        """Each entry with its result, but for those that fail."""
        sent: list[Entry] = []

        def ready() -> Iterator[Job]:
            for entry in entries:
                job = entry.job
                if self._is_remote:  # a cluster's workers have no files, so the contract goes with its data
                    if isinstance(contract := jobs.attempt(Job.contract, job), Exception):
                        self._failures[entry] = str(contract)
                        continue
                    job = replace(job, source=contract)
                sent.append(entry)
                yield job

        for position, result in enumerate(
            track(self._mapper(partial(jobs.attempt, work), ready()), task, len(entries))
        ):
            if isinstance(result, Exception):
                self._failures[sent[position]] = str(result)
            else:
                yield sent[position], result

    def _check_some(self, survivors: dict[Entry, Any]) -> None:
        if all(entry.is_candidate for entry in survivors):
            raise InputError(
                f"No contract of the book could be priced. The first: {next(iter(self._failures.values()))}"
            )


def _check_agreement(outlines: dict[Entry, Outline]) -> None:
    for key in ("currency", "scenarios", "confidence"):
        files = {getattr(outline, key): entry.file for entry, outline in reversed(outlines.items())}
        if len(files) > 1:
            found = ", ".join(f"{value} in {file}" for value, file in list(files.items())[:4])
            raise InputError(f"The contracts differ in {key}: {found}. A book needs one {key} for all.")


def _assign_streams(ordered: Sequence[Entry], outlines: dict[Entry, Outline], correlation: float) -> None:
    """Own streams are named by content and copy number, so that equal seeds share nothing."""
    seed = min(outlines[entry].seed for entry in ordered if not entry.is_candidate)
    copies: Counter[str] = Counter()
    for entry in ordered:
        outline = outlines[entry]
        copies[outline.content] += 1
        membership = Membership((outline.content, copies[outline.content]), seed, outline.family, correlation)
        entry.job = replace(entry.job, content=outline.content, membership=membership)


def _family_names(outlines: dict[Entry, Outline]) -> dict[str, str]:
    """A family that shares only evidence goes by one of its contracts."""
    names: dict[str, str] = {}
    taken: Counter[str] = Counter()
    for entry in sorted(outlines, key=lambda entry: (entry.is_candidate, outlines[entry].name, outlines[entry].family)):
        if (outline := outlines[entry]).family not in names:
            name = outline.family if outline.names_family else f"model of {outline.name}"
            taken[name] += 1
            names[outline.family] = name if taken[name] == 1 else f"{name} ({taken[name]})"
    return names


def _families(contracts: Sequence[BookContract], cvar: float) -> list[Family]:
    members = defaultdict(list)
    for contract in contracts:
        members[contract.family].append(contract.contribution)
    totals = {name: sum(sorted(values)) for name, values in members.items()}
    families = [
        Family(name, len(members[name]), total, total / cvar if cvar else 0.0) for name, total in totals.items()
    ]
    return sorted(families, key=lambda family: (-family.contribution, family.name))


def _warnings(
    outlines: dict[Entry, Outline], alone: dict[Entry, StandAlone], names: dict[str, str]
) -> Iterator[Caution]:
    sizes = Counter(outline.family for outline in outlines.values())
    drifting = Counter(outline.family for outline in outlines.values() if outline.has_drift)
    if still := sorted(names[family] for family, size in sizes.items() if size > 1 and drifting[family] < 2):
        yield Caution(
            "no_drift",
            f"The correlation does nothing in {listing(still, 4)}, as no two contracts there state model.drift.",
        )
    messages: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for entry in sorted(alone, key=lambda entry: entry.file):
        for warning in alone[entry].warnings:
            messages[warning.code].setdefault(entry.file, warning.message)
    for code, by_file in sorted(messages.items()):
        first, *others = by_file
        more = f" The same warning applies to {listing(others, 3)}." if others else ""
        yield Caution(code, f"{first}: {by_file[first]}{more}")
