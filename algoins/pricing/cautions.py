"""What an underwriter should know before signing, in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk, Segment
from algoins.contract.severities import AmountsLaw, RowLaw
from algoins.errors import amount_text, listing, quoted
from algoins.evaluation.counts import MISS, PREVALENCE, Counts
from algoins.evaluation.outcomes import UNREVIEWED, Outcomes
from algoins.evaluation.tree import Band, RowSource, Tally, cases_in
from algoins.losses.plan import Disparity, Plan
from algoins.losses.simulation import Simulation
from algoins.pricing.amounts import FEWEST_ROWS
from algoins.pricing.bands import reviewed_share
from algoins.pricing.interpretability import Credit
from algoins.pricing.points import OperatingPoint, Points
from algoins.pricing.premiums import Premiums
from algoins.pricing.quote import TopUp
from algoins.results import Caution

FEW_POSITIVES = 100
#: The ratios of the odds at which a stated prevalence counts as another population's, and two segments' as unlike.
OTHER_PREVALENCE, UNLIKE_SEGMENTS = 2.0, 1.5

Pairs = Sequence[tuple[Segment, OperatingPoint]]


def about_quote(
    contract: Contract, points: Points, simulation: Simulation, premiums: Premiums, credit: Credit | None
) -> Iterator[Caution]:
    yield from premiums.warnings
    if premiums.gross > (most := simulation.extremes.most_payable) > 0:
        message = (
            f"The gross premium of {amount_text(premiums.gross)} is above the most that can be paid, "
            f"{amount_text(most)}, so the client would do better without the cover. Raise the limits, or attach higher."
        )
        yield Caution("premium_above_cover", message)
    yield from _about_losses(simulation)
    yield from about_evidence(contract, points)
    yield from _about_terms(contract)
    yield from _about_plan(simulation.plan)
    yield from _about_review(contract, points)
    yield from _about_credit(contract, credit)


def about_top_up(top_up: TopUp) -> Iterator[Caution]:
    for key, amount in (("`pricing.min_premium`", top_up.technical), ("The minimum premium", top_up.gross)):
        if amount:
            message = f"{key} adds {amount_text(amount)} to the modelled price."
            yield Caution("minimum_premium", message)


def about_evidence(contract: Contract, points: Points) -> Iterator[Caution]:
    pairs = list(zip(contract.risk.segments, points, strict=True))
    risk = contract.risk
    yield from _about_counts(risk, pairs) if risk.classifier else ()
    yield from _about_kinds(risk, pairs)
    yield from _about_tuning(contract, pairs)
    if contract.pricing.loss_model == "averaged":
        message = "The averaged model takes rates as exact and holds no whole claim, so it misstates the tail."
        yield Caution("averaged_model", message)
        return
    yield from _about_prevalence(contract, pairs) if risk.classifier else ()
    yield from _about_grading(risk)


def _about_counts(risk: Risk, pairs: Pairs) -> Iterator[Caution]:
    # A small segment can look that bad by chance. Of those that share scores and a threshold, take the largest.
    by_size = sorted(pairs, key=lambda pair: cases_in(pair[1].tree))
    largest = {point.threshold if segment.uses_model else segment.name: (segment, point) for segment, point in by_size}
    for segment, point in largest.values():
        if (counts := Counts.of(point.tree)).sensitivity + counts.specificity <= 1:
            message = (
                f"With a sensitivity of {counts.sensitivity:.0%} and a specificity of {counts.specificity:.0%}"
                f"{_where(segment)}, the model does no better than chance. Check the threshold and the positive label."
            )
            yield Caution("no_better_than_chance", message)
            break

    segment, point = min(pairs, key=lambda pair: pair[1].tree[MISS].trials)
    if (positives := point.tree[MISS].trials) < FEW_POSITIVES:
        effect = "is rough, yet taken as exact" if risk.has_exact_rates else "is uncertain, which is priced in"
        yield Caution(
            "few_positives", f"Only {positives:,.0f} positive cases{_where(segment)}: the miss rate {effect}."
        )


def _about_tuning(contract: Contract, pairs: Pairs) -> Iterator[Caution]:
    if hidden := {segment.source.fingerprint: point.optimism.values() for segment, point in pairs if point.optimism}:
        alarms, misses = (sum(extra) for extra in zip(*hidden.values(), strict=True))
        message = (
            f"The {'review band' if contract.review else 'threshold'} was tuned on the validation data, "
            f"so {misses:.1f} misses and {alarms:.1f} false alarms were added to its counts."
        )
        if any(point.optimism and each.tuned is None and each.threshold != "optimal" for each, point in pairs):
            message += (
                " It looks tuned, as it is very precise or is the best one. If it was not, set `model.tuned` to false."
            )
        if contract.risk.drift.needs_history:
            message += " That may be too few, as the fit rests on the latest periods. Price its neighbours too."
        yield Caution("tuned_threshold", message)


def _about_kinds(risk: Risk, pairs: Pairs) -> Iterator[Caution]:
    unseen, scarce, short = list[str](), list[str](), list[str]()
    for segment, point in pairs:
        for kind, cost in segment.costs.items():
            words = f"{risk.kinds[kind].errors} were seen{_where(segment)}"
            if not any(tally.events for split, tally in point.tree.items() if split.kind == kind):
                unseen.append(words)
            if isinstance(cost.severity, RowLaw) and isinstance(source := segment.evidence, RowSource):
                few = scarce if isinstance(cost.severity, AmountsLaw) else short if cost.severity.tail == "none" else []
                if source.sample.count(source.erring(kind, point.threshold)[0]) < FEWEST_ROWS:
                    few.append(words)
    if unseen:
        effect = "they are priced at zero" if risk.has_exact_rates else "their price rests on the sample's size alone"
        yield Caution("no_errors_seen", f"No {unseen[0]}, so {effect}.")
    if scarce:
        message = (
            f"Fewer than {FEWEST_ROWS} {scarce[0]}, so their amounts are drawn from all the cases that could err so. "
            "If the model errs on the larger amounts, the price is too low."
        )
        yield Caution("few_amounts", message)
    if short:
        message = f"Fewer than {FEWEST_ROWS} {short[0]}. No claim is priced above the largest of them, but one can be."
        yield Caution("few_excesses", message)


def _about_grading(risk: Risk) -> Iterator[Caution]:
    sources = [
        each for each in (risk.evidence, *(segment.evidence for segment in risk.segments)) if isinstance(each, Outcomes)
    ]
    yield from dict.fromkeys(warning for source in sources for warning in source.warnings)
    if any((source.sample.kinds == UNREVIEWED).any() for source in sources):
        message = (
            "People's reviews correct the judge only if the rows to review were chosen at random, or by its verdict. "
            "If anything else chose them, such as a complaint, the rates are wrong."
        )
        yield Caution("judge_corrected", message)


def _about_prevalence(contract: Contract, pairs: Pairs) -> Iterator[Caution]:
    weighted = " (weighted)" if contract.model.weight else ""
    is_mixed = len({segment.prevalence for segment in contract.risk.segments}) > 1
    for segment, point in pairs:
        stated, seen = segment.prevalence, point.tree[PREVALENCE].share
        if stated is not None and _odds_differ(stated, seen, OTHER_PREVALENCE):
            message = (
                f"Prevalence is {_percent(stated)} in use but {_percent(seen)} in validation{weighted}"
                f"{_where(segment, is_mixed)}: the error rates may not carry over."
            )
            yield Caution("prevalence_differs", message)
            break

    if assumed := [(segment, point) for segment, point in pairs if segment.prevalence is None]:
        segment, point = assumed[0]
        assumed_share = _percent(point.tree[PREVALENCE].share)
        fix = "Set each segment's prevalence." if segment.own_rows else "Set `exposure.prevalence`."
        message = f"Prevalence is the validation data's, {assumed_share}{weighted}{_where(segment, is_mixed)}. {fix}"
        yield Caution("prevalence_assumed", message)

    levelled = [
        point.tree[PREVALENCE]
        for keys, (segment, point) in zip(contract.segments, pairs, strict=False)
        if keys.prevalence is None and segment.prevalence is not None and segment.own_rows
    ]
    shown = sorted(tally.share for tally in levelled)
    if shown and _odds_differ(shown[0], shown[-1], UNLIKE_SEGMENTS) and _differ_beyond_chance(levelled):
        message = (
            f"`exposure.prevalence` is used for segments whose own rows show {_percent(shown[0])} to "
            f"{_percent(shown[-1])}. Set each segment's prevalence."
        )
        yield Caution("prevalence_shared", message)


def _differ_beyond_chance(tallies: Sequence[Tally]) -> bool:
    """Tell whether their prevalences differ, by Pearson's test at 5%."""
    shares, cases = np.array([(tally.share, tally.trials) for tally in tallies]).T
    common = np.average(shares, weights=cases)
    statistic = cases @ np.square(shares - common) / (common * (1 - common))
    return bool(special.chdtrc(len(tallies) - 1, statistic) < 0.05)


