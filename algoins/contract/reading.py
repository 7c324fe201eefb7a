"""From a contract's keys to its risk: its files are read, and what it leaves unsaid is found or assumed."""

import datetime
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from algoins.contract.keys.costs import Discrimination, ErrorCost, ErrorKind, Event
from algoins.contract.keys.exposure import Experience
from algoins.contract.keys.model import ROLES, Snapshot
from algoins.contract.keys.schema import ContractKeys, Segment, costs_in
from algoins.contract.risk import Classifier, Risk, SegmentRisk
from algoins.contract.rows import read_rows, rules_of
from algoins.contract.sites import at_sites
from algoins.contract.timeline import time_of, timeline_of, with_final_labels
from algoins.contract.versions import Versions
from algoins.core.errors import InputError, quoted
from algoins.core.hashing import digest_of
from algoins.core.results import ResultWarning
from algoins.drift.calendar import Term, Timeline, usable_date
from algoins.drift.forms import Drift
from algoins.evaluation.columns import cluster_column
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.outcomes import SeenCounts
from algoins.evaluation.tree import Evidence, Rows, is_dated
from algoins.severity.keys import Empirical, ListedLaw, RowLaw
from algoins.severity.loss_run import read_loss_run
from algoins.severity.run_columns import sheet_of_claims
from algoins.tables.dates import refuse_strays
from algoins.tables.reader import read_table
from algoins.tables.stacked import Stacked
from algoins.tables.table import Table

Found = TypeVar("Found")
Costed = TypeVar("Costed", ErrorCost, Event, Discrimination)


