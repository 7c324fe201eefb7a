"""The last stage: a quote's figures, from its scenarios and its premiums. Nothing here simulates."""

import math
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.contract.risk import Risk
from algoins.contract.severities import AmountsLaw
from algoins.evaluation.counts import MISS, PREVALENCE
from algoins.evaluation.outcomes import Outcomes
from algoins.evaluation.summary import verdicts_of
from algoins.evaluation.tree import Band, Cut, Tree, shares_by_kind
from algoins.losses.plan import Disparity, Plan
from algoins.losses.rates import RateDraws
from algoins.losses.simulation import Simulation
from algoins.losses.streams import Streams
from algoins.optimization.problem import period_totals
from algoins.optimization.solve import Solution
from algoins.pricing.amounts import amounts_of
from algoins.pricing.bands import reviewed_share
from algoins.pricing.basis import PricingBasis
from algoins.pricing.drift_line import DriftLine
from algoins.pricing.points import Points, headline_point
from algoins.pricing.quote import (
    CostLine,
    CreditLine,
    DisparityLine,
    ErrorLine,
    Offer,
    Quote,
    QuotedEvidence,
    QuotedLosses,
    QuotedPremiums,
    ReviewLine,
    SegmentQuote,
    StandardErrors,
    TopUp,
    WarrantyLine,
)
from algoins.results import Caution
from algoins.tail import RiskFigures, allocation_weights, mean_and_cvar_errors, tail_size

_RATE_DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class LossFigures:
    """All that a quote says of its scenarios, whatever the premium."""

    ground_up: RiskFigures
    insured: RiskFigures
    retained: RiskFigures
    #: The standard errors of each one's mean and CVaR.
    ground_up_errors: tuple[float, float]
    insured_errors: tuple[float, float]
    segment_means: list[float]
    chance_of_payment: float
    #: A row of chances, from 1 down to ten scenarios' worth, then the ground-up and insured losses exceeded with them.
    exceedance: Floats
    disparities: list[DisparityLine]
    #: Each kind's mean rate for a decision, with its 95% interval; and each line's part of the insured CVaR.
    rates: dict[str, tuple[float, tuple[float, float]]]
    tails: list[float]


def loss_figures(simulation: Simulation, confidence: float) -> LossFigures:
    plan, extremes = simulation.plan, simulation.extremes
    ground_up, insured = period_totals(simulation.ground_up), period_totals(simulation.insured, extremes.most_payable)

    def with_true_mean(losses: Floats) -> RiskFigures:
        """A sample's mean is always finite, which would hide that the distribution's is not."""
        figures = RiskFigures.of(losses, confidence)
        return figures if extremes.ground_up_tail_index > 1 else replace(figures, mean=math.inf, cvar=math.inf)

    beyond = np.unique(np.geomspace(min(10, plan.scenarios), plan.scenarios, 240).astype(int))[::-1]
    weights = allocation_weights(insured, tail_size(plan.scenarios, confidence))
    frequencies = [event.frequency for event in plan.events.values()]
    return LossFigures(
        ground_up=with_true_mean(ground_up),
        retained=with_true_mean(np.where(ground_up - insured > 1e-12 * ground_up, ground_up - insured, 0)),
        insured=RiskFigures.of(insured, confidence),
        ground_up_errors=mean_and_cvar_errors(ground_up, confidence),
        insured_errors=mean_and_cvar_errors(insured, confidence),
        segment_means=simulation.insured.mean(axis=0).tolist(),
        chance_of_payment=float(np.mean(insured > 0)),
        exceedance=np.array([beyond / plan.scenarios, np.sort(ground_up)[-beyond], np.sort(insured)[-beyond]]),
        disparities=[_disparity_line(each, plan.seed) for each in frequencies if isinstance(each, Disparity)],
        rates=_error_rates(plan),
        tails=[math.nan] * len(plan.kinds) if simulation.by_line is None else (simulation.by_line @ weights).tolist(),
    )


