"""Simulate a contract, solve for its premiums, and gather the quote."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.contract.segments import evidence_at
from algoins.errors import InputError
from algoins.losses.cover import segment_covers
from algoins.losses.experience import learn
from algoins.losses.points import OperatingPoint, model_threshold, pooled_evidence, segments_evidence
from algoins.losses.simulation import Simulation, own_posterior, run
from algoins.optimization.precision import premium_error
from algoins.optimization.problem import Problem, premium_bounds
from algoins.optimization.solve import Solution, solve
from algoins.pricing import cautions
from algoins.pricing.disparities import about_disparities, disparity_lines
from algoins.pricing.interpretability import Credit, about_credit, cost_factor, credit_of
from algoins.pricing.operating import choose_points
from algoins.pricing.result import CreditLine, Offer, Quote, SegmentQuote, StandardErrors
from algoins.risk import RiskFigures, cvar_terms, standard_error


def simulate(
    contract: Contract, points: Sequence[OperatingPoint] | None = None, factor: float | None = None
) -> Simulation:
    """`points` stand in for the contract's thresholds and evidence, and `factor` for its interpretability."""
    points = points or choose_points(contract)
    factor = cost_factor(credit_of(contract, points)) if factor is None else factor
    return run(contract, segment_covers(contract, points, factor))


def premium_problem(contract: Contract, simulation: Simulation) -> Problem:
    return Problem.of(
        simulation.insured, contract.premium_settings(), _place(contract), simulation.extremes.most_payable
    )


def technical_premium(contract: Contract, simulation: Simulation) -> float:
    """For one point of a study: NaN where no premium meets the target, as other points may."""
    problem = premium_problem(contract, simulation)
    try:
        return solve(problem, simulation.segments, _place(contract)).total
    except InputError:
        return math.nan


def price(contract: Contract, points: Sequence[OperatingPoint] | None = None, offered: float | None = None) -> Quote:
    """The quote. `points` stand in for the contract's own thresholds and evidence."""
    if offered is not None and not (isinstance(offered, Real) and 0 < offered < math.inf):
        raise InputError(f"The offered premium is {offered!r}. Give an amount above 0.")
    premium_bounds(contract.premium_settings(), len(contract.loaded_segments), _place(contract))  # before the long work
    posterior = (
        learn(contract, segment_covers(contract, points)) if points and contract.experience else own_posterior(contract)
    )
    points = points or choose_points(contract)
    credit = credit_of(contract, points)
    covers = segment_covers(contract, points, cost_factor(credit))
    simulation, disparities = run(contract, covers, posterior=posterior), disparity_lines(contract, covers)
    problem = premium_problem(contract, simulation)
    solution = solve(problem, simulation.segments, _place(contract))

    confidence, expenses = contract.pricing.confidence, contract.expenses
    ground_up, insured = simulation.ground_up @ np.ones(len(points)), problem.totals
    gross = expenses.gross(solution.total)
    error = premium_error(solution)
    headline = headline_point(contract, points)
    evidence = headline.evidence
    return Quote(
        name=contract.name,
        currency=contract.currency,
        technical_premium=solution.total,
        gross_premium=gross,
        threshold=headline.threshold,
        sensitivity=evidence.counts.sensitivity,
        specificity=evidence.counts.specificity,
        counts=evidence.counts,
        confidence=confidence,
        ground_up=loss_figures(ground_up, confidence, simulation.extremes.ground_up_tail_index),
        insured=RiskFigures.of(insured, confidence),
        shortfall=solution.shortfall,
        segments=_segment_quotes(contract, points, solution, gross),
        funnel=simulation.funnel,
        chance_of_payment=float(np.mean(insured > 0)),
        chance_of_exhaustion=simulation.chance_of_exhaustion,
        chance_of_claim_at_limit=simulation.chance_of_claim_at_limit,
        chance_of_breach=simulation.chance_of_breach,
        experience=posterior.learning if posterior else None,
        discrimination=disparities,
        standard_error=StandardErrors(
            mean=standard_error(insured),
            cvar=standard_error(cvar_terms(insured, problem.size)),
            technical_premium=error,
            gross_premium=error / (1 - expenses.variable),
            ground_up_mean=standard_error(ground_up),
            ground_up_cvar=standard_error(cvar_terms(ground_up, problem.size)),
        ),
        warnings=[
            *solution.warnings,
            *cautions.about_losses(simulation),
            *cautions.about_evidence(contract, points, evidence.cases),
            *cautions.about_terms(contract),
            *about_disparities(disparities),
            *(cautions.about_learning(posterior.learning) if posterior else ()),
            *(about_credit(contract, credit) if credit else ()),
        ],
        interpretability=_credit_line(contract, points, credit) if credit else None,
        offered=None if offered is None else _offer(contract, solution, float(offered)),
        engine=solution.engine,
        seed=contract.pricing.seed,
        inputs_sha256=contract.inputs_sha256(),
        contract=contract,
        points=points,
        exceedance=exceedance_curve(ground_up, insured),
    )


