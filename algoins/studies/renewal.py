"""Why one premium is not another: the old contract is changed into the new, step by step."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from algoins.contract.keys.constraints import Constrained
from algoins.contract.keys.overrides import changed
from algoins.contract.loading import Contract
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning
from algoins.drift.calendar import Term
from algoins.pricing.burning_cost import has_rows, restated
from algoins.pricing.pricer import Pricer

STEPS = ("exposure", "evidence", "experience", "costs", "terms", "pricing", "expenses", "adjustments")
#: The step in which each key changes. One that is not here changes with the section that it is in.
_STEP_OF = {
    **dict.fromkeys(("exposure", "segments", "decisions", "prevalence"), "exposure"),
    # The term's dates act through the drift, and a new start makes sense only beside the new history.
    **dict.fromkeys(("model", "start", "end", "scores", "threshold", "where", "tp", "fp", "tn", "fn"), "evidence"),
    **dict.fromkeys(
        ("cases", "seen", "over", "under", "review", "tuned", "benchmark", "deployment", "new_site"), "evidence"
    ),
    **dict.fromkeys((*Constrained.model_fields, "band", "max_review_rate"), "evidence"),
    "experience": "experience",
    **dict.fromkeys(
        ("false_positive", "false_negative", "errors", "events", "discrimination", "interpretability"), "costs"
    ),
    **dict.fromkeys(("terms", "layers", "timing", "warranty", "covered", "aggregate_limit"), "terms"),
    "pay_months": "pricing",
    "discount_rate": "pricing",
    **dict.fromkeys(("pricing", "min_premium", "max_premium"), "pricing"),
    "expenses": "expenses",
    **dict.fromkeys(("adjustments", "written", "quotation"), "adjustments"),
}
#: The sections whose keys belong to several steps.
_MIXED = {"exposure", "segments", "false_positive", "false_negative", "errors", "timing"}


@dataclass(frozen=True)
class ChangeStep:
    name: str
    change: float
    #: The gross premium after it.
    premium: float


@dataclass(frozen=True)
class EvidenceChange:
    """The parts of the evidence step, which sum to it."""

    #: With P the premium, N the claims and L the mean loss: P·(N′/N − 1), P·(L′/L − N′/N), and the rest, P′ − P·L′/L.
    frequency: float
    severity: float
    capital: float


@dataclass(frozen=True)
class LastYear:
    """The old term's insured loss from errors: as its rows in the new evidence show it, and as it was quoted."""

    actual: float
    expected: float


@dataclass(frozen=True, eq=False)
class PremiumChange(Result):
    name: str
    currency: str
    old: float
    new: float
    steps: list[ChangeStep]
    #: The change that exposure, terms and adjustments do not explain. 0.1 is a rise of 10%.
    rate_change: float
    #: The change in the written premium over the gross one before adjustments. It is None unless both are written.
    risk_adjusted_rate_change: float | None
    warnings: list[ResultWarning]
    evidence: EvidenceChange | None
    last_year: LastYear | None


def compare_contracts(old: Contract, new: Contract, saved: tuple[float | None, float | None]) -> PremiumChange:
    """Explain a change in premium. `saved` holds the gross premiums of those of the two that are saved quotes."""
    if old.currency != new.currency:
        raise InputError(
            f"{old.source} is in {old.currency} and {new.source} in {new.currency}.",
            "Compare premiums in one currency.",
        )
    pricer = Pricer()
    written = old.whole_term_premium, new.whole_term_premium
    old = pricer.settled(old)
    new = pricer.settled(new)
    old_keys, new_keys = (each.portable for each in (old, new))
    first = pricer.gross_premium(old)
    last = pricer.gross_premium(new)
    premiums = {"": first}
    warnings = []
    contract = old
    evidence = None
    for done, step in enumerate(track(STEPS[:-1], "Comparing"), start=1):
        keys = _blend(old_keys, new_keys, STEPS[:done], "exposure")
        if old.timing.retroactive and "terms" not in STEPS[:done] and "evidence" in STEPS[:done]:
            keys = changed(keys, {"timing.retroactive": _at_old_maturity(old, new)})
        try:
            before = contract
            contract = contract.with_keys(keys)
            premiums[step] = pricer.gross_premium(contract)
            if step == "evidence" and list(premiums.values())[-2] != premiums[step]:
                evidence = _evidence_change(pricer, before, contract)
        except InputError as error:
            premiums[step] = list(premiums.values())[-1]
            message = (
                f"The new {step} cannot be priced with the old contract's other keys, so a later step includes it."
            )
            warnings.append(ResultWarning("steps_merged", f"{message} {error}"))
    premiums[STEPS[-1]] = last

    # A saved premium that no longer comes out is still the one that was charged.
    start, end = (
        now if then is None or math.isclose(then, now) else then for then, now in zip(saved, (first, last), strict=True)
    )
    path = list(premiums.values())
    steps = [
        ChangeStep(name, after - before, after) for name, before, after in zip(STEPS, path, path[1:], strict=False)
    ]
    if not (old.adjustments or new.adjustments):
        steps.pop()
    if start != first:
        steps.insert(0, ChangeStep("old quote priced again", first - start, first))
    if end != last:
        steps.append(ChangeStep("new quote as saved", end - last, end))
    if (start, end) != (first, last):
        message = (
            "A saved quote gives another premium today, as its files or algoins have changed. That is a step of its "
            "own."
        )
        warnings.append(ResultWarning("saved_quote_differs", message))
    explained = _ratio(premiums["exposure"], first) * _ratio(premiums["terms"], premiums["costs"])
    explained *= _ratio(last, premiums["expenses"])
    adequacies = [
        _ratio(premium, pricer.gross_premium(contract.with_changes({"adjustments": None})) * _ratio(then, now))
        for contract, premium, then, now in zip((old, new), written, (start, end), (first, last), strict=True)
        if premium is not None
    ]
    adjusted = _ratio(adequacies[1], adequacies[0]) - 1 if len(adequacies) == 2 else None
    return PremiumChange(
        name=new.name,
        currency=new.currency,
        old=start,
        new=end,
        steps=steps,
        rate_change=_ratio(end, start * explained) - 1,
        risk_adjusted_rate_change=adjusted,
        warnings=warnings,
        evidence=evidence,
        last_year=_last_year(pricer, old, new),
    )