def _error_rates(plan: Plan) -> dict[str, tuple[float, tuple[float, float]]]:
    draws, drawn, exact = RateDraws(plan, "error rates", _RATE_DRAWS), Counter[str](), Counter[str]()
    for segment in plan.segments:
        exact.update(segment.expected_errors)
        drawn.update({kind: segment.decisions * share for kind, share in shares_by_kind(draws.rates(segment)).items()})
    is_exact = not plan.posterior and not any(
        rate.drift or rate.shift for each in plan.segments for rate in each.tree.values()
    )
    rates = {}
    for kind in plan.kinds:
        low, high = (np.quantile(drawn[kind], [0.025, 0.975]) / plan.decisions).tolist()
        rates[kind] = float(exact[kind] if is_exact else np.mean(drawn[kind])) / plan.decisions, (low, high)
    return rates


def _error_lines(risk: Risk, tree: Tree, simulation: Simulation, losses: LossFigures) -> list[ErrorLine]:
    lines = []
    for position, (kind, line) in enumerate(zip(risk.kinds, simulation.funnel.lines, strict=False)):
        seen = sum(tally.events for split, tally in tree.items() if split.kind == kind)
        if isinstance(risk.evidence, Outcomes):  # as rows, whatever they are worth
            seen = int(np.count_nonzero(risk.evidence.sample.kinds == position))
        lines.append(ErrorLine(line.name, seen, *losses.rates[kind], line.claims, line.insured, losses.tails[position]))
    return lines


@dataclass(frozen=True, eq=False)
class Appraisal:
    """What a book needs of a contract, and a quote starts from."""

    simulation: Simulation
    solution: Solution
    #: The solution that there would be with no `min_premium`.
    risk_premium: Solution
    top_up: TopUp
    warnings: list[Caution]


def top_up_of(contract: Contract, solution: Solution, risk_premium: Solution) -> TopUp:
    expenses, raised = contract.expenses, solution.total - risk_premium.total
    return TopUp(
        raised if raised > 1e-9 * solution.total else 0.0,
        expenses.gross(solution.total) - (solution.total + expenses.fixed) / (1 - expenses.variable),
    )


def make_quote(
    contract: Contract,
    basis: PricingBasis,
    priced: Appraisal,
    losses: LossFigures,
    credit: CreditLine | None,
    drift: DriftLine,
    costs: CostLine,
) -> Quote:
    """The stages are kept for later quotes, and this one is the caller's to change, so it holds copies."""
    return Quote(
        name=contract.name,
        currency=contract.currency,
        **vars(_premiums(contract, basis.points, priced, losses)),
        **vars(_evidence(contract, basis, priced.simulation, losses)),
        **vars(_losses(contract, priced.simulation, losses)),
        drift=drift,
        costs=costs,
        warnings=priced.warnings,
        interpretability=credit,
        engine=priced.solution.engine,
        seed=contract.pricing.seed,
        inputs_sha256=contract.inputs_sha256(),
        contract=contract,
        basis=basis,
    )


def _premiums(contract: Contract, points: Points, priced: Appraisal, losses: LossFigures) -> QuotedPremiums:
    solution, expenses, most = priced.solution, contract.expenses, priced.simulation.extremes.most_payable
    gross, error = expenses.gross(solution.total), solution.standard_error
    gross_error = 0.0 if priced.top_up.gross else error / (1 - expenses.variable)
    return QuotedPremiums(
        technical_premium=solution.total,
        gross_premium=gross,
        risk_premium=solution.total - priced.top_up.technical,
        risk_capital=priced.risk_premium.shortfall.cvar,
        top_up=priced.top_up,
        rate_on_line=gross / most if 0 < most < math.inf else None,
        shortfall=solution.shortfall,
        segments=_segment_quotes(contract, points, losses, solution, gross),
        standard_error=StandardErrors(*losses.insured_errors, error, gross_error, *losses.ground_up_errors),
    )


def _evidence(contract: Contract, basis: PricingBasis, simulation: Simulation, losses: LossFigures) -> QuotedEvidence:
    risk, headline = contract.risk, headline_point(contract.risk, basis.points)
    counts = risk.counts(headline.tree)
    return QuotedEvidence(
        threshold=headline.one_threshold,
        sensitivity=counts.sensitivity if counts else None,
        specificity=counts.specificity if counts else None,
        counts=counts,
        errors=_error_lines(risk, headline.tree, simulation, losses),
        judge=verdicts_of(risk.evidence) if isinstance(risk.evidence, Outcomes) else [],
        review=_review_line(contract, headline.threshold),
        warranty=_warranty_line(contract, basis.points, simulation.plan),
        experience=basis.posterior.learning if basis.posterior else None,
        discrimination=deepcopy(losses.disparities),
    )


