"""What an underwriter should know before signing, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from algoins.contract.basics import ERROR_NAMES
from algoins.contract.laws import AmountsLaw
from algoins.contract.loading import Contract
from algoins.contract.segments import Segment
from algoins.errors import quoted
from algoins.evaluation.counts import Evidence
from algoins.losses.amounts import FEWEST_ROWS, class_and_erring_rows
from algoins.losses.experience import Learning
from algoins.losses.points import OperatingPoint, errors_and_trials
from algoins.losses.simulation import Simulation
from algoins.results import Caution

FEW_POSITIVES = 100
#: The ratios of the odds at which a stated prevalence counts as another population's, and two segments' as unlike.
OTHER_PREVALENCE, UNLIKE_SEGMENTS = 2.0, 1.5

Pairs = Sequence[tuple[Segment, OperatingPoint]]


def about_evidence(contract: Contract, points: Sequence[OperatingPoint], cases: float) -> Iterator[Caution]:
    """`cases` is the size of all the evidence together."""
    pairs = list(zip(contract.loaded_segments, points, strict=True))
    yield from _about_counts(contract, pairs)
    if contract.pricing.loss_model == "averaged":
        message = "The averaged model takes rates as exact and holds no whole claim, so it misstates the tail."
        yield Caution("averaged_model", message)
        return
    yield from _about_prevalence(contract, pairs)
    if not contract.model.drift and contract.decisions > 10 * cases:
        message = (
            f"{contract.decisions:,} decisions rest on {cases:,.0f} validation cases, "
            "with no allowance for change. Set model.drift."
        )
        yield Caution("no_drift", message)


def _about_counts(contract: Contract, pairs: Pairs) -> Iterator[Caution]:
    # A small segment can fall to chance by luck. Of those that share scores and a threshold, the largest is enough.
    by_size = sorted(pairs, key=lambda pair: pair[1].evidence.cases)
    largest = {point.threshold if segment.uses_model else segment.name: (segment, point) for segment, point in by_size}
    for segment, point in largest.values():
        if (counts := point.evidence.counts).sensitivity + counts.specificity <= 1:
            message = (
                f"With a sensitivity of {counts.sensitivity:.0%} and a specificity of {counts.specificity:.0%}"
                f"{_where(segment)}, the model does no better than chance. Check the threshold and the positive label."
            )
            yield Caution("no_better_than_chance", message)
            break

    segment, point = min(pairs, key=lambda pair: pair[1].evidence.counts.positives)
    if (positives := point.evidence.counts.positives) < FEW_POSITIVES:
        effect = "is rough, yet taken as exact" if contract.has_exact_rates else "is uncertain, which is priced in"
        yield Caution(
            "few_positives", f"Only {positives:,.0f} positive cases{_where(segment)}: the miss rate {effect}."
        )

    unseen, scarce = [], []
    for segment, point in pairs:
        for kind, cost in segment.costs.items():
            words = f"{ERROR_NAMES[kind]} were seen{_where(segment)}"
            if not errors_and_trials(point.evidence.counts)[kind][0]:
                unseen.append(words)
            if isinstance(cost.severity, AmountsLaw):
                _, erring = class_and_erring_rows(segment, kind, point.threshold)
                if np.count_nonzero(erring) < FEWEST_ROWS:
                    scarce.append(words)
    if unseen:
        effect = (
            "they are priced at zero" if contract.has_exact_rates else "their price rests on the sample's size alone"
        )
        yield Caution("no_errors_seen", f"No {unseen[0]}, so {effect}.")
    if scarce:
        message = (
            f"Under {FEWEST_ROWS} {scarce[0]}, so their amounts are drawn from their whole class. "
            "If the model errs on the larger amounts, the price is too low."
        )
        yield Caution("few_amounts", message)

    if hidden := {id(segment.validation): point.optimism for segment, point in pairs if point.optimism}:
        alarms, misses = (sum(extra) for extra in zip(*hidden.values(), strict=True))
        message = (
            "The threshold was tuned on the validation data, "
            f"so {misses:.1f} misses and {alarms:.1f} false alarms were added to its counts."
        )
        yield Caution("tuned_threshold", message)


def _about_prevalence(contract: Contract, pairs: Pairs) -> Iterator[Caution]:
    is_mixed = len({segment.prevalence for segment in contract.loaded_segments}) > 1
    for segment, point in pairs:
        stated, seen = segment.prevalence, point.evidence.prevalence
        if stated is not None and _odds_differ(stated, seen, OTHER_PREVALENCE):
            message = (
                f"Prevalence is {_percent(stated)} in use but {_percent(seen)} in validation"
                f"{_where(segment, is_mixed)}: the error rates may not carry over."
            )
            yield Caution("prevalence_differs", message)
            break

    if assumed := [(segment, point) for segment, point in pairs if segment.prevalence is None]:
        segment, point = assumed[0]
        message = (
            f"Prevalence is the validation data's, {_percent(point.evidence.prevalence)}{_where(segment, is_mixed)}. "
            + ("Set each segment's prevalence." if segment.own_rows else "Set exposure.prevalence.")
        )
        yield Caution("prevalence_assumed", message)

    levelled = [
        point.evidence
        for keys, (segment, point) in zip(contract.segments, pairs, strict=False)
        if keys.prevalence is None and segment.prevalence is not None and segment.own_rows
    ]
    shown = sorted(evidence.prevalence for evidence in levelled)
    if shown and _odds_differ(shown[0], shown[-1], UNLIKE_SEGMENTS) and _differ_beyond_chance(levelled):
        message = (
            f"exposure.prevalence is used for segments whose own rows show {_percent(shown[0])} to "
            f"{_percent(shown[-1])}. Set each segment's prevalence."
        )
        yield Caution("prevalence_shared", message)


def _differ_beyond_chance(evidence: Sequence[Evidence]) -> bool:
    """Pearson's test, at 5%, that they have one prevalence."""
    shares, cases = np.array([(each.prevalence, each.cases) for each in evidence]).T
    common = np.average(shares, weights=cases)
    statistic = cases @ np.square(shares - common) / (common * (1 - common))
    return bool(special.chdtrc(len(evidence) - 1, statistic) < 0.05)