@dataclass(frozen=True, eq=False)
class Reader:
    """A reader opens the files that one contract names.

    What the contract that it was changed from had read is taken over.
    """

    #: What the contract's paths are relative to.
    folder: Path
    #: The same folder, as an absolute path.
    anchor: Path
    earlier: dict[Any, Any]
    read: dict[Any, Any] = field(default_factory=dict)

    def risk(self, keys: ContractKeys, stated: dict[str, Any], source: str) -> Risk:
        """Read a contract's files, and fill in what it leaves unsaid."""
        dates, doubts = self._date_column(keys, stated, source)
        model = keys.model
        pricing = keys.pricing
        warranty = keys.warranty
        scores = partial(self._scores, contract=keys, date=dates, place=source)
        shared = model.counts or _seen(model.cases, keys.errors, keys) or scores(stated.get("model", {}), None)
        segments = []
        for position, segment in enumerate(keys.segments):
            place = f"{source}, segment {quoted(segment.name)}"
            evidence = (
                segment.counts
                or _seen(segment.cases, segment.errors, keys)
                or scores(stated["segments"][position], shared)
                or shared
            )
            segments.append(self._segment(segment, keys, evidence, shared, place))
        if (
            len(
                {tuple(each.given_evidence.tree(None)) for each in segments if keys.model.judge and each.given_evidence}
            )
            > 1
        ):
            raise InputError.at(
                source,
                "the judge gives other verdicts in one segment's evidence than in another's.",
                "Put all rows in `model.scores`.",
            )
        segments = segments or [
            self._segment(Segment(name="all", decisions=keys.decisions), keys, shared, shared, source)
        ]
        sources: list[Evidence | None] = [shared] if shared else [each.given_evidence for each in segments]
        drift, timeline, versions = time_of(keys, sources, segments, source, self._once)
        start, end = (timeline.start, timeline.end) if timeline else (keys.exposure.start, keys.exposure.end)
        term = Term.of(start, end)
        years = max(1.0, term.years) if term else 1.0
        keys.timing.check(term, source)
        experience = [keys.timing.with_reported_share(past, start, source) for past in keys.experience]
        with_claims: Any = partial(self._with_claims, middle=term.middle if term else None, place=source)
        segments = [
            replace(each, costs={kind: with_claims(cost) for kind, cost in each.costs.items()}) for each in segments
        ]
        rate = pricing.cost_of_capital * years
        weights = {"cvar": 1.0, "mean": 0.0, "cost_of_risk": rate / (1 + rate)}
        risk = Risk(
            place=source,
            evidence=shared,
            threshold=keys.cut,
            classifier=None
            if keys.errors
            else Classifier(keys.review, model.constraints, model.jointly, model.tuned, weights[model.minimize]),
            has_exact_rates=keys.has_exact_rates,
            drift=drift.for_term(years),
            timeline=timeline,
            years=years,
            term=term,
            kinds=keys.kinds,
            by_amount=keys.warranted if warranty and warranty.basis == "amount" else (),
            segments=segments,
            events=[with_claims(event) for event in keys.events],
            discrimination=[with_claims(entry) for entry in keys.discrimination],
            experience=experience,
            other_data=list(_other_data(keys, shared, segments)),
            is_averaged=pricing.loss_model == "averaged",
            confidence=pricing.confidence,
            scenarios=pricing.scenarios,
            seed=pricing.seed,
            notes=[*_assumptions(keys, sources, drift, timeline), *_reported_shares(keys.experience, experience)],
            warnings=list(versions.warnings) if timeline else doubts,
        )
        return at_sites(risk, keys, self._score_table((stated.get("deployment") or {}).get("scores")), self._once)

    def _date_column(
        self, keys: ContractKeys, stated: dict[str, Any], source: str
    ) -> tuple[str | bool | None, list[ResultWarning]]:
        """Return the column of dates that is stated, or else one that is found and can serve; or why none can."""
        model = keys.model
        given = (section.get("scores") for section in (stated.get("model", {}), *stated.get("segments", [])))
        tables = list(dict.fromkeys(table for table in map(self._score_table, given) if table is not None))
        is_wanted = model.dated_keys or (model.drift is None and not keys.has_exact_rates)
        if model.date is not None or not tables or not is_wanted:
            return model.date or None, []
        column, doubts = self._once((tables[0], "dates"), lambda: usable_date(tables[0]))
        if model.dated_keys and doubts and column is None:
            raise InputError.at(f"{source}, [model]", f"{model.dated_keys[0]} needs dated rows.", doubts[0])
        if model.dated_keys:
            return column, []
        if column is not None:
            doubts = self._why_dates_cannot_serve(keys, tables, column, source)
        if not doubts:
            return column, []
        return None, [ResultWarning("dates_unused", f"Drift is typical, as the dates cannot serve. {doubts[0]}")]

    def _why_dates_cannot_serve(self, keys: ContractKeys, tables: list[Table], column: str, source: str) -> list[str]:
        """Hold a column's dates alone against the term. The history is the model's, or else all its segments'."""
        has_shared = keys.model.scores is not None

        def dated(table: Table) -> Rows:
            rows = Rows(table=table, columns={}).with_columns(column, self._cluster_column(table, keys))
            assert rows.dates is not None
            refuse_strays(table, column, rows.dates)
            return rows

        try:
            own = [table for table in tables if table.named([column]) or not has_shared]
            samples = [self._once((table, column, keys.model.cluster), partial(dated, table)) for table in own]
            timeline_of(keys, samples[:1] if has_shared else samples, Versions(), True, source)
        except InputError as error:
            return [f"{error.cause[:1].upper()}{error.cause[1:]} {error.fix}"]
        return []

    def _cluster_column(self, table: Table, keys: ContractKeys) -> Any:
        """Return the column that names each row's case: as stated, or else found. A log names its own."""
        if keys.model.cluster is not None or table.cluster:
            return keys.model.cluster
        selecting = keys.selecting_columns
        return self._once((table, "clusters", selecting), lambda: cluster_column(table, selecting))

    def _segment(
        self, keys: Segment, contract: ContractKeys, evidence: Evidence | None, shared: Evidence | None, place: str
    ) -> SegmentRisk:
        where = keys.where
        if where and evidence is None:
            raise InputError.at(place, "where selects rows of a score file, and there is none.", "Add scores.")
        if where and evidence:
            evidence = self._once((evidence, digest_of(where)), partial(evidence.where, where, place))

        threshold = contract.cut if keys.cut is None else keys.cut
        if evidence and evidence.scores:
            if threshold is None:
                raise InputError.at(place, 'the key "threshold" is missing.', "Add it here or in [model].")
        elif evidence is not None:
            if keys.threshold is not None and keys.counts is None:
                raise InputError.at(
                    place,
                    "the model's evidence is four counts, which hold at one threshold only.",
                    "Give scores, or its own counts.",
                )
            if threshold == "optimal":
                if keys.threshold is not None or keys.counts is None:
                    raise InputError.at(
                        place, 'threshold = "optimal" needs scores, as counts show one threshold only.', "Give scores."
                    )
                threshold = None

        given = contract.costs | costs_in(keys)
        costs = {kind: given[kind] for kind in contract.kinds if kind in given}
        for cost in costs.values():
            if isinstance(cost.severity, RowLaw) and evidence and not evidence.rows:
                raise InputError.at(place, "the amounts distribution reads a column of the score file.", "Give scores.")
        return SegmentRisk(
            name=keys.name,
            place=place,
            decisions=keys.decisions,
            prevalence=contract.exposure.prevalence if keys.prevalence is None else keys.prevalence,
            given_evidence=evidence,
            own_rows=evidence is not shared,
            uses_model=keys.scores is None and keys.counts is None and keys.cases is None,
            threshold=threshold,
            own_threshold=keys.cut is not None,
            tuned=contract.model.tuned if keys.cut is None else keys.tuned,
            costs=costs,
            where=where,
            constraints=keys.constraints,
            site=contract.site_of(keys),
        )

    def _score_table(self, scores: Any) -> Table | None:
        if scores is None or isinstance(scores, Evidence):
            return None
        given = scores if isinstance(scores, list) else [scores]
        parts = tuple(each.table if isinstance(each, Snapshot) else self._table(each) for each in given)
        return self._once(parts, lambda: Stacked.of(parts)) if len(parts) > 1 else parts[0]

    def _scores(
        self, section: dict[str, Any], shared: Evidence | None, contract: ContractKeys, date: Any, place: str
    ) -> Evidence | None:
        scores = section.get("scores")
        model = contract.model
        reviewer = contract.review.reviewer if contract.review else None
        found = scores
        if isinstance(scores, Evaluation) and scores.sample.reviewer != reviewer:
            found = self._once((scores, reviewer), lambda: Evaluation.of(scores.sample.reviewed_by(reviewer)))
        elif table := self._score_table(scores):
            if shared and shared.rows and shared.rows.sample.table is table:
                return shared
            # The history is the model's, so a segment's own file need not be dated too.
            is_undated = shared and not table.named([date or ""])
            columns = {role: getattr(model, role) for role in ROLES} | {"date": None if is_undated else date}
            columns["cluster"] = self._cluster_column(table, contract)
            key = table, *columns.values(), reviewer, digest_of(rules_of(contract)), shared if contract.errors else None
            found = self._once(key, lambda: read_rows(table, contract, columns, shared))
        days = model.label_lag
        if days and is_dated(rows := found):
            found = self._once((rows, days), lambda: with_final_labels(rows, days, place))
        # The model's own frame, given again in a later change, is a second copy of the same evidence.
        is_same = isinstance(scores, Snapshot) and scores.data is model.scores and shared is not None
        return shared if is_same and digest_of([found]) == digest_of([shared]) else found

    def _with_claims(self, keys: Costed, middle: datetime.date | None, place: str) -> Costed:
        """Read the claims of an empirical distribution. `middle` is the term's."""
        law = keys.severity
        if not isinstance(law, Empirical):
            return keys
        if law.trend and middle is None:
            raise InputError.at(
                place, "a trend runs to the middle of the term, which has no dates.", "Set `exposure.start`."
            )
        table = None if law.file is None else sheet_of_claims(self._table, os.fspath(law.file), law.column)

        def listed() -> ListedLaw:
            keys: dict[str, Any] = dict(law) | {"file": None, "values": None}  # the listing stands for both
            return ListedLaw.model_construct(**keys, listing=read_loss_run(law, table, middle, place))

        return keys.model_copy(update={"severity": self._once((table, digest_of([law]), law.trend and middle), listed)})

    def _table(self, name: str | os.PathLike[str]) -> Table:
        return self._once(os.path.normpath(self.anchor / name), lambda: read_table(path_in(self.folder, name)))

    def _once(self, key: Any, read: Callable[[], Found]) -> Found:
        if key not in self.read:
            self.read[key] = self.earlier[key] if key in self.earlier else read()
        return self.read[key]


