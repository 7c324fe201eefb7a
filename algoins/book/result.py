"""A book's figures."""

from dataclasses import dataclass, field

import pandas as pd

from algoins.book.reinsurance import Reinsurance, ReturnPeriod
from algoins.core.results import Result, ResultWarning
from algoins.core.tail import RiskFigures


@dataclass(frozen=True)
class BookContract:
    """These are one contract's own quote's premiums, its losses on the book's scenarios, and its part of the tail."""

    name: str
    file: str
    family: str
    technical_premium: float
    mean: float
    cvar: float
    contribution: float
    gross_premium: float
    warnings: list[ResultWarning]
    #: Its own, and what one unit of that is in the book's, which its figures are in.
    currency: str
    rate: float
    #: The written premium or else the gross one, with its expected reinstatement premium; and the expenses on that.
    premium: float
    expenses: float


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
    gross_premium: float
    mean: float
    cvar: float
    added_cvar: float
    #: The added CVaR, less the candidate's expected loss.
    added_capital: float
    #: The gross premium at which it earns the cost of the capital that it adds to this book.
    marginal_premium: float


@dataclass(frozen=True)
class Line:
    """The share of a contract to write, and what that share earns and takes."""

    name: str
    file: str
    family: str
    share: float
    expected_profit: float
    #: Its loss less its premium, over the tail of the book as written. These sum to the capital used.
    capital: float


@dataclass(frozen=True)
class Scenario:
    """The book's mean loss, gross and net, with the odds of every error in one family multiplied by a factor."""

    family: str
    factor: float
    mean: float
    net_mean: float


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
    market_correlation: float
    #: The written premiums, or the gross ones where none is written. The two ratios are on this, and gross.
    premium: float
    expenses: float
    loss_ratio: float
    combined_ratio: float
    #: These are after reinsurance. The capital is the CVaR of the net loss, less its mean.
    net_profit: float
    net_capital: float
    scenarios_run: list[Scenario]
    #: The contracts' own CVaRs, less the book's.
    diversification_benefit: float
    standard_error: dict[str, float]
    contracts: list[BookContract]
    families: list[Family]
    candidate: Candidate | None
    failed: list[Failure]
    warnings: list[ResultWarning]
    #: Every file that was read.
    files: list[str]
    reinsurance: Reinsurance
    ceded: RiskFigures
    net: RiskFigures
    return_periods: list[ReturnPeriod]
    #: The same at many periods, to draw.
    curve: list[ReturnPeriod] = field(repr=False)
    #: The rows that the contracts came from, if they did, by what `file` calls each.
    bordereau: pd.DataFrame | None = field(default=None, repr=False)
    #: The rest are None unless a capital was given. They are gross of reinsurance.
    capital: float | None = None
    lines: list[Line] | None = None
    expected_profit: float | None = None
    capital_used: float | None = None
    return_on_extra_capital: float | None = None
    #: What the same lines take on scenarios that they were not chosen on.
    capital_on_fresh_scenarios: float | None = None
