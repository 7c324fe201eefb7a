"""The forms of drift. Each can be fitted to evidence, and can describe itself. No other code asks which it has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

from pydantic import Discriminator, Field, Tag

from algoins.drift.calendar import Timeline
from algoins.drift.fit import fit_drift
from algoins.drift.history import History, Stretches, histories
from algoins.drift.movement import (
    TYPICAL_CORRELATION,
    TYPICAL_ERRORS,
    TYPICAL_PREVALENCE,
    TYPICAL_SPREAD,
    Movement,
    Shock,
    Step,
    loadings_of,
)
from algoins.drift.walk import Walk, steps_between
from algoins.evaluation.tree import Cut, Evidence, RowEvidence, Split, is_dated
from algoins.files.sections import Amount, Number, Section, field

#: Bodies of evidence, each with the threshold at which it is read.
EvidenceAtCuts = Sequence[tuple[Evidence, Cut | None]]

_MOST_STEPS = 12

DriftSize = Annotated[Amount, Field(le=10)]


class DriftSizes(Section):
    """The standard deviations of the term's shocks to the log-odds. Each left out is the typical one."""

    prevalence: DriftSize = field(
        "Drift in prevalence", "The standard deviation of the shock to its log-odds.", default=TYPICAL_PREVALENCE
    )
    errors: DriftSize = field(
        "Drift in errors", "The standard deviation of the shock to their log-odds.", default=TYPICAL_ERRORS
    )
    correlation: Annotated[Number, Field(ge=-1, le=1)] = field(
        "Correlation of the two", "From −1 to 1.", default=TYPICAL_CORRELATION
    )


@dataclass(frozen=True)
class Drift:
    """This form moves nothing. The others extend it."""

    #: Its word in a quote's JSON, and how a sheet completes "The drift is".
    kind: ClassVar[str] = "none"
    description: ClassVar[str] = "taken to be none"
    needs_history: ClassVar[bool] = False
    #: The data that its sizes come from has no rarer errors than this.
    measured_above: ClassVar[float] = 0.0

    @property
    def moves_rates(self) -> bool:
        return self != Drift()

    @property
    def common_size(self) -> float | None:
        """Return the one number that states it, if one does."""
        return None if self.moves_rates else 0.0

    def for_term(self, years: float) -> "Drift":
        """Return the drift of a term of this length, which is a year or more."""
        return self

    def fit(
        self, at_cuts: EvidenceAtCuts, timeline: Timeline | None, first_levels: Mapping[Split, float] | None = None
    ) -> dict[Split, Movement]:
        """Return the movement of each rate that moves. `first_levels` are log-odds that other evidence suggests."""
        evidence, cut = at_cuts[0]
        return {split: movement for split in evidence.tree(cut) if (movement := self.movement(split))}

    def movement(self, split: Split) -> Movement | None:
        """Return one rate's movement, in a form that needs no history."""
        return None


@dataclass(frozen=True)
class CommonShock(Drift):
    """All errors share one shock."""

    size: float
    kind = "stated"
    description = "stated, and not measured"

    @property
    def common_size(self) -> float:
        return self.size

    def movement(self, split: Split) -> Movement | None:
        return Shock(self.size) if split.kind else None


@dataclass(frozen=True)
class SeparateShocks(Drift):
    """Each rate takes a shock of its own."""

    sizes: DriftSizes
    spread: float = 0.0
    kind = "stated"
    description = "stated, and not measured"

    def movement(self, split: Split) -> Movement | None:
        size = self.sizes.errors if split.kind else self.sizes.prevalence
        return Shock(size, self.spread, loadings=loadings_of(split, self.sizes.correlation)) if size else None