def _where(segment: Segment, differs: bool = False) -> str:
    return f" in {quoted(segment.name)}" if differs or segment.own_rows or segment.own_threshold else ""


def _odds_differ(first: float, second: float, ratio: float) -> bool:
    low, high = sorted([first * (1 - second), second * (1 - first)])
    return high > ratio * low


def _percent(share: float) -> str:
    """Write a share to three digits, and never round it up to 100%."""
    return f"{100 * share:.{2 + math.floor(-math.log10(1 - share)) if 0.99 < share < 1 else 3}g}%"


def _about_terms(contract: Contract) -> Iterator[Caution]:
    costs = [cost for segment in contract.risk.segments for cost in segment.costs.values()]
    if any("claim_rate" not in cost.model_fields_set for cost in costs if cost.covered):
        yield Caution("claim_rate_assumed", "Every error is taken to become a claim. Set `claim_rate` if fewer do.")
    if contract.segments and contract.exposure.decisions not in (None, contract.decisions):
        message = (
            f"The segments' {contract.decisions:,} decisions take the place of `exposure.decisions` "
            f"({contract.exposure.decisions:,})."
        )
        yield Caution("decisions_replaced", message)


def _about_review(contract: Contract, points: Points) -> Iterator[Caution]:
    if (review := contract.review) is None or not isinstance(band := points[0].threshold, Band):
        return
    if review.decision is None:
        message = (
            "The reviewer's stated rates are taken to hold within the band. People tend to fail on the same cases as "
            "the model, so the price may be too low. Give their own decisions with `review.decision`."
        )
        yield Caution("reviewer_rates_stated", message)
    if (share := reviewed_share(contract.risk, band)) > review.capacity + 1e-9:
        message = (
            f"The band sends {_percent(share)} of the decisions to people, who can take {_percent(review.capacity)}. "
            "The price assumes that all are reviewed. Narrow the band."
        )
        yield Caution("review_over_capacity", message)
    if contract.interpretability or any(cost.caught for each in contract.risk.segments for cost in each.costs.values()):
        other = "the interpretability credit" if contract.interpretability else "caught"
        yield Caution("credit_counted_twice", f"Both [review] and {other} reward people's checks. Keep one.")


