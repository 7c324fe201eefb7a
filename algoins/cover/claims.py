"""A term's claims, real or simulated, before the terms on their total."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from algoins.core.arrays import Floats
from algoins.cover.terms import Guarantee, PolicyTerms


@dataclass(frozen=True, eq=False)
class RealClaims:
    """Claims of one kind that have arisen in one segment."""

    segment: str
    kind: str
    amounts: Floats
    defence: Floats
    covered: bool

    def within_limits(self, terms: PolicyTerms) -> Floats:
        """Return what each counts for against the deductibles and the limits."""
        return self.amounts + self.defence if terms.defence == "inside" else self.amounts


@dataclass
class ClaimsOfKind:
    """One kind of claim."""

    #: The ground-up cost, as segments × scenarios.
    cost: Floats
    #: What each layer's terms on a claim leave to pay of the covered claims, as layers × segments × scenarios.
    paid: Floats
    #: Totals over the segments, in each scenario.
    errors: Floats
    uncaught: Floats
    claims: Floats
    #: The covered claims' defence costs that lie outside the limits, if any do: in all, or as each layer pays them.
    defence: Floats | None = None

    @classmethod
    def empty(cls, terms: PolicyTerms, segments: int, size: int) -> "ClaimsOfKind":
        # A thread keeps the memory of smaller arrays once they are freed, but gives back one large one.
        money = np.zeros((1 + len(terms.layers), segments, size))
        return cls(money[0], money[1:], *np.zeros((3, size)))

    def record_real(self, row: int, claims: RealClaims, terms: PolicyTerms) -> None:
        """Add claims that have arisen, which are the same in every scenario."""
        self.claims += len(claims.amounts)
        self.cost[row] += claims.amounts.sum() + claims.defence.sum()
        if not claims.covered:
            return
        counted = claims.within_limits(terms)
        defence = np.full((len(terms.layers), 1), claims.defence.sum())
        for position, layer in enumerate(terms.layers):
            paid = counted if terms.related_as_one else layer.of_claim(counted)
            self.paid[position, row] += paid.sum()
            if terms.defence == "pro_rata":
                defence[position] = claims.defence @ np.divide(paid, counted, out=0 * paid, where=counted > 0)
        if terms.defence != "inside" and claims.defence.any():
            self.defend(row, defence)

    def defend(self, row: int, costs: Floats) -> None:
        self.defence = np.zeros_like(self.paid) if self.defence is None else self.defence
        self.defence[:, row] += costs


@dataclass
class Claims:
    #: The segments' names, for the rows of each array.
    segments: list[str]
    by_kind: dict[str, ClaimsOfKind]
    #: The largest covered claim, as it meets the layers.
    largest: Floats
    #: A warranty's error rate is the first over the second. Each is segments × scenarios.
    erring: Floats
    at_stake: Floats
    #: The number of times that each split said yes, over all scenarios.
    yeses: dict[str, float] = field(default_factory=dict)

    def count_towards(self, guarantee: Guarantee, row: int, erring: Floats, at_stake: Floats | float) -> None:
        """Add one kind's errors in one segment to the warranty's rate."""
        self.erring[row] += erring
        # Out of all decisions, each kind measures the same whole.
        self.at_stake[row] += at_stake / (len(guarantee.kinds) if guarantee.per_decision else 1)

    @classmethod
    def of_wordings(
        cls,
        wordings: Sequence[PolicyTerms],
        real: Sequence[Iterable[RealClaims]],
        segments: list[str],
        kinds: Iterable[str],
        size: int,
    ) -> list["Claims"]:
        """Start each wording's claims with its real ones. All share one warranty's rate, which is the whole term's."""
        erring, at_stake = np.zeros((2, len(segments), size))
        found = []
        for terms, arisen in zip(wordings, real, strict=True):
            by_kind = {kind: ClaimsOfKind.empty(terms, len(segments), size) for kind in kinds}
            for claims in arisen:
                by_kind[claims.kind].record_real(segments.index(claims.segment), claims, terms)
            found.append(cls(segments, by_kind, np.zeros(size), erring, at_stake))
        return found
