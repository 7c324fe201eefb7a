"""The claims model: rates, then decisions, errors, claims, and each claim's own cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.contract.schema import KINDS, Kind
from algoins.losses.cover import SegmentCover
from algoins.losses.inversion import Rate, binomial
from algoins.losses.luck import Luck
from algoins.losses.periods import Line, Periods


@dataclass(frozen=True)
class Chances:
    """One segment's rates in each scenario."""

    prevalence: Floats
    errors: dict[Kind, Floats]
    claims: dict[Kind, Floats]


def claims_model(contract: Contract, covers: Sequence[SegmentCover], luck: Luck) -> Periods:
    size = luck.own.size
    periods = Periods(
        np.zeros(size), np.zeros(size, dtype=bool), {kind: Line.empty(len(covers), size) for kind in KINDS}
    )
    shock = contract.model.drift * luck.drift() if contract.model.drift else None
    rates = RateDraws(luck, covers)
    for position, cover in enumerate(covers):
        chances, streams = rates.of(cover), luck.own.of("segment", cover.name)
        positives = binomial(np.full(size, float(cover.decisions)), chances.prevalence, streams.of("positives").normal)
        periods.positives += positives
        for kind in KINDS:
            line, error_rate = periods.lines[kind], chances.errors[kind]
            if shock is not None:
                error_rate = special.expit(special.logit(error_rate) + shock)
            exposed = positives if kind == "false_negative" else cover.decisions - positives
            errors = binomial(exposed, error_rate, streams.of(kind, "errors").normal)
            line.errors += errors
            if (peril := cover.perils.get(kind)) is None:
                line.uncaught += errors
                continue
            line.uncaught += errors * (1 - peril.keys.caught)
            claims = binomial(errors, chances.claims[kind] * (1 - peril.keys.caught), streams.of(kind, "claims").normal)
            line.claims += claims
            sums = peril.claim.sums(claims, streams.of(kind))
            line.cost[position] = peril.scale * sums.cost
            if peril.keys.covered:
                line.paid[position] = peril.scale * sums.paid
                periods.claim_at_limit |= sums.at_limit
    return periods


class RateDraws:
    """Rates for a block of scenarios. Segments that share evidence share the draws."""

    def __init__(self, luck: Luck, covers: Sequence[SegmentCover]) -> None:
        self._luck = luck
        self._holders = {cover.evidence_key: cover.name for cover in sorted(covers, key=lambda cover: cover.name)}
        self._drawn: dict[tuple[Rate, str | None, str], Floats] = {}

    def of(self, cover: SegmentCover) -> Chances:
        return Chances(
            self._draw(cover.prevalence, cover.evidence_key, "prevalence"),
            {kind: self._draw(rate, cover.evidence_key, kind) for kind, rate in cover.error_rates.items()},
            {kind: self._draw(peril.claim_rate, None, kind) for kind, peril in cover.perils.items()},
        )

    def _draw(self, rate: Rate, evidence_key: str | None, name: str) -> Floats:
        if (key := (rate, evidence_key, name)) not in self._drawn:
            self._drawn[key] = self._draw_once(*key)
        return self._drawn[key]

    def _draw_once(self, rate: Rate, evidence_key: str | None, name: str) -> Floats:
        if rate.is_known:
            return np.full(self._luck.own.size, rate.mean)
        if evidence_key is None:
            return rate.at(self._luck.own.normal("claim rate", name))
        return rate.at(self._luck.evidence(evidence_key, self._holders[evidence_key]).normal(name))
