"""The forms of drift. Each can be fitted to evidence, and can describe itself. No other code asks which it has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Field, Tag

from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.history import (
    TYPICAL_CORRELATION,
    TYPICAL_ERRORS,
    TYPICAL_PREVALENCE,
    TYPICAL_SPREAD,
    fit_drift,
    histories,
)
from algoins.evaluation.periods import Timeline
from algoins.evaluation.tree import Cut, RowSource, Source, Split
from algoins.files.sections import Amount, Number, Section, field
from algoins.losses.drift import Movement, Shock, Walk, steps_between

#: Bodies of evidence, each with the threshold at which it is read.
Evidence = Sequence[tuple[Source, Cut | None]]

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
        """The one number that states it, if one does."""
        return None if self.moves_rates else 0.0

    def fit(self, evidence: Evidence, timeline: Timeline | None) -> dict[Split, Movement]:
        """Return the movement of each of the evidence's rates that moves."""
        source, cut = evidence[0]
        return {split: movement for split in source.tree(cut) if (movement := self.movement(split))}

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
        return Shock(size, self.spread, **_streams(split, self.sizes.correlation)) if size else None


@dataclass(frozen=True)
class TypicalDrift(SeparateShocks):
    """The shocks have the sizes that public data shows, times an uncertain factor."""

    kind = "typical"
    description = "typical of public data, and not this model's own"
    measured_above = 0.01


@dataclass(frozen=True)
class FittedDrift(Drift):
    """Each rate goes on along a path like the one that its history shows."""

    kind = "fitted"
    description = "fitted to the dated rows"
    needs_history = True

    def fit(self, evidence: Evidence, timeline: Timeline | None) -> dict[Split, Movement]:
        assert timeline is not None, "the schema asks for dates"
        dated = {
            source.fingerprint: (source, cut)
            for source, cut in evidence
            if isinstance(source, RowSource) and source.sample.dates is not None
        }
        fits = fit_drift(histories(list(dated.values()), timeline.calendar, timeline.periods))
        common: dict[str, Any] = {"evidence": " ".join(sorted(dated)), "steps": steps_between(*timeline.term)}
        return {
            split: Walk(
                split.name, fit=fit, centre=fit.history.pooled, **common, **_streams(split, TYPICAL_CORRELATION)
            )
            for split, fit in fits.items()
        }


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
        return SeparateShocks(key)
    return NAMED[key] if isinstance(key, str) else CommonShock(key) if key else Drift()


def _streams(split: Split, correlation: float) -> dict[str, Any]:
    return {
        "stream": (split.kind or split.name,),
        "partner": ((MISS.name,), correlation) if split == FALSE_ALARM else None,
    }
