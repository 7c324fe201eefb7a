"""What is owed for a term: real claims through the same terms as simulated ones, with no random number."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algoins.errors import InputError
from algoins.losses.terms import STEPS, Erosion, Payments, Settlement, settle
from algoins.policy.real_claims import Ledger
from algoins.policy.record import Policy, in_layer
from algoins.results import Caution, Result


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
    warnings: list[Caution]


def settle_policy(policy: Policy, rows: Any, claims: Any) -> Statement:
    ledger, keys = _ledger(policy, rows, claims), policy.keys
    volume, guarantee = _volume_adjustment(policy, ledger.decisions), policy.wordings[-1].terms.guarantee
    adjusted = 1 + volume / (policy.premium or 1)
    layers, by_layer = zip(*(_settle_layer(ledger, name, adjusted) for name in keys.tower), strict=True)
    settled = [each for own in by_layer for each in own]
    by_segment = np.sum([line for own in settled for line in own.insured.values()], axis=0)[:, 0].tolist()
    breaches = np.any([np.broadcast_to(own.breached[:, 0], len(by_segment)) for own in settled], axis=0).tolist()

    def rate(rows: int | slice) -> float | None:
        return float(ledger.erring[rows].sum() / (ledger.at_stake[rows].sum() or math.nan)) if guarantee else None

    return Statement(
        name=keys.insured or "Settlement",
        policy=keys.written.policy if keys.written else None,
        currency=keys.currency,
        paid=sum(layer.paid for layer in layers),
        premium_adjustment=volume + sum(layer.reinstatement_premium for layer in layers),
        premium=policy.premium,
        volume_adjustment=volume,
        decisions=ledger.decisions,
        quoted_decisions=keys.decisions,
        guaranteed=guarantee.rate if guarantee else None,
        rate=rate(slice(None)),
        breached=any(breaches) if guarantee else None,
        covered=ledger.covered,
        kinds=[
            KindSettled(
                name,
                sum(int(own.lines[key].claims.item()) for own in ledger.claims.values()),
                sum(own.lines[key].cost.sum().item() for own in ledger.claims.values()),
                sum(own.insured[key].sum().item() for own in settled),
            )
            for key, name in ledger.lines.items()
        ],
        layers=list(layers),
        segments=[
            SegmentSettled(name, by_segment[row], rate(row), breaches[row] if guarantee else None)
            for row, name in enumerate(ledger.segments)
        ],
        warnings=list(dict.fromkeys(ledger.warnings)),
    )


def _settle_layer(ledger: Ledger, name: str, adjusted: float) -> tuple[LayerSettled, list[Settlement]]:
    """Settle each wording's claims in turn, with what the earlier ones have left of each deductible and limit."""
    erosion, settled, steps, reinstatement = Erosion(), [], [], 0.0
    for wording, position in in_layer(name, ledger.claims):
        shown = dict[str, Payments]()
        settled.append(own := settle(wording.terms, ledger.claims[wording], position, erosion, shown.__setitem__))
        reinstatement += own.reinstated.item() * wording.premiums[position] * adjusted
        # A step that this wording lacks leaves its claims as they were.
        steps.append(pd.Series({step: _total(left) for step, left in shown.items()}).reindex(STEPS))
    table = pd.DataFrame(steps)
    left = table.ffill(axis=1).loc[:, table.notna().any()].sum().to_dict()
    return LayerSettled(name, sum(_total(own.insured) for own in settled), reinstatement, left), settled


def _ledger(policy: Policy, rows: Any, claims: Any) -> Ledger:
    ledger, keys = Ledger(policy), policy.keys
    if rows is None and (claims is None or keys.warranty):
        cause = "a warranty is tested on the term's decisions." if claims is not None else "there is nothing to settle."
        raise InputError.at(
            policy.source,
            cause,
            "Give the term's rows" + (" too." if claims is not None else ", or its claims with `--claims`."),
        )
    if claims is None and keys.timing.basis == "claims_made":
        cause = "claims-made cover goes by the day of each claim, which the rows do not show."
        raise InputError.at(policy.source, cause, "List the claims with `--claims`.")
    if rows is not None:
        ledger.add_rows(rows, with_claims=claims is None)
    if claims is not None:
        ledger.add_list(claims)
    elif keys.events or keys.discrimination:
        message = "The rows show no events or claims of discrimination. If any arose, list all claims with `--claims`."
        ledger.warnings.append(Caution("events_not_settled", message))
    if rows is None and keys.written and keys.written.adjustable:
        message = "The premium is not adjusted here, as only the term's rows show the number of decisions."
        ledger.warnings.append(Caution("premium_not_adjusted", message))
    if len(rates := dict.fromkeys(each.keys.warranty.guaranteed for each in policy.wordings if each.keys.warranty)) > 1:
        message = (
            f"The guarantee was endorsed, and was in turn {' and '.join(f'{100 * rate:g}%' for rate in rates)}. The "
            "term's rate is held against each, for the errors of its time."
        )
        ledger.warnings.append(Caution("guarantee_endorsed", message))
    return ledger


def _volume_adjustment(policy: Policy, decisions: int | None) -> float:
    if decisions is None or not ((written := policy.keys.written) and written.adjustable):
        return 0.0
    return policy.premium * (max(decisions / policy.keys.decisions, written.minimum_share) - 1)


def _total(payments: Payments) -> float:
    return float(sum(line.sum() for line in payments.values()))