def _where(segment: Segment, differs: bool = False) -> str:
    return f" in {quoted(segment.name)}" if differs or segment.own_rows or segment.own_threshold else ""


def _odds_differ(first: float, second: float, ratio: float) -> bool:
    low, high = sorted([first * (1 - second), second * (1 - first)])
    return high > ratio * low


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def about_terms(contract: Contract) -> Iterator[Caution]:
    costs = [cost for segment in contract.loaded_segments for cost in segment.costs.values()]
    if any("claim_rate" not in cost.model_fields_set for cost in costs if cost.covered):
        yield Caution("claim_rate_assumed", "Every error is taken to become a claim. Set claim_rate if fewer do.")
    if contract.segments and contract.exposure.decisions not in (None, contract.decisions):
        message = (
            f"The segments' {contract.decisions:,} decisions take the place of exposure.decisions "
            f"({contract.exposure.decisions:,})."
        )
        yield Caution("decisions_replaced", message)


def about_learning(learning: Learning) -> Iterator[Caution]:
    if learning.effective_sample < 10_000:
        message = (
            f"Only about {learning.effective_sample:,.0f} draws of the rates fit the reported claims, "
            "so the figures are rougher than their standard errors say."
        )
        yield Caution("thin_experience_sample", message)


def about_losses(simulation: Simulation) -> Iterator[Caution]:
    if not simulation.insured.any():
        message = "No simulated period pays anything. Check the costs and the terms, or use more scenarios."
        yield Caution("nothing_paid", message)
    if simulation.chance_of_exhaustion > 0.05:
        message = (
            f"A limit is used up in {simulation.chance_of_exhaustion:.0%} of periods, and the insured bears the rest."
        )
        yield Caution("limit_exhausted", message)
    if simulation.extremes.ground_up_tail_index <= 2:
        moment = "mean" if simulation.extremes.ground_up_tail_index <= 1 else "variance"
        effect = (
            "the premium is unstable, more often too low, and its standard error is no guide. Set a limit"
            if simulation.extremes.insured_tail_index <= 2
            else "the ground-up figures are unstable. The limits keep the premium sound"
        )
        yield Caution("heavy_tail", f"A claim's cost has an infinite {moment}: {effect}.")