def _about_credit(contract: Contract, credit: Credit | None) -> Iterator[Caution]:
    if not (credit and contract.interpretability):
        return
    if contract.interpretability.max_credit > 0.5:
        message = "With max_credit over 0.5, the interpretability formula can charge a worse model less."
        yield Caution("large_credit", message)
    if credit.human_cvar <= credit.model_cvar:
        message = "People cost no more than the model, and the interpretability credit assumes that they do."
        yield Caution("people_do_better", message)
    if any(cost.caught for segment in contract.risk.segments for cost in segment.costs.values()):
        message = "Both caught and the interpretability credit reward people's checks. Keep one."
        yield Caution("credit_counted_twice", message)


def _about_plan(plan: Plan) -> Iterator[Caution]:
    for event in plan.events.values():
        if isinstance(disparity := event.frequency, Disparity) and disparity.left_out:
            message = f"Left out of the disparity by {quoted(disparity.column)}, as under min_group"
            yield Caution("small_groups", f"{message}: {listing(disparity.left_out, 5)}.")
    if plan.posterior is None:
        return
    if (learning := plan.posterior.learning).surprise:
        ratio = learning.expected_claims_after / learning.expected_claims_before
        message = (
            f"{learning.surprise} The price follows the claims, all periods together, so expected claims had to move "
            f"to {ratio:.3g} times what was assumed. Revisit `claim_rate`, caught, prevalence, drift and "
            "reported_share."
        )
        yield Caution("experience_surprise", message)
    if learning.effective_sample < 10_000:
        message = (
            f"Only about {learning.effective_sample:,.0f} draws of the rates fit the reported claims, "
            "so the figures are rougher than their standard errors say."
        )
        yield Caution("thin_experience_sample", message)


def _about_losses(simulation: Simulation) -> Iterator[Caution]:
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
