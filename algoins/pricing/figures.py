"""The last stage: a quote's figures, from its scenarios and its premiums. Nothing here simulates."""

import math
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk
from algoins.core.arrays import Floats
from algoins.core.tail import RiskFigures, allocation_weights, mean_and_cvar_errors, tail_size
from algoins.evaluation.counts import MISS, PREVALENCE
from algoins.evaluation.tree import Tree, shares_by_kind
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Disparity, Plan
from algoins.losses.simulation import Simulation
from algoins.optimization.problem import Problem, period_totals
from algoins.optimization.solve import ShortfallFigures
from algoins.planning.amounts import amounts_of
from algoins.planning.points import Points, headline_point, reviewed_share
from algoins.pricing.basis import PricingBasis
from algoins.pricing.drift_figures import drift_figures
from algoins.pricing.premiums import Premiums, shares_of
from algoins.pricing.quote import (
    BuildUp,
    CostFigures,
    DisparityFigures,
    ErrorFigures,
    LayerQuote,
    Offer,
    Quote,
    QuotedEvidence,
    QuotedLosses,
    QuotedPremiums,
    ReviewFigures,
    SegmentQuote,
    StandardErrors,
    TopUp,
    WarrantyFigures,
)
from algoins.sampling.streams import Streams
from algoins.severity.keys import Amounts

_RATE_DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class LossFigures:
    """These are all that a quote says of its scenarios, whatever the premium."""

    ground_up: RiskFigures
    insured: RiskFigures
    retained: RiskFigures
    #: The standard errors of each one's mean and CVaR.
    ground_up_errors: tuple[float, float]
    insured_errors: tuple[float, float]
    segment_means: list[float]
    chance_of_payment: float
    #: Chances from 1 down to ten scenarios' worth, then the ground-up loss, insured loss and largest claim at each.
    exceedance: Floats
    disparities: list[DisparityFigures]
    #: Each kind's mean rate for a decision, with its 95% interval; and each kind's part of the insured CVaR.
    rates: dict[str, tuple[float, tuple[float, float]]]
    tails: list[float]


def loss_figures(simulation: Simulation, confidence: float) -> LossFigures:
    """Measure the ground-up, insured and retained losses at a confidence."""
    plan = simulation.plan
    extremes = simulation.extremes
    ground_up = period_totals(simulation.ground_up)
    insured = period_totals(simulation.insured, extremes.most_payable)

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
        exceedance=np.array(
            [
                beyond / plan.scenarios,
                *(np.sort(losses)[-beyond] for losses in (ground_up, insured, simulation.largest)),
            ]
        ),
        disparities=[
            _disparity_figures(frequency, plan.seed) for frequency in frequencies if isinstance(frequency, Disparity)
        ],
        rates=_error_rates(plan),
        tails=[math.nan] * len(plan.kinds) if simulation.by_kind is None else (simulation.by_kind @ weights).tolist(),
    )


def _error_rates(plan: Plan) -> dict[str, tuple[float, tuple[float, float]]]:
    """Return each kind's mean rate for a decision, and its 95% interval."""
    draws = RateDraws(plan, "error rates", _RATE_DRAWS)
    drawn = Counter[str]()
    exact = Counter[str]()
    for segment in plan.segments:
        exact.update(segment.expected_errors)
        drawn.update({kind: segment.decisions * share for kind, share in shares_by_kind(draws.rates(segment)).items()})
    is_exact = not plan.posterior and not any(
        rate.drift or rate.shift or segment.site for segment in plan.segments for rate in segment.tree.values()
    )
    rates = {}
    for kind in plan.kinds:
        low, high = (np.quantile(drawn[kind], [0.025, 0.975]) / plan.decisions).tolist()
        rates[kind] = float(exact[kind] if is_exact else np.mean(drawn[kind])) / plan.decisions, (low, high)
    return rates


def _error_figures(risk: Risk, tree: Tree, simulation: Simulation, losses: LossFigures) -> list[ErrorFigures]:
    figures = []
    for position, (kind, funnel) in enumerate(zip(risk.kinds, simulation.funnel.lines, strict=False)):
        seen = sum(tally.events for split, tally in tree.items() if split.kind == kind)
        if risk.evidence:
            seen = risk.evidence.errors_seen(position, seen)
        figures.append(
            ErrorFigures(funnel.name, seen, *losses.rates[kind], funnel.claims, funnel.insured, losses.tails[position])
        )
    return figures