def _evidence_change(pricer: Pricer, before: Contract, after: Contract) -> EvidenceChange | None:
    def measured(contract: Contract) -> tuple[float, float, float]:
        """Return the gross premium, the claims of the kinds that are paid, and the mean loss."""
        kinds = [kind for kind in pricer.simulate(pricer.plan(contract)).funnel.lines if kind.insured]
        return pricer.gross_premium(contract), sum(kind.claims for kind in kinds), sum(kind.insured for kind in kinds)

    try:
        premium, claims, mean = measured(before)
    except InputError:  # The exposure step was merged into this one.
        return None
    new_premium, new_claims, new_mean = measured(after)
    if not mean:
        return None
    return EvidenceChange(
        frequency=premium * (new_claims / claims - 1),
        severity=premium * (new_mean / mean - new_claims / claims),
        capital=new_premium - premium * new_mean / mean,
    )


def _last_year(pricer: Pricer, old: Contract, new: Contract) -> LastYear | None:
    """Restate the old term's rows under the old contract, if the new evidence holds any for the same errors."""
    term = old.risk.term
    evidence = {segment.name: segment.evidence for segment in new.risk.segments}
    is_alike = (
        old.risk.kinds.keys() == new.risk.kinds.keys()
        and {segment.name for segment in old.risk.segments} <= evidence.keys()
    )
    if term is None or old.risk.is_averaged or not is_alike:
        return None
    segments = [replace(segment, given_evidence=evidence[segment.name]) for segment in old.risk.segments]
    # A few weeks of rows are not the term's loss.
    quarter = (term.end - term.start) / 4
    if not all(
        has_rows(segments, part)
        for part in (Term(term.start, term.start + quarter), Term(term.end - quarter, term.end))
    ):
        return None
    plan = pricer.plan(old)
    cuts = [point.threshold for point in pricer.points(old)]
    if any(
        segment.evidence.tree(cut).keys() != planned.tree.keys()
        for segment, planned, cut in zip(segments, plan.segments, cuts, strict=True)
    ):
        return None
    try:
        actual = restated(plan, segments, cuts, [term]).item()
    except InputError:  # The new rows lack the old column of costs.
        return None
    return LastYear(actual, sum(kind.insured for kind in pricer.simulate(plan).funnel.lines if kind.key in plan.kinds))


def _at_old_maturity(old: Contract, new: Contract) -> date | None:
    """Move the retroactive date on with the start. A year more of past errors is more cover, and no change in risk."""
    before = old.risk.term
    after = new.risk.term
    retroactive = old.timing.retroactive
    return after.start - (before.start - retroactive) if before and after and retroactive else None


def _blend(old: dict[str, Any], new: dict[str, Any], done: Collection[str], step: str) -> dict[str, Any]:
    """Return the keys of the steps that are done from the new contract, and the others from the old."""
    keys = {}
    for key in old | new:
        before = old.get(key)
        after = new.get(key)
        own_step = _STEP_OF.get(key, step)
        if key in ("exposure", "timing"):
            before = before or {}
            after = after or {}
        value = after if own_step in done else before
        if key in _MIXED and isinstance(before, dict) and isinstance(after, dict):
            value = _blend(before, after, done, own_step)
        elif key in _MIXED and isinstance(before, list) and isinstance(after, list) and value is not None:
            if key == "errors":  # a new kind comes with the evidence on it, and then with its costs
                value = after if "evidence" in done else before
            olds, news = ({entry["name"]: entry for entry in entries} for entries in (before, after))
            names = [entry["name"] for entry in value]
            value = [_blend((news | olds)[name], (olds | news)[name], done, own_step) for name in names]
        if value is not None:
            keys[key] = value
    return keys


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