@dataclass(frozen=True)
class TypicalDrift(SeparateShocks):
    """The shocks have the sizes that public data shows, times an uncertain factor."""

    kind = "typical"
    description = "typical of public data, and not this model's own"
    measured_above = 0.01
    scale: float = 1.0

    def for_term(self, years: float) -> Drift:
        return replace(self, scale=math.sqrt(2 / 3 + years / 3))

    def movement(self, split: Split) -> Movement | None:
        shock = super().movement(split)
        return shock and shock.times(self.scale)


@dataclass(frozen=True)
class FittedDrift(Drift):
    """Each rate goes on along a path like the one that its history shows."""

    kind = "fitted"
    description = "fitted to the dated rows"
    needs_history = True

    def fit(
        self, at_cuts: EvidenceAtCuts, timeline: Timeline | None, first_levels: Mapping[Split, float] | None = None
    ) -> dict[Split, Movement]:
        # Each threshold has its own fit. Sharing the sizes hardly smooths a study, and would part it from the quote.
        assert timeline is not None, "loading finds the dates"
        dated = dated_among(at_cuts)
        begins, ends = timeline.span(timeline.start, timeline.end)
        changes = tuple(map(timeline.years, timeline.changes))
        even = steps_between(begins, ends, min((ends - begins) / timeline.fit_calendar.years, _MOST_STEPS), changes)
        volumes = [step.weight * timeline.volume(step.begins, step.ends) for step in even]
        steps = tuple(replace(step, weight=volume / sum(volumes)) for step, volume in zip(even, volumes, strict=True))
        return {
            split: Walk(
                fit=fit_drift(history, bool(split.kind), (first_levels or {}).get(split, history.pooled)),
                evidence=" ".join(sorted(evidence.fingerprint for evidence, _ in dated)),
                centre=history.pooled,
                rate=split.name,
                loadings=loadings_of(split),
                period=timeline.fit_calendar.years,
                is_error=bool(split.kind),
                before=_steps_with_claims(timeline, changes),
                steps=steps,
                changes=_unseen(changes, history) if split.kind else (),
            )
            for split, history in histories(dated, Stretches.to_fit(timeline)).items()
        }


def _unseen(changes: Sequence[float], history: History) -> tuple[float, ...]:
    """Return the times of the new versions of which a history has no rows."""
    return tuple(change for change in changes if change >= history.edges[history.last_seen + 1])


def dated_among(at_cuts: EvidenceAtCuts) -> list[tuple[RowEvidence, Cut | None]]:
    """Return each body of dated evidence once."""
    return list({evidence.sha256: (evidence, cut) for evidence, cut in at_cuts if is_dated(evidence)}.values())


def _steps_with_claims(timeline: Timeline, changes: Sequence[float]) -> tuple[Step, ...]:
    """Cut the time after the history in which claims were counted into steps of about a quarter, or of a period."""
    spans = [timeline.span(*days) for days in timeline.experience]
    edges = sorted({max(edge, 0) for span in spans for edge in span})
    return tuple(
        step
        for begins, ends in pairwise(edges)
        if any(first <= begins < last for first, last in spans)
        for step in steps_between(begins, ends, (ends - begins) / max(timeline.fit_calendar.years, 0.25), changes)
    )


#: The forms that `model.drift` can name by a word. `DriftKey` lists the same words.
NAMED: dict[str, Drift] = {"typical": TypicalDrift(DriftSizes(), TYPICAL_SPREAD), "fitted": FittedDrift()}

DriftKey = Annotated[
    Annotated[DriftSize, Tag("one")]
    | Annotated[Literal["typical", "fitted"], Tag("named")]
    | Annotated[DriftSizes, Tag("each")],
    Discriminator(
        lambda value: "named" if isinstance(value, str) else "each" if isinstance(value, dict | DriftSizes) else "one"
    ),
]


def drift_of(key: float | str | DriftSizes) -> Drift:
    if isinstance(key, DriftSizes):
        return SeparateShocks(key) if key.prevalence or key.errors else Drift()
    return NAMED[key] if isinstance(key, str) else CommonShock(key) if key else Drift()
