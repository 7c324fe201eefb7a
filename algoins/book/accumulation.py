"""Price a book: outline each contract, sum their losses, and share out the tail."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from algoins.book import tasks
from algoins.book.bordereau import Bordereau
from algoins.book.currencies import Exchange, currency_code
from algoins.book.families import (
    Outlines,
    about_families,
    assign_streams,
    check_shared_events,
    family_called,
    family_names,
)
from algoins.book.lines import with_lines
from algoins.book.overlaps import about_overlaps, in_force
from algoins.book.reinsurance import YEARS, Reinsurance, return_periods
from algoins.book.result import Book, BookContract, Candidate, Failure, Family, Scenario
from algoins.book.tasks import Entry, StandAlone, Task
from algoins.book.year_losses import YearLosses, check_loss_file, year_losses
from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing, quoted
from algoins.core.progress import track
from algoins.core.results import ResultWarning
from algoins.core.tail import RiskFigures, allocation_weights, mean_and_cvar_errors, tail_mean, tail_size
from algoins.core.workers import Mapper, workers
from algoins.files.disk import PathLike
from algoins.tables.money import check_money
from algoins.tables.reader import split_sheet
from algoins.tables.table import copied_frame

#: Fewer scenarios than this beyond a return period's loss say little of it.
_FEW_BEYOND = 20


@dataclass(frozen=True)
class BookSettings:
    correlation: float = 0.5
    exchange: Exchange = field(default_factory=Exchange)
    reinsurance: Reinsurance = field(default_factory=Reinsurance)
    capital: float | None = None
    #: Where to write the year loss table.
    losses: PathLike | None = None
    market_correlation: float = 0.0
    #: Families by name, each with a factor on the odds of its errors.
    scenarios: Sequence[tuple[str, float]] = ()
    #: Only the contracts in force on this day count.
    on: date | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.correlation, Real) or not 0 <= self.correlation <= 1:
            raise InputError(f"correlation is {self.correlation!r}.", "Give a number from 0 to 1.")
        if not isinstance(self.market_correlation, Real) or not 0 <= self.market_correlation <= self.correlation:
            raise InputError(
                f"The correlation between families is {self.market_correlation!r}.",
                f"Give a number from 0 to that within a family, which is {self.correlation:g}.",
            )
        for family, factor in self.scenarios:
            if not (isinstance(factor, Real) and 0 < factor <= 1e6):
                raise InputError(
                    f"The factor for {quoted(family)} is {factor!r}.", "Give one above 0, up to a million."
                )
        if self.capital is not None and not (isinstance(self.capital, Real) and 0 < self.capital < math.inf):
            raise InputError(f"The capital is {self.capital!r}.", "Give an amount above 0.")
        if self.losses is not None:
            check_loss_file(self.losses)


def price_entries(
    entries: Sequence[Entry], bordereau: Bordereau | None, settings: BookSettings, n_jobs: int, scheduler: Any
) -> Book:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"jobs is {n_jobs!r}.", "Give a number of processes, or -1 for one on each core.")
    if all(entry.is_candidate for entry in entries):
        raise InputError("The book has no contracts.", "Give at least one.")
    with workers(n_jobs, scheduler) as mapper:
        return _Pricing(entries, bordereau, settings, mapper, scheduler is not None).book()


class _Pricing:
    def __init__(
        self,
        entries: Sequence[Entry],
        bordereau: Bordereau | None,
        settings: BookSettings,
        mapper: Mapper,
        is_remote: bool,
    ) -> None:
        self._entries = entries
        self._bordereau = bordereau
        self._settings = settings
        self._mapper = mapper
        self._is_remote = is_remote
        self._failures: dict[Entry, str] = {}
        self._alone: dict[Entry, StandAlone] = {}
        self._left_out: list[ResultWarning] = []
        self._outlines = self._outlined()
        self._first = next(iter(self._outlines.values()))
        self._tried = [(family_called(name, self._outlines), float(factor)) for name, factor in settings.scenarios]
        #: What the excess leaves of the losses: of all contracts under None, and of each family that has a scenario.
        self._retained = {key: np.zeros(self._first.scenarios) for key in (None, *dict(self._tried))}
        self._size = tail_size(self._first.scenarios, self._first.confidence)
        files = {file for outline in self._outlines.values() for file in outline.files}
        self._files = sorted(files - {entry.file for entry in entries} | {*bordereau.files} if bordereau else files)

    def book(self) -> Book:
        settings = self._settings
        cells = len(self._outlines) * self._first.scenarios
        if cells > limits.BOOK_CELLS and (settings.capital or settings.losses):
            raise InputError(
                f"Contracts × scenarios is {cells:,}, over the limit of {limits.BOOK_CELLS:,} for lines and for the "
                "year loss table.",
                "Lower `pricing.scenarios`.",
            )
        if settings.losses:
            check_loss_file(settings.losses, [split_sheet(file)[0] for file in self._files])
        with year_losses(self._first.scenarios) as kept:
            total, candidate = self._simulate(kept if cells <= limits.BOOK_CELLS else None)
            losses = kept if cells <= limits.BOOK_CELLS else self._again(list(self._alone), "Sharing out the tail")
            weights = allocation_weights(total, self._size)
            tail = np.flatnonzero(weights)
            contributions = [float((weights[tail] * loss[tail]).sum()) for loss in losses]
            contracts = self._contracts(dict(zip(self._alone, contributions, strict=True)))
            book = self._figures(total, [contracts[entry] for entry in self._entries if entry in contracts], candidate)
            if settings.capital:
                book = with_lines(book, list(contracts.values()), kept, float(settings.capital), self._fresh)
            if settings.losses:
                kept.write(settings.losses, self._loss_columns())
        return book

    def _outlined(self) -> Outlines:
        """Outline the contracts, in the order in which they are summed.

        That, and the copy numbers, follow the content and not the order of the files.
        """
        found = dict(self._each(tasks.outline, self._entries, "Reading contracts"))
        self._check_some(found)
        ordered = sorted(found, key=lambda entry: (entry.is_candidate, found[entry].content, entry.file))
        outlines: Outlines = {entry: replace(found[entry], name=entry.name or found[entry].name) for entry in ordered}
        settings = self._settings
        exchange = self._settings.exchange
        if settings.on:
            outlines, self._left_out = in_force(outlines, settings.on)
        # A candidate does not move the book's own figures.
        scenarios = max(outline.scenarios for entry, outline in outlines.items() if not entry.is_candidate)
        outlines = {entry: replace(outline, scenarios=scenarios) for entry, outline in outlines.items()}
        _check_agreement(outlines, ("confidence", *(() if exchange.currency else ("currency",))))
        settings.reinsurance.check_currency(currency := exchange.currency or next(iter(outlines.values())).currency)
        check_money(settings.capital, currency, "capital")
        check_shared_events(outlines)
        for entry, outline in outlines.items():
            entry.task = replace(entry.task, rate=exchange.rate(outline.currency, entry.file), scenarios=scenarios)
        assign_streams(outlines, float(settings.correlation), float(settings.market_correlation))
        return outlines

    def _simulate(self, kept: YearLosses | None) -> tuple[Floats, Candidate | None]:
        total = np.zeros(self._first.scenarios)
        candidate = None
        for entry, (own, losses) in self._each(tasks.stand_alone, list(self._outlines), "Simulating contracts"):
            if entry.is_candidate:
                added = tail_mean(total + losses, self._size) - tail_mean(total, self._size)
                candidate = _candidate(self._outlines[entry].name, own, added)
                continue
            self._alone[entry] = own
            total += losses
            for key in self._retained.keys() & {None, self._outlines[entry].family}:
                self._retained[key] += self._settings.reinsurance.retained(losses)
            if kept:
                kept.add(losses)
        self._check_some(self._alone)
        return total, candidate

    def _again(self, entries: Sequence[Entry], title: str) -> Iterator[Floats]:
        yield from (losses for _, losses in self._each(tasks.losses, entries, title))
        for entry in (entry for entry in entries if entry in self._failures):
            raise InputError(self._failures[entry])  # it is in the total, so the book cannot stand without it

    def _fresh(self, positions: Iterable[int]) -> Iterator[Floats]:
        settings = self._settings
        assign_streams(self._outlines, float(settings.correlation), float(settings.market_correlation), fresh=True)
        priced = list(self._alone)
        return self._again([priced[position] for position in positions], "Trying the lines on fresh scenarios")

    def _contracts(self, contributions: dict[Entry, float]) -> dict[Entry, BookContract]:
        families = family_names(self._outlines)
        return {
            entry: BookContract(
                (outline := self._outlines[entry]).name,
                entry.file,
                families[outline.family],
                own.technical_premium,
                own.figures.mean,
                own.figures.cvar,
                contributions[entry],
                own.gross_premium,
                own.warnings,
                outline.currency,
                entry.task.rate,
                own.premium,
                own.expenses,
            )
            for entry, own in self._alone.items()
        }

    def _figures(self, total: Floats, contracts: list[BookContract], candidate: Candidate | None) -> Book:
        first = self._first
        settings = self._settings
        alone = self._alone.values()
        bordereau = self._bordereau
        figures = RiskFigures.of(total, first.confidence)
        net = settings.reinsurance.net(self._retained[None])
        premium = sum(own.premium for own in alone)
        expenses = sum(own.expenses for own in alone)
        net_figures = RiskFigures.of(net, first.confidence)
        longest = min(max(first.scenarios / _FEW_BEYOND, YEARS[-1]), 1000)
        return Book(
            **vars(figures),
            complete=all(entry.is_candidate for entry in self._failures),
            currency=settings.exchange.currency or first.currency,
            confidence=first.confidence,
            scenarios=first.scenarios,
            correlation=float(settings.correlation),
            technical_premium=sum(own.technical_premium for own in alone),
            gross_premium=sum(own.gross_premium for own in alone),
            market_correlation=float(settings.market_correlation),
            premium=premium,
            expenses=expenses,
            loss_ratio=figures.mean / (premium or math.nan),
            combined_ratio=(figures.mean + expenses) / (premium or math.nan),
            net_profit=premium - settings.reinsurance.cost(premium) - expenses - net_figures.mean,
            net_capital=net_figures.cvar - net_figures.mean,
            scenarios_run=[self._scenario(family, factor, figures.mean) for family, factor in self._tried],
            diversification_benefit=sum(own.figures.cvar for own in alone) - figures.cvar,
            standard_error=dict(zip(("mean", "cvar"), mean_and_cvar_errors(total, first.confidence), strict=True)),
            contracts=contracts,
            families=_families(contracts, figures.cvar),
            candidate=candidate,
            failed=[Failure(entry.file, self._failures[entry]) for entry in self._entries if entry in self._failures],
            warnings=list(self._warnings()),
            files=self._files,
            reinsurance=settings.reinsurance,
            ceded=RiskFigures.of(total - net, first.confidence),
            net=net_figures,
            return_periods=return_periods(total, net),
            curve=return_periods(total, net, tuple(np.geomspace(2, longest, 40).tolist())),
            bordereau=copied_frame(bordereau.table, as_typed=True).set_axis([entry.file for entry in bordereau.entries])
            if bordereau
            else None,
        )

    def _scenario(self, family: str, factor: float, mean: float) -> Scenario:
        """Simulate one family again with worse odds, on the same random numbers."""
        members = [entry for entry in self._alone if self._outlines[entry].family == family]
        retained = self._retained[None] - self._retained[family]
        cover = self._settings.reinsurance
        moved = [replace(entry, task=replace(entry.task, odds_factor=factor)) for entry in members]
        for losses in self._again(moved, "Running a scenario"):
            mean = mean + float(losses.mean())
            retained = retained + cover.retained(losses)
        mean -= sum(self._alone[entry].figures.mean for entry in members)
        return Scenario(family_names(self._outlines)[family], factor, mean, float(cover.net(retained).mean()))

    def _loss_columns(self) -> dict[str, list[int]]:
        """A named family has one column, unless an excess needs each contract's own loss."""
        outlines = [self._outlines[entry] for entry in self._alone]
        families = family_names(self._outlines)
        columns: defaultdict[str, list[int]] = defaultdict(list)
        if self._settings.reinsurance.excess[1]:
            outlines = [replace(outline, family_name=None) for outline in outlines]
        for position, outline in sorted(enumerate(outlines), key=lambda pair: not pair[1].family_name):
            name = families[outline.family] if outline.family_name else outline.name
            copy = 1
            while not outline.family_name and name in columns:
                name = f"{outline.name} ({(copy := copy + 1)})"
            columns[name].append(position)
        return dict(sorted(columns.items()))

    def _warnings(self) -> Iterator[ResultWarning]:
        yield from self._bordereau.warnings if self._bordereau else ()
        yield from self._left_out
        yield from about_overlaps(self._outlines)
        yield from about_families(self._outlines, family_names(self._outlines))
        needed = _FEW_BEYOND * YEARS[-1]
        if needed > self._first.scenarios:
            yield ResultWarning(
                "few_years",
                f"{self._first.scenarios:,} scenarios say little of the {YEARS[-1]}-year loss. Use {needed:,} or more.",
            )
        cover = self._settings.reinsurance
        if cover.premium is None and (cover.limit or cover.excess[1]):
            message = "The net profit leaves out what the excess and the stop loss cost. Give `reinsurance_premium=`."
            yield ResultWarning("reinsurance_not_costed", message)
        messages: defaultdict[str, dict[str, str]] = defaultdict(dict)
        for entry in sorted(self._alone, key=lambda entry: (len(entry.file), entry.file)):  # row 2 before row 10
            for warning in self._alone[entry].warnings:
                place = self._outlines[entry].name if entry.is_saved else entry.file
                messages[warning.code].setdefault(place, warning.message)
        for code, by_file in sorted(messages.items()):
            first, *others = by_file
            more = f" The same warning applies to {listing(others, 3)}." if others else ""
            yield ResultWarning(code, f"{first}: {by_file[first]}{more}")

    def _each(self, work: Callable[[Task], Any], entries: Sequence[Entry], title: str) -> Iterator[tuple[Entry, Any]]:
        """Yield each entry with its result, except those that fail."""
        sent: list[Entry] = []

        def ready() -> Iterator[Task]:
            for entry in entries:
                task = entry.task
                if self._is_remote:  # a cluster's workers have no files, so the contract goes with its data
                    contract = tasks.attempt(Task.contract, task)
                    if isinstance(contract, Exception):
                        self._failures[entry] = str(contract)
                        continue
                    task = replace(task, source=contract)
                sent.append(entry)
                yield task

        results = self._mapper(partial(tasks.attempt, work), ready())
        for position, result in enumerate(track(results, title, len(entries))):
            if isinstance(result, Exception):
                self._failures[sent[position]] = str(result)
            else:
                yield sent[position], result

    def _check_some(self, survivors: Iterable[Entry]) -> None:
        if all(entry.is_candidate for entry in survivors):
            raise InputError(
                "No contract of the book could be priced.", f"The first: {next(iter(self._failures.values()))}"
            )