def _losses(contract: Contract, simulation: Simulation, losses: LossFigures) -> QuotedLosses:
    return QuotedLosses(
        confidence=contract.pricing.confidence,
        ground_up=losses.ground_up,
        insured=losses.insured,
        retained=losses.retained,
        funnel=deepcopy(simulation.funnel),
        chance_of_payment=losses.chance_of_payment,
        chance_of_exhaustion=simulation.chance_of_exhaustion,
        chance_of_claim_at_limit=simulation.chance_of_claim_at_limit,
        chance_of_breach=simulation.chance_of_breach,
        exceedance=losses.exceedance.copy(),
    )


def _segment_quotes(
    contract: Contract, points: Points, losses: LossFigures, solution: Solution, gross: float
) -> list[SegmentQuote]:
    quotes = []
    premiums = solution.premiums.tolist()
    for segment, point, mean, premium in zip(
        contract.risk.segments, points, losses.segment_means, premiums, strict=True
    ):
        counts = contract.risk.counts(point.tree)
        share = premium / solution.total if solution.total else segment.decisions / contract.decisions
        figures = mean, premium, share * gross, segment.decisions, point.one_threshold
        quotes.append(
            SegmentQuote(
                segment.name, *figures, *((counts.sensitivity, counts.specificity) if counts else (None, None))
            )
        )
    return quotes


def _review_line(contract: Contract, band: Cut | None) -> ReviewLine | None:
    if contract.review is None or not isinstance(band, Band):
        return None
    share = reviewed_share(contract.risk, band)
    return ReviewLine(band.lower, band.upper, share, share * contract.decisions * contract.review.cost)


def _warranty_line(contract: Contract, points: Points, plan: Plan) -> WarrantyLine | None:
    if (keys := contract.warranty) is None:
        return None
    erring = at_stake = 0.0
    for segment, point in zip(contract.risk.segments, points, strict=True):
        if not contract.risk.classifier:
            shares = shares_by_kind({split: tally.share if tally.trials else 0 for split, tally in point.tree.items()})
            erring += segment.decisions * sum(shares[kind] for kind in contract.warranted)
            at_stake += segment.decisions
            continue
        prevalence = point.tree[PREVALENCE].share if segment.prevalence is None else segment.prevalence
        for split, tally in point.tree.items():
            if split.kind in contract.warranted and tally.trials:
                exposed = segment.decisions * (prevalence if split == MISS else 1 - prevalence)
                if keys.basis == "amount" and isinstance(law := segment.costs[split.kind].severity, AmountsLaw):
                    amounts = amounts_of(law, segment, split.name, point.threshold)
                    exposed, tally = exposed * amounts.mean, amounts.tally
                erring, at_stake = erring + exposed * tally.share, at_stake + exposed
    covered = {kind for segment in plan.segments for kind, peril in segment.perils.items() if peril.covered}
    unaffected = [name for kind, name in plan.kinds.items() if kind in covered and kind not in contract.warranted]
    unaffected += [event.name for event in plan.events.values()]
    measured = erring / at_stake if at_stake else math.nan
    return WarrantyLine(keys.metric, keys.basis, keys.form, keys.guaranteed, measured, unaffected)


def _disparity_line(disparity: Disparity, seed: int) -> DisparityLine:
    low, high = min(disparity.measured.values()), max(disparity.measured.values())
    chance = float(np.mean(disparity.breached(Streams(100_000, (seed, "disparity")))))
    return DisparityLine(disparity.column, disparity.measured, low / high if high else 1.0, chance, disparity.left_out)


def assess_offer(contract: Contract, solution: Solution, premium: float) -> Offer:
    problem, expenses = solution.problem, contract.expenses
    net = premium * (1 - expenses.variable) - expenses.fixed
    shares = (
        solution.premiums / solution.total
        if solution.total
        else np.ones_like(solution.premiums) / len(solution.premiums)
    )
    # Expenses that the premium does not meet are a shortfall in every scenario.
    capital = problem.risk(max(net, 0) * shares) + max(-net, 0)
    mean = float(problem.totals.mean())
    return Offer(
        premium=premium,
        loss_ratio=mean / premium,
        chance_of_loss=float(np.mean(problem.totals > net)),
        expected_profit=net - mean,
        capital=capital,
        return_on_capital=(net - mean) / capital if capital else math.inf,
    )
