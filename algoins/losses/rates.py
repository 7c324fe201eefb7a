"""Each scenario's rates. Segments that share evidence share the draws."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.contract.basics import Kind
from algoins.losses.cover import SegmentCover
from algoins.losses.inversion import Rate
from algoins.losses.reweighting import Reweighting

#: What a normal number stands behind: the key of the evidence (none for a claim rate), and which rate.
RateName = tuple[str | None, str]


@dataclass(frozen=True, eq=False)
class RateDraws:
    size: int
    normal: Callable[[RateName], Floats]
    _drawn: dict[tuple[Rate, RateName], Floats] = field(default_factory=dict)

    def prevalence(self, cover: SegmentCover) -> Floats:
        return self._draw(cover.prevalence, (cover.evidence_key, "prevalence"))

    def error_rate(self, cover: SegmentCover, kind: Kind, shock: Floats | None) -> Floats:
        """`shock` is the period's drift, on the log-odds."""
        rate, shift = self._draw(cover.error_rates[kind], (cover.evidence_key, kind)), cover.odds_shifts.get(kind, 0)
        if shock is None and not shift:
            return rate
        return special.expit(special.logit(rate) + shift + (0 if shock is None else shock))

    def claim_chance(self, cover: SegmentCover, kind: Kind) -> Floats:
        """That an error becomes a claim."""
        peril = cover.perils[kind]
        return self._draw(peril.claim_rate, (None, kind)) * (1 - peril.keys.caught)

    def reweighting(self, cover: SegmentCover, kind: Kind) -> Reweighting | None:
        """Of a severity that was read off the evidence."""
        if (cases := cover.perils[kind].cases) is None:
            return None
        return Reweighting.drawn(cases, lambda band: self.normal((cover.evidence_key, f"{kind} amounts {band}")))

    def _draw(self, rate: Rate, name: RateName) -> Floats:
        if (rate, name) not in self._drawn:
            self._drawn[rate, name] = np.full(self.size, rate.mean) if rate.is_known else rate.at(self.normal(name))
        return self._drawn[rate, name]
