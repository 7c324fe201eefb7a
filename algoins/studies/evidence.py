"""What more testing would save."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from algoins.contract.loading import Contract
from algoins.evaluation.counts import Counts, Evidence
from algoins.losses.points import OperatingPoint
from algoins.pricing.operating import choose_points
from algoins.pricing.quoting import headline_point, price
from algoins.results import Result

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


@dataclass(frozen=True, eq=False)
class EvidenceStudy(Result):
    name: str
    currency: str
    has_exact_rates: bool
    rows: list[EvidenceRow]


def study_evidence(contract: Contract, points: Sequence[OperatingPoint] | None = None) -> EvidenceStudy:
    points = points or choose_points(contract)
    quotes = [price(contract, [_multiplied(point, multiple) for point in points]) for multiple in MULTIPLES]
    cases = headline_point(contract, points).evidence.cases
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
    return EvidenceStudy(contract.name, contract.currency, contract.has_exact_rates, rows)


def _multiplied(point: OperatingPoint, multiple: int) -> OperatingPoint:
    seen = point.evidence.counts
    counts = Counts(multiple * seen.tp, multiple * seen.fp, multiple * seen.tn, multiple * seen.fn)
    # The errors that tuning hides grow as the cube root of the sample.
    growth = multiple ** (1 / 3)
    optimism = point.optimism and (growth * point.optimism[0], growth * point.optimism[1])
    return replace(
        point, evidence=Evidence(counts, point.evidence.prevalence, multiple * point.evidence.cases), optimism=optimism
    )
