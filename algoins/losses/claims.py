"""The claims model: rates, then decisions, errors, claims, and each claim's own cost."""

from collections.abc import Sequence

import numpy as np

from algoins.arrays import Floats
from algoins.contract.basics import KINDS
from algoins.contract.loading import Contract
from algoins.losses.compound import Claim
from algoins.losses.cover import SegmentCover
from algoins.losses.inversion import binomial
from algoins.losses.luck import Luck
from algoins.losses.perils import Peril
from algoins.losses.periods import Periods
from algoins.losses.rates import RateDraws
from algoins.losses.streams import Streams


def claims_model(contract: Contract, covers: Sequence[SegmentCover], luck: Luck, rates: RateDraws) -> Periods:
    periods = Periods.empty(len(covers), luck.own.size)
    shock = contract.model.drift * luck.drift() if contract.model.drift else None
    guaranteed = contract.warranty.kinds if contract.warranty else ()
    for position, cover in enumerate(covers):
        streams, decisions = luck.own.of("segment", cover.name), np.full(rates.size, float(cover.decisions))
        positives = binomial(decisions, rates.prevalence(cover), streams.of("positives").normal)
        periods.positives += positives
        for kind, exposed in zip(KINDS, (decisions - positives, positives), strict=True):
            line, peril = periods.lines[kind], cover.perils.get(kind)
            errors = binomial(exposed, rates.error_rate(cover, kind, shock), streams.of(kind, "errors").normal)
            line.errors += errors
            line.uncaught += errors * (1 - peril.keys.caught) if peril else errors
            measured = errors, exposed
            if peril:
                claims = binomial(errors, rates.claim_chance(cover, kind), streams.of(kind, "claims").normal)
                sums = peril.claim.sums(claims, streams.of(kind), rates.reweighting(cover, kind))
                line.record(position, peril, claims, sums.cost, sums.paid)
                periods.claim_at_limit |= sums.at_limit
                if peril.correct_amounts:
                    measured = _by_amount(peril, sums.cost, errors - claims, exposed - errors, streams.of(kind))
            if kind in guaranteed:
                periods.erring += measured[0]
                periods.at_stake += measured[1]
    return periods


def _by_amount(
    peril: Peril, claimed: Floats, unclaimed: Floats, correct: Floats, streams: Streams
) -> tuple[Floats, Floats]:
    """The amount of the erring cases, and of their whole class. `claimed` is an amount, and the others are counts."""
    assert peril.correct_amounts is not None
    erring = claimed + Claim(peril.claim.severity).sums(unclaimed, streams.of("unclaimed")).cost
    return erring, erring + Claim(peril.correct_amounts).sums(correct, streams.of("correct")).cost
