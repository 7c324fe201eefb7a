"""A book's figures."""

from dataclasses import dataclass

from algoins.results import Caution, Result
from algoins.risk import RiskFigures


@dataclass(frozen=True)
class BookContract:
    """Its figures alone, on the book's scenarios, and its mean loss over the book's tail."""

    name: str
    file: str
    family: str
    technical_premium: float
    mean: float
    cvar: float
    contribution: float
    gross_premium: float
    warnings: list[Caution]


@dataclass(frozen=True)
class Family:
    name: str
    contracts: int
    contribution: float
    #: Of the book's CVaR.
    share: float


@dataclass(frozen=True)
class Candidate:
    name: str
    technical_premium: float
    mean: float
    cvar: float
    added_cvar: float
    #: The added CVaR, less the candidate's expected loss.
    added_capital: float


@dataclass(frozen=True)
class Failure:
    file: str
    message: str


@dataclass(frozen=True, eq=False)
class Book(RiskFigures, Result):
    """The mean, VaR and CVaR are of the insured loss of the contracts that could be priced, without the candidate."""

    complete: bool
    currency: str
    confidence: float
    scenarios: int
    correlation: float
    technical_premium: float
    gross_premium: float
    #: The contracts' own CVaRs, less the book's.
    diversification_benefit: float
    standard_error: dict[str, float]
    contracts: list[BookContract]
    families: list[Family]
    candidate: Candidate | None
    failed: list[Failure]
    warnings: list[Caution]
    #: Every file that was read.
    files: list[str]
