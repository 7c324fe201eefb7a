"""What an underwriter should know before signing, in plain words."""

from collections.abc import Iterator

from algoins.contract.loading import Contract
from algoins.core.errors import amount_text, listing, quoted
from algoins.core.results import ResultWarning
from algoins.interpretability.credit import Credit
from algoins.losses.plan import Disparity, Plan
from algoins.losses.simulation import Simulation
from algoins.planning.points import Points, reviewed_share
from algoins.pricing.premiums import Premiums
from algoins.pricing.quote import TopUp
from algoins.pricing.warnings.evidence import about_evidence, percent


def about_quote(
    contract: Contract, points: Points, simulation: Simulation, premiums: Premiums, credit: Credit | None
) -> Iterator[ResultWarning]:
    yield from premiums.warnings
    most = simulation.extremes.most_payable
    if premiums.gross > most > 0:
        message = (
            f"The gross premium of {amount_text(premiums.gross)} is above the most that can be paid, "
            f"{amount_text(most)}, so the client would do better without the cover. Raise the limits, or attach higher."
        )
        yield ResultWarning("premium_above_cover", message)
    yield from _about_losses(simulation)
    yield from about_evidence(contract, points)
    yield from _about_terms(contract)
    yield from _about_plan(simulation.plan)
    yield from _about_review(contract, points)
    yield from _about_credit(contract, credit)


def about_top_up(top_up: TopUp) -> Iterator[ResultWarning]:
    for key, amount in (("`pricing.min_premium`", top_up.technical), ("The minimum premium", top_up.gross)):
        if amount:
            message = f"{key} adds {amount_text(amount)} to the modelled price."
            yield ResultWarning("minimum_premium", message)


def _about_terms(contract: Contract) -> Iterator[ResultWarning]:
    costs = [cost for segment in contract.risk.segments for cost in segment.costs.values()]
    if any("claim_rate" not in cost.model_fields_set for cost in costs if cost.covered):
        yield ResultWarning(
            "claim_rate_assumed", "Every error is taken to become a claim. Set `claim_rate` if fewer do."
        )
    if contract.segments and contract.exposure.decisions not in (None, contract.decisions):
        message = (
            f"The segments' {contract.decisions:,} decisions take the place of `exposure.decisions` "
            f"({contract.exposure.decisions:,})."
        )
        yield ResultWarning("decisions_replaced", message)


def _about_review(contract: Contract, points: Points) -> Iterator[ResultWarning]:
    review = contract.review
    if review is None:
        return
    if review.decision is None:
        message = (
            "The reviewer's stated rates are taken to hold within the band. People tend to fail on the same cases as "
            "the model, so the price may be too low. Give their own decisions with `review.decision`."
        )
        yield ResultWarning("reviewer_rates_stated", message)
    share = reviewed_share(contract.risk, points)
    if share > review.capacity + 1e-9:
        message = (
            f"The band sends {percent(share)} of the decisions to people, who can take {percent(review.capacity)}. "
            "The price assumes that all are reviewed. Narrow the band."
        )
        yield ResultWarning("review_over_capacity", message)
    has_credit = contract.interpretability is not None and contract.interpretability.theta is not None
    if has_credit or any(cost.caught for segment in contract.risk.segments for cost in segment.costs.values()):
        other = "the interpretability credit" if has_credit else "caught"
        yield ResultWarning("credit_counted_twice", f"Both [review] and {other} reward people's checks. Keep one.")


def _about_credit(contract: Contract, credit: Credit | None) -> Iterator[ResultWarning]:
    if not (credit and contract.interpretability):
        return
    if contract.interpretability.max_credit > 0.5:
        message = "With max_credit over 0.5, the interpretability formula can charge a worse model less."
        yield ResultWarning("large_credit", message)
    if credit.human_cvar <= credit.model_cvar:
        message = "People cost no more than the model, and the interpretability credit assumes that they do."
        yield ResultWarning("people_do_better", message)
    if any(cost.caught for segment in contract.risk.segments for cost in segment.costs.values()):
        message = "Both caught and the interpretability credit reward people's checks. Keep one."
        yield ResultWarning("credit_counted_twice", message)


def _about_plan(plan: Plan) -> Iterator[ResultWarning]:
    for event in plan.events.values():
        disparity = event.frequency
        if isinstance(disparity, Disparity) and disparity.left_out:
            message = f"Left out of the disparity by {quoted(disparity.column)}, as under min_group"
            yield ResultWarning("small_groups", f"{message}: {listing(disparity.left_out, 5)}.")
    if plan.posterior is None:
        return
    summary = plan.posterior.summary
    if summary.surprise:
        ratio = summary.expected_claims_after / summary.expected_claims_before
        message = (
            f"{summary.surprise} The price follows the claims, all periods together, so expected claims had to move "
            f"to {ratio:.3g} times what was assumed. Revisit `claim_rate`, caught, prevalence, drift and "
            "reported_share."
        )
        yield ResultWarning("experience_surprise", message)
    if summary.effective_sample < 10_000:
        message = (
            f"Only about {summary.effective_sample:,.0f} draws of the rates fit the reported claims, "
            "so the figures are rougher than their standard errors say."
        )
        yield ResultWarning("thin_experience_sample", message)


def _about_losses(simulation: Simulation) -> Iterator[ResultWarning]:
    if not simulation.insured.any():
        message = "No simulated period pays anything. Check the costs and the terms, or use more scenarios."
        yield ResultWarning("nothing_paid", message)
    if simulation.chance_of_exhaustion > 0.05:
        message = (
            f"A limit is used up in {simulation.chance_of_exhaustion:.0%} of periods, and the insured bears the rest."
        )
        yield ResultWarning("limit_exhausted", message)
    if simulation.extremes.ground_up_tail_index <= 2:
        moment = "mean" if simulation.extremes.ground_up_tail_index <= 1 else "variance"
        effect = (
            "the premium is unstable, more often too low, and its standard error is no guide. Set a limit"
            if simulation.extremes.insured_tail_index <= 2
            else "the ground-up figures are unstable. The limits keep the premium sound"
        )
        yield ResultWarning("heavy_tail", f"A claim's cost has an infinite {moment}: {effect}.")