@dataclass(frozen=True, eq=False)
class PricedScenarios:
    """A simulation, with the premiums that were solved for on it."""

    simulation: Simulation
    premiums: Premiums
    #: The premiums that there would be with no `min_premium`.
    for_risk: Premiums

    @property
    def top_up(self) -> TopUp:
        """Return what the minimum premiums add."""
        raised = self.premiums.technical - self.for_risk.technical
        return TopUp(raised if raised > 1e-9 * self.premiums.technical else 0.0, self.premiums.top_up)

    @cached_property
    def problem(self) -> Problem:
        """Return the losses of all the layers together."""
        problem = self.premiums.layers[0].solution.problem
        simulation = self.simulation
        if len(self.premiums.layers) == 1:
            return problem
        return replace(problem, losses=simulation.insured, most_payable=simulation.extremes.most_payable)

    @property
    def funds(self) -> Floats:
        """Return all that meets each segment's losses."""
        return np.sum([layer.solution.premiums for layer in self.premiums.layers], axis=0)


def make_quote(contract: Contract, basis: PricingBasis, priced: PricedScenarios, losses: LossFigures) -> Quote:
    """Gather a quote, with nothing yet explained and no warnings.

    The stages are kept for later quotes, and this one is the caller's to change, so it holds copies.
    """
    return Quote(
        name=contract.name,
        currency=contract.currency,
        **vars(_premiums(contract, basis.points, priced, losses)),
        **vars(_evidence(contract, basis, priced.simulation, losses)),
        **vars(_losses(contract, priced.simulation, losses)),
        drift=drift_figures(contract),
        costs=CostFigures(as_seen=None, fits=[]),
        warnings=[],
        written=assess_offer(priced, contract.written.premium) if contract.written else None,
        engine=priced.premiums.layers[0].solution.engine,
        seed=contract.pricing.seed,
        inputs_sha256=contract.inputs_sha256(),
        contract=contract,
        basis=basis,
    )


def _premiums(contract: Contract, points: Points, priced: PricedScenarios, losses: LossFigures) -> QuotedPremiums:
    premiums = priced.premiums
    most = priced.simulation.extremes.most_payable
    problem = priced.problem
    shortfall = premiums.layers[0].solution.shortfall
    if len(premiums.layers) > 1:
        tail = problem.shortfall.at(problem.columns(priced.funds))
        shortfall = ShortfallFigures(tail.edge, tail.cvar)
    return QuotedPremiums(
        technical_premium=premiums.technical,
        gross_premium=premiums.gross,
        risk_premium=premiums.technical - priced.top_up.technical,
        risk_capital=priced.for_risk.capital,
        top_up=priced.top_up,
        build_up=BuildUp(
            discount_factor=contract.timing.discount_factor(contract.risk.term),
            discount=premiums.interest,
            reinstatements=sum(layer.technical * layer.reinstated for layer in priced.for_risk.layers),
            fixed_expenses=float(premiums.fixed.sum()),
            modelled_premium=float(premiums.modelled.sum()),
        ),
        reinstatement_premium=premiums.gross * premiums.reinstated,
        rate_on_line=premiums.gross * (1 + premiums.reinstated) / most if 0 < most < math.inf else None,
        shortfall=shortfall,
        robust=deepcopy(premiums.layers[0].solution.robust),
        layers=list(_layer_quotes(contract, priced)),
        segments=_segment_quotes(contract, points, losses, priced),
        standard_error=StandardErrors(*losses.insured_errors, *premiums.standard_errors, *losses.ground_up_errors),
    )


def _layer_quotes(contract: Contract, priced: PricedScenarios) -> Iterator[LayerQuote]:
    parts = priced.simulation.by_layer, priced.premiums.layers, priced.premiums.gross_by_layer.tolist()
    for name, losses, price, gross in zip(contract.tower, *parts, strict=True):
        totals = price.solution.problem.totals
        yield LayerQuote(
            name=name,
            mean=float(totals.mean()),
            technical_premium=price.technical,
            gross_premium=gross,
            reinstatement_premium=gross * price.reinstated,
            rate_on_line=gross / price.line if 0 < price.line < math.inf else None,
            chance_of_attachment=float(np.mean(totals > 0)),
            chance_of_exhaustion=losses.chance_of_exhaustion,
            chance_of_claim_at_limit=losses.chance_of_claim_at_limit,
        )