def _check_agreement(outlines: Outlines, keys: Iterable[str]) -> None:
    for key in keys:
        same: Callable[[Any], Any] = currency_code if key == "currency" else lambda value: value
        files = {same(getattr(outline, key)): entry.file for entry, outline in reversed(list(outlines.items()))}
        if len(files) > 1:
            found = ", ".join(f"{value} in {file}" for value, file in list(files.items())[:4])
            fix = "Give the book's with `currency=`, and each other's with `rates=`" if key == "currency" else ""
            raise InputError(f"The contracts differ in {key}: {found}.", f"{fix or f'A book needs one {key} for all'}.")


def _candidate(name: str, own: StandAlone, added_cvar: float) -> Candidate:
    return Candidate(
        name=name,
        technical_premium=own.technical_premium,
        gross_premium=own.gross_premium,
        mean=own.figures.mean,
        cvar=own.figures.cvar,
        added_cvar=added_cvar,
        added_capital=added_cvar - own.figures.mean,
        marginal_premium=own.charges.premium_for(own.figures.mean, added_cvar),
    )


def _families(contracts: Sequence[BookContract], cvar: float) -> list[Family]:
    members = defaultdict(list)
    for contract in contracts:
        members[contract.family].append(contract.contribution)
    totals = {name: sum(sorted(values)) for name, values in members.items()}
    families = [
        Family(name, len(members[name]), total, total / cvar if cvar else 0.0) for name, total in totals.items()
    ]
    return sorted(families, key=lambda family: (-family.contribution, family.name))