def _assumptions(
    keys: ContractKeys, sources: list[Evidence | None], drift: Drift, timeline: Timeline | None
) -> Iterator[str]:
    columns = next((source.columns for source in sources if source and source.columns), {})
    if keys.model.date is None and timeline:
        yield (
            f"The column {quoted(columns['date'])} was taken as the date. If it is not, set model.date to false (none)."
        )
    if keys.model.cluster is None and "cluster" in columns:
        yield (
            f"Rows with one {quoted(columns['cluster'])} count as one case. If they are not, set "
            f"model.cluster to false (none)."
        )
    if keys.model.drift is None:
        yield f"No drift is stated: it is {drift.description}{', as the rates are exact' * keys.has_exact_rates}."
    if timeline and keys.exposure.start is None:
        yield f"No start is stated, so the term is taken to follow the history, from {timeline.start}."


def _reported_shares(stated: list[Experience], used: list[Experience]) -> Iterator[str]:
    for past in (past for own, past in zip(stated, used, strict=True) if past is not own):
        yield f"By the lag, {past.reported_share:.0%} of the claims from {past.start} to {past.end} had been reported."


def _seen(cases: int | None, entries: list[ErrorKind], contract: ContractKeys) -> SeenCounts | None:
    seen = {entry.name: entry.seen or 0 for entry in entries}
    return SeenCounts(cases, {entry.name: seen[entry.name] for entry in contract.errors}) if cases else None


def _other_data(keys: ContractKeys, shared: Evidence | None, segments: list[SegmentRisk]) -> Iterator[Any]:
    table = shared.rows.sample.table if shared and shared.rows else None
    yield from (table.levels(entry.group) for entry in keys.discrimination if table)
    for segment in segments:
        rows = segment.rows
        if rows:
            laws = [cost.severity for cost in segment.costs.values()]
            yield from (rows.sample.amounts(law.column) for law in laws if isinstance(law, RowLaw))
            yield rows.sample.table is table
            parities = filter(None, (keys.model.parity, segment.constraints.get("parity")))
            yield from (rows.sample.table.levels(parity.group) for parity in parities)


def path_in(folder: Path, name: str | os.PathLike[str]) -> Path:
    # Path's own expanduser fails on a name such as ~draft.csv. A contract written on Windows should open elsewhere.
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    return path if os.path.exists(path) else folder / os.path.expanduser(os.fspath(name).replace("\\", "/"))  # noqa: PTH110, PTH111
