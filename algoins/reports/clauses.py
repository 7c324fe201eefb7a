"""A cover and its conditions, in the words of the market."""

import math
from collections.abc import Iterator
from datetime import date
from functools import partial

from algoins.contract.keys.labels import stated_keys
from algoins.contract.loading import Contract
from algoins.cover.keys import Layer
from algoins.pricing.quote import Quote

#: Each clause's heading and its words.
Clauses = dict[str, str]

_METRICS = {
    "miss_rate": "the share of positive cases that the model misses",
    "false_alarm_rate": "the share of negative cases that the model flags",
    "error_rate": "the share of the model's decisions that are wrong",
}
_DEFENCE = {
    "inside": "They count towards the deductibles and the limits.",
    "outside": "They are paid on top of the limits, with no deductible.",
    "pro_rata": "They are paid on top of the limits, in the same share as the claim that they defend.",
}
#: The terms that have a clause written for them. Any other is given in the schema's words.
_WORDED = ("deductible", "limit", "aggregate_deductible", "aggregate_limit", "share", "defence", "related_claims")


def term_in_words(quote: Quote) -> str:
    term = quote.contract.risk.term
    if term:
        return f"{day_in_words(term.start)} to {day_in_words(term.end)}"
    end = quote.contract.exposure.end
    return f"Until {day_in_words(end)}" if end else "One contract period, from a date to be agreed"


def cover_clauses(contract: Contract) -> Iterator[tuple[str, str]]:
    yield from _covered(contract)
    yield from _basis(contract)
    yield from _limits(contract)
    caps = [
        f"{_money(contract, segment.aggregate_limit)} for {segment.name}"
        for segment in contract.segments
        if segment.aggregate_limit < math.inf
    ]
    if caps:
        amounts = {segment.aggregate_limit for segment in contract.segments}
        if len(amounts) == 1 and len(caps) > 1:
            caps = [f"{_money(contract, amounts.pop())} for each of the {len(caps):,} parts named under Volume"]
        yield "Limit for each part", f"Over the term, {_joined(caps)}."
    if any(cost.defence for segment in contract.risk.segments for cost in segment.costs.values() if cost.covered):
        yield "Defence costs", f"Covered. {_DEFENCE[contract.defence]}"
    for key, text in stated_keys(contract.terms, but=_WORDED):
        yield key.title, f"{f'{contract.currency} ' if key.unit == 'money' else ''}{text}. {key.help}"


def layer_in_words(contract: Contract, keys: Layer) -> str:
    layer = keys.layer
    each = "each claim" if contract.terms.related_claims == "separate" else "for all claims of one kind together"
    limit = _money(contract, layer.limit) if layer.limit < math.inf else "An unlimited amount"
    words = [f"{limit} {each}{f' in excess of {_amount(layer.attachment)}' * bool(layer.attachment)}"]
    words = words if layer.cuts_claims else []
    total = _money(contract, layer.aggregate_limit) if layer.aggregate_limit < math.inf else "unlimited"
    excess = f" in excess of {_amount(layer.aggregate_deductible)}" * bool(layer.aggregate_deductible)
    words.append(f"{total} in the aggregate{excess}")
    prices = [f"at {_percent(price)} additional premium" if price else "free" for price in layer.reinstatements]
    if prices:
        prices = prices[:1] if len(set(prices)) == 1 else prices
        number = len(layer.reinstatements)
        pro_rata = ", pro rata as to amount" * any(layer.reinstatements)
        words.append(f"with {number} reinstatement{'s' * (number > 1)} {_joined(prices)}{pro_rata}")
    sentence = ", ".join(words)
    share = f" The insurer's share is {_percent(layer.share)}." * (layer.share < 1)
    drops = " It drops down once the layers under it are used up." * keys.drops_down
    return f"{sentence[0].upper()}{sentence[1:]}.{drops}{share}"


def _basis(contract: Contract) -> Iterator[tuple[str, str]]:
    timing = contract.timing
    if timing.basis == "occurrence":
        yield "Basis", "Occurrence: errors made in the term are covered, whenever their claims are made."
        return
    yield "Basis", "Claims made: claims that are first made in the term are covered."
    day = timing.retroactive
    if day:
        yield "Retroactive date", f"{day_in_words(day)}. No earlier error is covered."
    else:
        yield "Retroactive date", "Cover for earlier errors is unlimited in time."
    months = timing.extended_months
    if months:
        words = f"{months:g} month{'s' * (months != 1)} after the term, for errors made before its end."
        yield "Extended reporting period", words


