"""What an underwriter should know of the evidence on the model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.errors import quoted
from algoins.core.results import ResultWarning
from algoins.evaluation.counts import MISS, PREVALENCE, Counts
from algoins.evaluation.tree import Tally, cases_in
from algoins.planning.amounts import FEWEST_ROWS
from algoins.planning.points import OperatingPoint, Points
from algoins.severity.keys import Amounts, RowLaw

FEW_POSITIVES = 100
#: The ratios of the odds at which a stated prevalence counts as another population's, and two segments' as unlike.
OTHER_PREVALENCE = 2.0
UNLIKE_SEGMENTS = 1.5
Pairs = Sequence[tuple[SegmentRisk, OperatingPoint]]


def about_evidence(contract: Contract, points: Points) -> Iterator[ResultWarning]:
    pairs = list(zip(contract.risk.segments, points, strict=True))
    risk = contract.risk
    yield from _about_counts(risk, pairs) if risk.classifier else ()
    yield from _about_kinds(risk, pairs)
    yield from _about_tuning(contract, pairs)
    if contract.pricing.loss_model == "averaged":
        message = "The averaged model takes rates as exact and holds no whole claim, so it misstates the tail."
        yield ResultWarning("averaged_model", message)
        return
    yield from _about_prevalence(contract, pairs) if risk.classifier else ()
    yield from _about_grading(risk)


def _about_counts(risk: Risk, pairs: Pairs) -> Iterator[ResultWarning]:
    # A small segment can look that bad by chance. Of those that share scores and a threshold, take the largest.
    by_size = sorted(pairs, key=lambda pair: cases_in(pair[1].tree))
    largest = {point.threshold if segment.uses_model else segment.name: (segment, point) for segment, point in by_size}
    for segment, point in largest.values():
        counts = Counts.of(point.tree)
        if counts.sensitivity + counts.specificity <= 1:
            message = (
                f"With a sensitivity of {counts.sensitivity:.0%} and a specificity of {counts.specificity:.0%}"
                f"{_where(segment)}, the model does no better than chance. Check the threshold and the positive label."
            )
            yield ResultWarning("no_better_than_chance", message)
            break

    segment, point = min(pairs, key=lambda pair: pair[1].tree[MISS].trials)
    positives = point.tree[MISS].trials
    if positives < FEW_POSITIVES:
        effect = "is rough, yet taken as exact" if risk.has_exact_rates else "is uncertain, which is priced in"
        yield ResultWarning(
            "few_positives", f"Only {positives:,.0f} positive cases{_where(segment)}: the miss rate {effect}."
        )


def _about_tuning(contract: Contract, pairs: Pairs) -> Iterator[ResultWarning]:
    hidden = {segment.evidence.fingerprint: point.optimism.values() for segment, point in pairs if point.optimism}
    if hidden:
        alarms, misses = (sum(extra) for extra in zip(*hidden.values(), strict=True))
        message = (
            f"The {'review band' if contract.review else 'threshold'} was tuned on the validation data, "
            f"so {misses:.1f} misses and {alarms:.1f} false alarms were added to its counts."
        )
        if any(point.optimism and segment.tuned is None and segment.threshold != "optimal" for segment, point in pairs):
            message += (
                " It looks tuned, as it is very precise or is the best one. If it was not, set `model.tuned` to false."
            )
        if contract.risk.drift.needs_history:
            message += " That may be too few, as the fit rests on the latest periods. Price its neighbours too."
        yield ResultWarning("tuned_threshold", message)


def _about_kinds(risk: Risk, pairs: Pairs) -> Iterator[ResultWarning]:
    unseen = list[str]()
    scarce = list[str]()
    short = list[str]()
    for segment, point in pairs:
        for kind, cost in segment.costs.items():
            words = f"{risk.kinds[kind].errors} were seen{_where(segment)}"
            if not any(tally.events for split, tally in point.tree.items() if split.kind == kind):
                unseen.append(words)
            evidence = segment.rows
            if isinstance(cost.severity, RowLaw) and evidence:
                few = scarce if isinstance(cost.severity, Amounts) else short if cost.severity.tail == "none" else []
                if evidence.sample.count(evidence.erring(kind, point.threshold)[0]) < FEWEST_ROWS:
                    few.append(words)
    if unseen:
        effect = "they are priced at zero" if risk.has_exact_rates else "their price rests on the sample's size alone"
        yield ResultWarning("no_errors_seen", f"No {unseen[0]}, so {effect}.")
    if scarce:
        message = (
            f"Fewer than {FEWEST_ROWS} {scarce[0]}, so their amounts are made up to that many from the cases that "
            "could err so. If the model errs on the larger amounts, the price is too low."
        )
        yield ResultWarning("few_amounts", message)
    if short:
        message = f"Fewer than {FEWEST_ROWS} {short[0]}. No claim is priced above the largest of them, but one can be."
        yield ResultWarning("few_excesses", message)


def _about_grading(risk: Risk) -> Iterator[ResultWarning]:
    yield from dict.fromkeys(warning for evidence in risk.all_evidence for warning in evidence.grading_warnings)
    if any(evidence.unreviewed for evidence in risk.all_evidence):
        message = (
            "People's reviews correct the judge only if the rows to review were chosen at random, or by its verdict. "
            "If anything else chose them, such as a complaint, the rates are wrong."
        )
        yield ResultWarning("judge_corrected", message)


def _about_prevalence(contract: Contract, pairs: Pairs) -> Iterator[ResultWarning]:
    weighted = " (weighted)" if contract.model.weight else ""
    is_mixed = len({segment.prevalence for segment in contract.risk.segments}) > 1
    for segment, point in pairs:
        stated = segment.prevalence
        seen = point.tree[PREVALENCE].share
        if stated is not None and _odds_differ(stated, seen, OTHER_PREVALENCE):
            message = (
                f"Prevalence is {percent(stated)} in use but {percent(seen)} in validation{weighted}"
                f"{_where(segment, is_mixed)}: the error rates may not carry over."
            )
            yield ResultWarning("prevalence_differs", message)
            break

    assumed = [(segment, point) for segment, point in pairs if segment.prevalence is None]
    if assumed:
        segment, point = assumed[0]
        assumed_share = percent(point.tree[PREVALENCE].share)
        fix = "Set each segment's prevalence." if segment.own_rows else "Set `exposure.prevalence`."
        message = f"Prevalence is the validation data's, {assumed_share}{weighted}{_where(segment, is_mixed)}. {fix}"
        yield ResultWarning("prevalence_assumed", message)

    levelled = [
        point.tree[PREVALENCE]
        for keys, (segment, point) in zip(contract.segments, pairs, strict=False)
        if keys.prevalence is None and segment.prevalence is not None and segment.own_rows
    ]
    shown = sorted(tally.share for tally in levelled)
    if shown and _odds_differ(shown[0], shown[-1], UNLIKE_SEGMENTS) and _differ_beyond_chance(levelled):
        message = (
            f"`exposure.prevalence` is used for segments whose own rows show {percent(shown[0])} to "
            f"{percent(shown[-1])}. Set each segment's prevalence."
        )
        yield ResultWarning("prevalence_shared", message)


def _differ_beyond_chance(tallies: Sequence[Tally]) -> bool:
    """Tell whether their prevalences differ, by Pearson's test at 5%."""
    shares, cases = np.array([(tally.share, tally.trials) for tally in tallies]).T
    common = np.average(shares, weights=cases)
    statistic = cases @ np.square(shares - common) / (common * (1 - common))
    return bool(special.chdtrc(len(tallies) - 1, statistic) < 0.05)


def _where(segment: SegmentRisk, differs: bool = False) -> str:
    return f" in {quoted(segment.name)}" if differs or segment.own_rows or segment.own_threshold else ""


def _odds_differ(first: float, second: float, ratio: float) -> bool:
    low, high = sorted([first * (1 - second), second * (1 - first)])
    return high > ratio * low


def percent(share: float) -> str:
    """Write a share to three digits, and never round it up to 100%."""
    return f"{100 * share:.{2 + math.floor(-math.log10(1 - share)) if 0.99 < share < 1 else 3}g}%"
