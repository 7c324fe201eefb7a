"""What is owed for a term: real claims through the same terms as simulated ones, with no random number."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from algoins.core.errors import InputError
from algoins.core.results import Result, ResultWarning
from algoins.cover.claims import Claims
from algoins.cover.settle import STEPS, Payments, Settlement, settle
from algoins.policy.claim_list import ClaimList
from algoins.policy.real_errors import RealErrors
from algoins.policy.record import Policy
from algoins.policy.term_rows import TermRows


@dataclass(frozen=True)
class KindSettled:
    name: str
    claims: int
    #: With their defence costs, before any terms.
    cost: float
    paid: float


@dataclass(frozen=True)
class LayerSettled:
    name: str
    paid: float
    reinstatement_premium: float
    #: What was left to pay after each of the terms.
    steps: dict[str, float]


@dataclass(frozen=True)
class SegmentSettled:
    name: str
    paid: float
    #: Under a warranty: its own rate of errors, and whether the guarantee that it falls under was breached.
    rate: float | None
    breached: bool | None


@dataclass(frozen=True, eq=False)
class Statement(Result):
    """What the insurer has to pay, what the insured has to add to the premium, and how both came about."""

    name: str
    policy: str | None
    currency: str
    paid: float
    #: The adjustment to the real number of decisions, and the reinstatement premiums. If negative, it is returned.
    premium_adjustment: float
    premium: float
    volume_adjustment: float
    decisions: int | None
    quoted_decisions: int
    #: These are None with no warranty. The rate is that of all segments together.
    guaranteed: float | None
    rate: float | None
    breached: bool | None
    #: The covered claims, as they count towards the limits.
    covered: float
    kinds: list[KindSettled]
    layers: list[LayerSettled]
    segments: list[SegmentSettled]
    warnings: list[ResultWarning]


def settle_policy(policy: Policy, rows: TermRows | None, claims: ClaimList | None) -> Statement:
    _check_enough(policy, rows, claims)
    errors = RealErrors.of(rows, policy, as_claims=claims is None) if rows else None
    listed = claims.under(policy) if claims else errors
    assert listed is not None
    keys = policy.keys
    present = policy.wordings[-1]
    segments = [segment.name for segment in present.segments]
    met = Claims.of_wordings(policy.terms, listed.by_wording, segments, present.claim_kinds, size=1)
    erring = met[0].erring
    at_stake = met[0].at_stake
    if errors:
        erring[:, 0] = errors.erring
        at_stake[:, 0] = errors.at_stake

    decisions = errors.decisions if errors else None
    volume = _volume_adjustment(policy, decisions)
    adjusted = 1 + volume / (policy.premium or 1)
    layers = []
    settled = []
    for position in range(len(keys.tower)):
        layer, by_wording = _settle_layer(policy, met, position, adjusted)
        layers.append(layer)
        settled += by_wording
    by_segment = np.sum([of_kind for own in settled for of_kind in own.insured.values()], axis=0)[:, 0].tolist()
    breaches = np.any([np.broadcast_to(own.breached[:, 0], len(segments)) for own in settled], axis=0).tolist()
    guarantee = policy.terms[-1].guarantee

    def rate(rows: int | slice) -> float | None:
        return float(erring[rows].sum() / (at_stake[rows].sum() or math.nan)) if guarantee else None

    warnings = [*(errors.warnings if errors else ()), *listed.warnings, *_about_policy(policy, rows, claims)]
    return Statement(
        name=keys.insured or "Settlement",
        policy=keys.written.policy if keys.written else None,
        currency=keys.currency,
        paid=sum(layer.paid for layer in layers),
        premium_adjustment=volume + sum(layer.reinstatement_premium for layer in layers),
        premium=policy.premium,
        volume_adjustment=volume,
        decisions=decisions,
        quoted_decisions=keys.decisions,
        guaranteed=guarantee.rate if guarantee else None,
        rate=rate(slice(None)),
        breached=any(breaches) if guarantee else None,
        covered=sum(
            float(real.within_limits(terms).sum())
            for terms, arisen in zip(policy.terms, listed.by_wording, strict=True)
            for real in arisen
            if real.covered
        ),
        kinds=[
            KindSettled(
                name,
                claims=sum(int(own.by_kind[key].claims.item()) for own in met),
                cost=sum(own.by_kind[key].cost.sum().item() for own in met),
                paid=sum(own.insured[key].sum().item() for own in settled),
            )
            for key, name in present.claim_kinds.items()
        ],
        layers=layers,
        segments=[
            SegmentSettled(name, by_segment[row], rate(row), breaches[row] if guarantee else None)
            for row, name in enumerate(segments)
        ],
        warnings=list(dict.fromkeys(warnings)),
    )


def _settle_layer(
    policy: Policy, claims: list[Claims], position: int, adjusted: float
) -> tuple[LayerSettled, list[Settlement]]:
    """Settle one layer. `adjusted` is the premium for the real decisions, over that for those quoted."""
    name = list(policy.keys.tower)[position]
    steps = pd.DataFrame(math.nan, range(len(claims)), STEPS)

    def show(place: int, step: str, left: Payments) -> None:
        steps.loc[place, step] = _total(left) if name in policy.wordings[place].premiums else math.nan

    settled = settle(policy.terms, claims, position, show)
    reinstatement = sum(
        own.reinstated.item() * wording.premiums.get(name, 0) * adjusted
        for own, wording in zip(settled, policy.wordings, strict=True)
    )
    # A step that one wording lacks leaves its claims as they were.
    left = steps.ffill(axis=1).loc[:, steps.notna().any()].sum().to_dict()
    return LayerSettled(name, sum(_total(own.insured) for own in settled), reinstatement, left), settled


def _check_enough(policy: Policy, rows: TermRows | None, claims: ClaimList | None) -> None:
    if rows is None and claims is None:
        fix = "Give the term's rows, or its claims with `claims=`."
        raise InputError.at(policy.source, "there is nothing to settle.", fix)
    if rows is None and policy.keys.warranty:
        raise InputError.at(policy.source, "a warranty is tested on the term's decisions.", "Give the term's rows too.")
    if claims is None and policy.keys.timing.basis == "claims_made":
        cause = "claims-made cover goes by the day of each claim, which the rows do not show."
        raise InputError.at(policy.source, cause, "List the claims with `claims=`.")


def _about_policy(policy: Policy, rows: TermRows | None, claims: ClaimList | None) -> Iterator[ResultWarning]:
    keys = policy.keys
    if claims is None and (keys.events or keys.discrimination):
        message = "The rows show no events or claims of discrimination. If any arose, list all claims with `claims=`."
        yield ResultWarning("events_not_settled", message)
    if rows is None and keys.written and keys.written.adjustable:
        message = "The premium is not adjusted here, as only the term's rows show the number of decisions."
        yield ResultWarning("premium_not_adjusted", message)
    rates = dict.fromkeys(terms.guarantee.rate for terms in policy.terms if terms.guarantee)
    if len(rates) > 1:
        message = (
            f"The guarantee was endorsed, and was in turn {' and '.join(f'{100 * rate:g}%' for rate in rates)}. The "
            "term's rate is held against each, for the errors of its time."
        )
        yield ResultWarning("guarantee_endorsed", message)


def _volume_adjustment(policy: Policy, decisions: int | None) -> float:
    if decisions is None or not ((written := policy.keys.written) and written.adjustable):
        return 0.0
    return policy.premium * (max(decisions / policy.keys.decisions, written.minimum_share) - 1)


def _total(payments: Payments) -> float:
    return float(sum(of_kind.sum() for of_kind in payments.values()))