def _covered(contract: Contract) -> Iterator[tuple[str, str]]:
    segments = contract.risk.segments
    money = partial(_money, contract)
    covered = []
    excluded = []
    sublimits = []
    for kind, called in contract.kinds.items():
        name = called.name
        words = called.wording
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
    warranty = contract.warranty
    if warranty:
        metric = _METRICS[warranty.metric] + (", by value," if warranty.basis == "amount" else "")
        metric += f" (counting {_joined([f'“{name}”' for name in warranty.errors])})" if warranty.errors else ""
        own = " Each part named under Volume is tested on its own decisions." * (warranty.per == "segment")
        paid = (
            "all such claims are covered"
            if warranty.form == "franchise"
            else "the part of those claims beyond it is covered"
        )
        yield (
            "Guarantee",
            f"Nothing is paid for these errors unless {metric} passes {_percent(warranty.guaranteed)} over the term. "
            f"Then {paid}.{own}",
        )
    if sublimits:
        yield "Sublimits", f"Over the term, {_joined(sublimits)}."


def _limits(contract: Contract) -> Iterator[tuple[str, str]]:
    if contract.layers:
        return
    terms = contract.terms
    money = partial(_money, contract)
    each = "each claim" if terms.related_claims == "separate" else "all claims of one kind together"
    yield (
        "Deductible",
        f"The insured bears the first {money(terms.deductible)} of {each}." if terms.deductible else "Nil.",
    )
    limit = f"{money(terms.limit)} for {each}{', above the deductible' if terms.deductible else ''}."
    yield "Limit", limit if terms.limit < math.inf else f"The cover for {each} is unlimited."
    if terms.aggregate_deductible:
        yield (
            "Aggregate deductible",
            f"The insured bears the first {money(terms.aggregate_deductible)} of what would be paid over the term.",
        )
    yield (
        "Aggregate limit",
        f"{money(terms.aggregate_limit)} over the term."
        if terms.aggregate_limit < math.inf
        else "The total over the term is unlimited.",
    )
    if terms.share < 1:
        yield "Share", f"The insurer pays {_percent(terms.share)} of what these terms cover, and the insured the rest."


def condition_clauses(quote: Quote) -> Iterator[tuple[str, str]]:
    contract = quote.contract
    segments = contract.risk.segments
    parts = _joined([f"{segment.decisions:,} in {segment.name}" for segment in segments])
    yield "Model", "The model stays as it was when it was validated."
    yield "Volume", f"{contract.decisions:,} decisions over the term{f': {parts}' if contract.segments else ''}."
    shares = {segment.name: _percent(segment.prevalence) for segment in segments if segment.prevalence is not None}
    if shares:
        is_one = len(set(shares.values())) == 1 and len(shares) == len(segments)
        mix = shares[segments[0].name] if is_one else _joined([f"{share} in {name}" for name, share in shares.items()])
        yield "Mix of cases", f"The share of positive cases is about {mix}."
    written = contract.written
    if written and written.adjustable:
        least = f", down to {_percent(written.minimum_share)} of it" * bool(written.minimum_share)
        yield "Adjustment", f"After the term, the premium is adjusted to the number of decisions made{least}."
    cuts = [(segment, point.one_threshold) for segment, point in zip(segments, quote.basis.points, strict=True)]
    thresholds = {segment.name: _score(cut) for segment, cut in cuts if cut is not None}
    if len(set(thresholds.values())) == 1 and len(thresholds) == len(segments):
        yield "Threshold", f"A case is decided as positive when its score is above {thresholds[segments[0].name]}."
    elif thresholds:
        each = _joined([f"{threshold} in {name}" for name, threshold in thresholds.items()])
        yield "Threshold", f"A case is decided as positive when its score is above {each}."
    band = quote.review
    if band and (keys := contract.review):
        spans = {segment.name: segment.band for segment in quote.segments if segment.band}
        places = (
            {"": next(iter(spans.values()))}
            if band.lower is not None
            else {f" in {name}": ends for name, ends in spans.items()}
        )
        scores = _joined(
            [f"above {_score(lower)} and up to {_score(upper)}{place}" for place, (lower, upper) in places.items()]
        )
        words = f"A person decides every case that scores {scores}, at the insured's cost. "
        words += "Higher scores are decided as positive, and lower ones as negative."
        if keys.sensitivity is not None and keys.specificity is not None:
            words += f" The person decides rightly at least {_percent(keys.sensitivity)} of the positive cases "
            words += f"and {_percent(keys.specificity)} of the negative ones."
        if band.upper is not None and band.lower == band.upper:
            yield "Threshold", f"A case is decided as positive when its score is above {_score(band.upper)}."
        else:
            yield "Review", words
    if any(cost.caught for segment in segments for cost in segment.costs.values() if cost.covered):
        yield "Checks", "People go on checking the model's decisions as they do now."


def _score(threshold: float) -> str:
    return repr(float(threshold)).removesuffix(".0")


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _amount(amount: float) -> str:
    return f"{amount:,.{2 if amount % 1 else 0}f}"


def _money(contract: Contract, amount: float) -> str:
    return f"{contract.currency} {_amount(amount)}"


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def day_in_words(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
