"""What an underwriter should know before signing, in plain words."""

from collections.abc import Iterator, Sequence

from algoins.contract.basics import ERROR_NAMES
from algoins.contract.loading import Contract
from algoins.contract.segments import Segment
from algoins.errors import quoted
from algoins.losses.experience import Learning
from algoins.losses.points import OperatingPoint, errors_and_trials
from algoins.losses.simulation import Simulation
from algoins.results import Caution

FEW_POSITIVES = 100
#: The ratio of the odds at which a stated prevalence counts as another population's.
OTHER_PREVALENCE = 2.0


def about_evidence(contract: Contract, points: Sequence[OperatingPoint], cases: float) -> Iterator[Caution]:
    """`cases` is the size of all the evidence together."""
    pairs = list(zip(contract.loaded_segments, points, strict=True))
    is_averaged = contract.pricing.loss_model == "averaged"

    def where(segment: Segment, differs: bool = False) -> str:
        return f" in {quoted(segment.name)}" if differs or segment.own_rows or segment.own_threshold else ""

    segment, point = min(pairs, key=lambda pair: pair[1].evidence.counts.positives)
    if (positives := point.evidence.counts.positives) < FEW_POSITIVES:
        effect = "is rough, yet taken as exact" if contract.has_exact_rates else "is uncertain, which is priced in"
        yield Caution("few_positives", f"Only {positives:,.0f} positive cases{where(segment)}: the miss rate {effect}.")

    unseen = [
        f"{ERROR_NAMES[kind]} were seen{where(segment)}"
        for segment, point in pairs
        for kind, (errors, _) in errors_and_trials(point.evidence.counts).items()
        if not errors and kind in segment.costs
    ]
    if unseen:
        effect = (
            "they are priced at zero" if contract.has_exact_rates else "their price rests on the sample's size alone"
        )
        yield Caution("no_errors_seen", f"No {unseen[0]}, so {effect}.")

    if hidden := {id(segment.validation): point.optimism for segment, point in pairs if point.optimism}:
        alarms, misses = (sum(counts) for counts in zip(*hidden.values(), strict=True))
        message = (
            "The threshold was tuned on the validation data, "
            f"so {misses:.1f} misses and {alarms:.1f} false alarms were added to its counts."
        )
        yield Caution("tuned_threshold", message)

    if is_averaged:
        yield Caution(
            "averaged_model",
            "The averaged model takes rates as exact and holds no whole claim, so it misstates the tail.",
        )
        return
    mixed = len({segment.prevalence for segment in contract.loaded_segments}) > 1
    for segment, point in pairs:
        stated, seen = segment.prevalence, point.evidence.prevalence
        if stated is not None:
            odds = sorted([stated * (1 - seen), seen * (1 - stated)])
            if odds[1] > OTHER_PREVALENCE * odds[0]:
                message = (
                    f"Prevalence is {100 * stated:.3g}% in use but {100 * seen:.3g}% in "
                    f"validation{where(segment, mixed)}: "
                    "the error rates may not carry over."
                )
                yield Caution("prevalence_differs", message)
                break
    if assumed := [(segment, point) for segment, point in pairs if segment.prevalence is None]:
        segment, point = assumed[0]
        message = (
            f"Prevalence is the validation data's, {100 * point.evidence.prevalence:.3g}%{where(segment, mixed)}. "
            "Set exposure.prevalence."
        )
        yield Caution("prevalence_assumed", message)
    if not contract.model.drift and contract.decisions > 10 * cases:
        message = (
            f"{contract.decisions:,} decisions rest on {cases:,.0f} validation cases, "
            "with no allowance for change. Set model.drift."
        )
        yield Caution("no_drift", message)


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