def loss_figures(losses: Floats, confidence: float, tail_index: float) -> RiskFigures:
    figures = RiskFigures.of(losses, confidence)
    # A sample's mean is always finite, which would hide that the law's is not.
    return figures if tail_index > 1 else replace(figures, mean=math.inf, cvar=math.inf)


def exceedance_curve(*losses: Floats) -> Floats:
    """A row of chances, from 1 down to ten scenarios' worth, then a row of the levels passed with them."""
    count = len(losses[0])
    beyond = np.unique(np.geomspace(min(10, count), count, 240).astype(int))[::-1]
    return np.array([beyond / count, *(np.sort(values)[count - beyond] for values in losses)])


def _place(contract: Contract) -> str:
    return f"{contract.source}, [pricing]"


def headline_point(contract: Contract, points: Sequence[OperatingPoint]) -> OperatingPoint:
    """The model's threshold and evidence, if any segment is priced on them. Otherwise the segments' together."""
    thresholds = [point.threshold for point in points]
    if any(segment.uses_model and not segment.own_threshold for segment in contract.loaded_segments):
        threshold = model_threshold(contract, thresholds)
        return OperatingPoint(threshold, pooled_evidence(contract, points, threshold))
    return OperatingPoint(thresholds[0] if len(set(thresholds)) == 1 else None, segments_evidence(contract, points))


def _segment_quotes(
    contract: Contract, points: Sequence[OperatingPoint], solution: Solution, gross: float
) -> list[SegmentQuote]:
    quotes = []
    means = solution.problem.losses.mean(axis=0).tolist()
    for segment, point, mean, premium in zip(
        contract.loaded_segments, points, means, solution.premiums.tolist(), strict=True
    ):
        assert segment.validation is not None
        counts = evidence_at(segment.validation, point.threshold).counts
        share = premium / solution.total if solution.total else segment.decisions / contract.decisions
        quotes.append(
            SegmentQuote(
                segment.name,
                mean,
                premium,
                share * gross,
                segment.decisions,
                point.threshold,
                counts.sensitivity,
                counts.specificity,
            )
        )
    return quotes


def _credit_line(contract: Contract, points: Sequence[OperatingPoint], credit: Credit) -> CreditLine:
    without = simulate(contract, points, 1.0)
    mean = float(without.insured.sum(axis=1).mean())
    return CreditLine(**vars(credit), mean_without=mean, technical_premium_without=technical_premium(contract, without))


def _offer(contract: Contract, solution: Solution, premium: float) -> Offer:
    problem, expenses = solution.problem, contract.expenses
    net = premium * (1 - expenses.variable) - expenses.fixed
    shares = (
        solution.premiums / solution.total
        if solution.total
        else np.full(len(contract.loaded_segments), 1 / len(contract.loaded_segments))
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