def _evidence(contract: Contract, basis: PricingBasis, simulation: Simulation, losses: LossFigures) -> QuotedEvidence:
    risk = contract.risk
    headline = headline_point(contract.risk, basis.points)
    counts = risk.counts(headline.tree)
    return QuotedEvidence(
        threshold=headline.one_threshold,
        sensitivity=counts.sensitivity if counts else None,
        specificity=counts.specificity if counts else None,
        counts=counts,
        errors=_error_figures(risk, headline.tree, simulation, losses),
        judge=risk.evidence.verdicts if risk.evidence else [],
        review=_review_figures(contract, basis.points),
        warranty=_warranty_figures(contract, basis.points, simulation.plan),
        experience=basis.posterior.summary if basis.posterior else None,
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
        claims_met=simulation.plan.terms.claims_met,
        exceedance=losses.exceedance.copy(),
    )


def _segment_quotes(
    contract: Contract, points: Points, losses: LossFigures, priced: PricedScenarios
) -> list[SegmentQuote]:
    premiums = priced.premiums
    breaches = priced.simulation.breaches
    quotes = []
    technical = np.sum([layer.by_segment for layer in premiums.layers], axis=0)
    shares = shares_of(
        technical if technical.any() else np.array([segment.decisions for segment in contract.risk.segments])
    )
    for position, (segment, point) in enumerate(zip(contract.risk.segments, points, strict=True)):
        counts = contract.risk.counts(point.tree)
        quotes.append(
            SegmentQuote(
                name=segment.name,
                mean=losses.segment_means[position],
                technical_premium=float(technical[position]),
                gross_premium=float(shares[position]) * premiums.gross,
                decisions=segment.decisions,
                threshold=point.one_threshold,
                band=point.band,
                sensitivity=counts.sensitivity if counts else None,
                specificity=counts.specificity if counts else None,
                chance_of_breach=breaches[position] if breaches else None,
            )
        )
    return quotes


def _review_figures(contract: Contract, points: Points) -> ReviewFigures | None:
    if contract.review is None:
        return None
    share = reviewed_share(contract.risk, points)
    bands = {point.band for point in points}
    lower, upper = (bands.pop() if len(bands) == 1 else None) or (None, None)
    return ReviewFigures(lower, upper, share, share * contract.decisions * contract.review.cost)


def _warranty_figures(contract: Contract, points: Points, plan: Plan) -> WarrantyFigures | None:
    """Return the warranty, with the rate that the evidence measures: Σ exposed·rate / Σ exposed, over the segments."""
    keys = contract.warranty
    if keys is None:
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
                law = segment.costs[split.kind].severity if keys.basis == "amount" else None
                if isinstance(law, Amounts):
                    amounts = amounts_of(law, segment, split.name, point.threshold)
                    exposed *= amounts.mean
                    tally = amounts.tally
                erring += exposed * tally.share
                at_stake += exposed
    covered = {kind for segment in plan.segments for kind, peril in segment.perils.items() if peril.covered}
    unaffected = [name for kind, name in plan.kinds.items() if kind in covered and kind not in contract.warranted]
    unaffected += [event.name for event in plan.events.values()]
    measured = erring / at_stake if at_stake else math.nan
    return WarrantyFigures(keys.metric, keys.basis, keys.form, keys.guaranteed, measured, unaffected)


def _disparity_figures(disparity: Disparity, seed: int) -> DisparityFigures:
    low = min(disparity.measured.values())
    high = max(disparity.measured.values())
    chance = float(np.mean(disparity.breached(Streams(100_000, (seed, "disparity")))))
    return DisparityFigures(
        disparity.column, disparity.measured, low / high if high else 1.0, chance, disparity.left_out
    )


def assess_offer(priced: PricedScenarios, premium: float) -> Offer:
    """Return what a gross premium P earns, and the capital that it needs.

    What meets the losses is P·(1 + expected reinstatements)·(1 − variable) − fixed + interest.
    """
    problem = priced.problem
    premiums = priced.premiums
    whole = premium * (1 + premiums.reinstated)
    net = whole * (1 - premiums.expenses.variable) - premiums.expenses.fixed + premiums.interest
    # Expenses that the premium does not meet are a shortfall in every scenario.
    capital = problem.risk(max(net, 0) * shares_of(priced.funds)) + max(-net, 0)
    mean = float(problem.totals.mean())
    return Offer(
        premium=premium,
        loss_ratio=mean / (whole or math.nan),
        chance_of_loss=float(np.mean(problem.totals > net)),
        expected_profit=net - mean,
        capital=capital,
        return_on_capital=(net - mean) / capital if capital else math.inf,
    )
