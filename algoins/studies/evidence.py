"""What more testing would save, and what more reviews of a judge's verdicts would."""

from dataclasses import dataclass, replace

import numpy as np

from algoins.contract.loading import Contract
from algoins.core.arrays import Indices
from algoins.core.results import Result
from algoins.evaluation.outcomes import Outcomes, Verdict
from algoins.evaluation.tree import cases_in
from algoins.planning.points import OperatingPoint, Points, headline_point
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote

MORE_REVIEWS = 100
MULTIPLES = (1, 2, 5, 10)


@dataclass(frozen=True)
class EvidenceRow:
    multiple: int
    cases: float
    technical_premium: float
    gross_premium: float
    #: Of the gross premium, against today's evidence.
    saving: float
    standard_error: float


@dataclass(frozen=True)
class ReviewPlan:
    #: The further rows to review, by the judge's verdict.
    reviews: dict[str, int]
    gross_premium: float
    saving: float


@dataclass(frozen=True, eq=False)
class EvidenceStudy(Result):
    name: str
    currency: str
    has_exact_rates: bool
    rows: list[EvidenceRow]
    #: With a judge: ways to spend a hundred more reviews, the best first.
    reviews: list[ReviewPlan]


def study_evidence(contract: Contract, points: Points | None = None) -> EvidenceStudy:
    pricer = Pricer()
    points = points or pricer.points(contract)
    quotes = [_priced(pricer, contract, [_multiplied(point, times) for point in points]) for times in MULTIPLES]
    cases = cases_in(headline_point(contract.risk, points).tree)
    rows = [
        EvidenceRow(
            multiple,
            multiple * cases,
            quote.technical_premium,
            quote.gross_premium,
            quotes[0].gross_premium - quote.gross_premium,
            quote.standard_error.gross_premium,
        )
        for multiple, quote in zip(MULTIPLES, quotes, strict=True)
    ]
    reviews = _review_plans(pricer, contract, points, quotes[0].gross_premium)
    return EvidenceStudy(contract.name, contract.currency, contract.risk.has_exact_rates, rows, reviews)


def _priced(pricer: Pricer, contract: Contract, points: Points) -> Quote:
    """The claims are weighed again, as they teach less beside more evidence."""
    return pricer.price(
        contract, replace(pricer.basis(contract, points), posterior=pricer.posterior(contract, points))
    ).quote


def _multiplied(point: OperatingPoint, multiple: int) -> OperatingPoint:
    tree = {split: tally.times(multiple) for split, tally in point.tree.items()}
    # The errors that tuning hides grow as the cube root of the sample.
    optimism = {split: multiple ** (1 / 3) * hidden for split, hidden in point.optimism.items()}
    return replace(point, tree=tree, optimism=optimism)


def _review_plans(pricer: Pricer, contract: Contract, points: Points, now: float) -> list[ReviewPlan]:
    evidence = contract.risk.evidence
    if not isinstance(evidence, Outcomes):
        return []
    verdicts = evidence.verdicts
    room = np.array([verdict.rows - verdict.reviewed for verdict in verdicts])
    each_alone = [np.minimum(room, MORE_REVIEWS) * (np.arange(len(room)) == place) for place in np.flatnonzero(room)]
    plans = []
    for extra in dict.fromkeys(tuple(each.tolist()) for each in [_best_spread(verdicts), *each_alone] if each.any()):
        growth = {
            split: 1 + added / verdict.reviewed
            for (_, chain), verdict, added in zip(evidence.chains, verdicts, extra, strict=True)
            for split in chain
        }
        grown = [
            replace(point, tree={split: tally.times(growth.get(split, 1)) for split, tally in point.tree.items()})
            for point in points
        ]
        premium = _priced(pricer, contract, grown).gross_premium
        plans.append(
            ReviewPlan(
                {verdict.verdict: added for verdict, added in zip(verdicts, extra, strict=True)}, premium, now - premium
            )
        )
    return sorted(plans, key=lambda plan: -plan.saving)


def _best_spread(verdicts: list[Verdict]) -> Indices:
    """Spread reviews by Neyman's allocation: each goes where it takes most off the variance of the error rate."""
    rows, reviewed, errors = (
        np.array([(verdict.rows, verdict.reviewed, sum(verdict.errors.values())) for verdict in verdicts])
        .reshape(-1, 3)
        .T
    )
    rates = (errors + 0.5) / (reviewed + 1)
    extra = np.zeros(len(rows), dtype=np.intp)
    for _ in range(min(MORE_REVIEWS, int((rows - reviewed).sum()))):
        gains = rows**2 * rates * (1 - rates) / (reviewed + extra) / (reviewed + extra + 1)
        extra[np.argmax(gains * (reviewed + extra < rows))] += 1
    return extra
