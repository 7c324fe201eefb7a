"""What the client is told of a quote. It is built from the terms and the gross premiums, and holds nothing else."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from algoins.contract.keys import stated_keys
from algoins.contract.loading import Contract
from algoins.contract.timeline import year_from
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.pricing.quote import Quote
from algoins.pricing.time_cautions import has_stale_term
from algoins.results import Result

#: Each clause's heading and its words.
Clauses = dict[str, str]

_METRICS = {
    "miss_rate": "the share of positive cases that the model misses",
    "false_alarm_rate": "the share of negative cases that the model flags",
    "error_rate": "the share of the model's decisions that are wrong",
}
#: The terms that have a clause written for them. Any other is given in the schema's words.
_WORDED = ("deductible", "limit", "aggregate_deductible", "aggregate_limit", "share", "defence", "related_claims")


@dataclass(frozen=True)
class ClientOption:
    name: str
    gross_premium: float
    #: The clauses in which it differs from the main cover.
    changes: Clauses


@dataclass(frozen=True, eq=False)
class ClientSheet(Result):
    """The quote as it goes out: `cover` and `conditions` in plain words, the `gross_premium`, and the `options`."""

    name: str
    insured: str
    model: str
    term: str
    currency: str
    gross_premium: float
    cover: Clauses
    conditions: Clauses
    options: list[ClientOption]


def client_sheet(quote: Quote) -> ClientSheet:
    """What may be sent to the client: the cover, its conditions and the gross premiums, with none of the workings.

    Args:
        quote: The insurer's own quote.

    Returns:
        A sheet that `algoins.save` writes as a page or a workbook.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract(), changes={"terms.deductible": 100})
        >>> algoins.client_sheet(quote).cover["Deductible"]
        'The insured bears the first USD 100 of each claim.'
    """
    contract, main = quote.contract, _every_clause(quote)
    if has_stale_term(contract):
        raise InputError.at(
            f"{contract.source}, [exposure]",
            f"no start is stated, and the term that follows the history began on {quote.drift.start}.",
            "Set `exposure.start` before the client is sent a price.",
            key="exposure.start",
        )
    options = []
    for option in quote.options:
        own = _every_clause(option.quote)
        changes = {key: own.get(key, "None.") for key in own | main if own.get(key) != main.get(key)}
        options.append(ClientOption(option.name, round(option.quote.gross_premium, 2), changes))
    return ClientSheet(
        name=contract.name,
        insured=contract.insured or contract.name,
        model=contract.model.name or "The insured's model",
        term=_term(quote),
        currency=quote.currency,
        gross_premium=round(quote.gross_premium, 2),
        cover=dict(_cover(contract)),
        conditions=dict(_conditions(quote)),
        options=options,
    )


def _every_clause(quote: Quote) -> Clauses:
    return dict([("Term", _term(quote)), *_cover(quote.contract), *_conditions(quote)])


def _term(quote: Quote) -> str:
    start, end = quote.drift.start, quote.drift.end
    if start is None:
        return f"Until {_day(end)}" if end else "One contract period, from a date to be agreed"
    return f"{_day(start)} to {_day(end or year_from(start))}"


def _cover(contract: Contract) -> Iterator[tuple[str, str]]:
    terms, segments = contract.terms, contract.risk.segments

    def money(amount: float) -> str:
        return f"{contract.currency} {amount:,.{2 if amount % 1 else 0}f}"

    covered, excluded, sublimits = [], [], []
    for kind, called in contract.kinds.items():
        name, words = called.name, called.wording
        costs = {segment.name: cost for segment in segments if (cost := segment.costs.get(kind)) and cost.covered}
        only = f", in {_joined(list(costs))} only" if len(costs) < len(segments) else ""
        covered += [words + only] if costs else []
        excluded += [] if costs else [words]
        limit = contract.costs[kind].aggregate_limit if kind in contract.costs else math.inf
        sublimits += [f"{money(limit)} for {name}"] if costs and limit < math.inf else []
        sublimits += [
            f"{money(cost.aggregate_limit)} for {name} in {segment}"
            for segment, cost in costs.items()
            if cost.aggregate_limit < limit
        ]
    covered = [f"claims that arise from {_joined(covered)}"] if covered else []
    covered += [f"losses from “{event.name}”" for event in contract.events]
    covered += [f"a claim of discrimination by {entry.group}" for entry in contract.discrimination]
    yield "Covered", f"The insurer pays for {_joined(covered)}." if covered else "Nothing."
    if excluded:
        yield "Not covered", f"The insured bears the cost of {_joined(excluded)}."
    if warranty := contract.warranty:
        metric = _METRICS[warranty.metric] + (", by value," if warranty.basis == "amount" else "")
        metric += f" (counting {_joined([f'“{name}”' for name in warranty.errors])})" if warranty.errors else ""
        paid = (
            "all such claims are covered"
            if warranty.form == "franchise"
            else "the part of those claims beyond it is covered"
        )
        yield (
            "Guarantee",
            f"Nothing is paid for these errors unless {metric} passes {_percent(warranty.guaranteed)} over the term. "
            f"Then {paid}.",
        )
    each = "each claim" if terms.related_claims == "separate" else "all claims of one kind together"
    yield (
        "Deductible",
        f"The insured bears the first {money(terms.deductible)} of {each}." if terms.deductible else "None.",
    )
    if terms.limit < math.inf:
        yield "Limit", f"{money(terms.limit)} for {each}{', above the deductible' if terms.deductible else ''}."
    if sublimits:
        yield "Sublimits", f"Over the term, {_joined(sublimits)}."
    if terms.aggregate_deductible:
        yield (
            "Aggregate deductible",
            f"The insured bears the first {money(terms.aggregate_deductible)} of what would be paid over the term.",
        )
    yield (
        "Aggregate limit",
        f"{money(terms.aggregate_limit)} over the term." if terms.aggregate_limit < math.inf else "None.",
    )
    if terms.share < 1:
        yield "Share", f"The insurer pays {_percent(terms.share)} of what these terms cover, and the insured the rest."
    if any(cost.defence for segment in segments for cost in segment.costs.values() if cost.covered):
        within = (
            "They count towards the deductibles and the limits."
            if terms.defence == "inside"
            else "They are paid on top of the limits, with no deductible."
        )
        yield "Defence costs", f"Covered. {within}"
    for key, text in stated_keys(terms, but=_WORDED):
        yield key.title, f"{f'{contract.currency} ' if key.unit == 'money' else ''}{text}. {key.help}"


def _conditions(quote: Quote) -> Iterator[tuple[str, str]]:
    contract = quote.contract
    segments = contract.risk.segments
    parts = _joined([f"{segment.decisions:,} in {segment.name}" for segment in segments])
    yield "Model", "The model stays as it was when it was validated."
    yield "Volume", f"{contract.decisions:,} decisions over the term{f': {parts}' if contract.segments else ''}."
    cuts = [(segment, point.one_threshold) for segment, point in zip(segments, quote.basis.points, strict=True)]
    scores = [segment.evidence for segment in segments if isinstance(segment.evidence, Evaluation)]
    thresholds = {
        segment.name: _score(cut, scores, segment.threshold == "optimal") for segment, cut in cuts if cut is not None
    }
    if len(set(thresholds.values())) == 1 and len(thresholds) == len(segments):
        yield "Threshold", f"A case is decided as positive when its score is above {thresholds[segments[0].name]}."
    elif thresholds:
        each = _joined([f"{threshold} in {name}" for name, threshold in thresholds.items()])
        yield "Threshold", f"A case is decided as positive when its score is above {each}."
    if (band := quote.review) and (keys := contract.review):
        lower, upper = (_score(end, scores, bool(keys.band)) for end in (band.lower, band.upper))
        words = f"A person decides every case that scores above {lower} and up to {upper}, at the insured's cost. "
        words += "Higher scores are decided as positive, and lower ones as negative."
        if keys.sensitivity is not None and keys.specificity is not None:
            words += f" The person decides rightly at least {_percent(keys.sensitivity)} of the positive cases "
            words += f"and {_percent(keys.specificity)} of the negative ones."
        if band.lower == band.upper:
            yield "Threshold", f"A case is decided as positive when its score is above {upper}."
        else:
            yield "Review", words
    if any(cost.caught for segment in segments for cost in segment.costs.values() if cost.covered):
        yield "Checks", "People go on checking the model's decisions as they do now."


def _score(threshold: float, evaluations: list[Evaluation], is_chosen: bool) -> str:
    """As it was stated or, if chosen, in the fewest digits from four that decide every validation case alike."""
    for text in (f"{threshold:.{digits}g}" for digits in range(4, 18)):
        is_same = math.isclose(float(text), threshold, rel_tol=1e-12)
        if is_same or (is_chosen and all(each.row_of(float(text)) == each.row_of(threshold) for each in evaluations)):
            return text
    return repr(threshold)


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
