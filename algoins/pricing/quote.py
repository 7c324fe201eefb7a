"""A quote, and the figures that it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from algoins.contract.loading import Contract
from algoins.contract.transactions import Transaction, Transactions, as_written
from algoins.core.arrays import Floats
from algoins.core.plain import plain
from algoins.core.results import Result, ResultWarning
from algoins.core.tail import RiskFigures
from algoins.core.version import __version__
from algoins.evaluation.counts import Counts
from algoins.evaluation.outcomes import Verdict
from algoins.evaluation.summary import ErrorRate
from algoins.files.disk import PathLike
from algoins.files.documents import QUOTE_FORMAT
from algoins.interpretability.credit import Credit
from algoins.losses.plan import PosteriorSummary
from algoins.losses.simulation import Funnel
from algoins.optimization.solve import Margin, ShortfallFigures
from algoins.pricing.basis import PricingBasis
from algoins.pricing.burning_cost import BurningCost
from algoins.pricing.drift_figures import DriftFigures
from algoins.pricing.premiums import MainFigures
from algoins.severity.claims_fit import ClaimsFit


@dataclass(frozen=True)
class SegmentQuote:
    name: str
    mean: float
    technical_premium: float
    #: Its share of the gross premium, pro rata.
    gross_premium: float
    decisions: int
    threshold: float | None
    #: The two ends of its review band, if it has one.
    band: tuple[float, float] | None
    sensitivity: float | None
    specificity: float | None
    #: It is None unless a warranty tests each segment by itself.
    chance_of_breach: float | None


@dataclass(frozen=True)
class LayerQuote:
    name: str
    mean: float
    technical_premium: float
    gross_premium: float
    #: The expected gross premium for reinstatements, which comes on top.
    reinstatement_premium: float
    #: The gross premium over the insurer's share of the limit. It is None if there is no limit.
    rate_on_line: float | None
    #: That the layer pays anything; that a limit on the term is used up; and that a claim goes through its top.
    chance_of_attachment: float
    chance_of_exhaustion: float
    chance_of_claim_at_limit: float


@dataclass(frozen=True)
class BuildUp:
    """The steps between the losses and the gross premium that are no figure of their own."""

    discount_factor: float
    #: What the discount and the expected reinstatement premiums take off the technical premium.
    discount: float
    reinstatements: float
    #: The part of the fixed expenses that reinstatement premiums will not meet.
    fixed_expenses: float
    #: The gross premium before any adjustment or minimum.
    modelled_premium: float


@dataclass(frozen=True)
class ErrorFigures(ErrorRate):
    """One kind of error, with its rate over the term."""

    expected_claims: float
    #: What it adds to the insured loss's mean, and to its CVaR.
    mean: float
    tail: float


@dataclass(frozen=True)
class StandardErrors:
    """These are the errors of the simulation alone. `mean` and `cvar` are the insured loss's."""

    mean: float
    cvar: float
    technical_premium: float
    gross_premium: float
    ground_up_mean: float
    ground_up_cvar: float


@dataclass(frozen=True)
class DisparityFigures:
    group: str
    #: Each group's measured rate of favourable decisions, and the lowest over the highest.
    rates: dict[str, float]
    ratio: float
    chance_of_breach: float
    left_out: list[str]


@dataclass(frozen=True)
class CreditFigures(Credit):
    """The interpretability credit, with the expected insured loss and the premium that there would be without it."""

    mean_without: float
    technical_premium_without: float


@dataclass(frozen=True)
class CostFigures:
    #: The same contract with no drift, and with its costs taken as certain. None if they are.
    as_seen: MainFigures | None
    fits: list[ClaimsFit]


@dataclass(frozen=True)
class TopUp:
    """What minimum premiums add."""

    #: To the risk premium, by `min_premium`.
    technical: float
    #: To the gross premium, by the minimums in [expenses].
    gross: float


@dataclass(frozen=True)
class WarrantyFigures:
    metric: str
    basis: str
    form: str
    guaranteed: float
    #: The metric in validation, on the same basis and at the prevalence in use.
    measured: float
    #: The covered kinds of claim that the warranty leaves as they are.
    unaffected: list[str]


@dataclass(frozen=True)
class ReviewFigures:
    """Scores in (lower, upper] go to a person. Both are None where the segments have bands of their own."""

    lower: float | None
    upper: float | None
    #: Of the decisions, at the prevalence in use.
    share: float
    #: Of a period's reviews. It is the insured's own, and in no loss or premium.
    cost: float


@dataclass(frozen=True)
class PilotFigures:
    """The gross premium that is expected once this many more of a new site's cases have labels."""

    cases: int
    gross_premium: float


@dataclass(frozen=True)
class DeploymentFigures:
    #: The gross premium at the same thresholds, were the model used where it was validated.
    premium_at_home: float
    #: The figures there with no `min_premium`, from which the build-up starts.
    at_home: MainFigures
    #: The pilot that was given.
    rows: int
    labelled: int
    pilots: list[PilotFigures]


@dataclass(frozen=True)
class OptionQuote:
    name: str
    quote: "Quote"


@dataclass(frozen=True)
class Offer:
    """This is how the insurer fares at a gross premium that is offered or written."""

    premium: float
    #: The expected insured loss over the premium.
    loss_ratio: float
    #: That claims and expenses come to more than the premium.
    chance_of_loss: float
    expected_profit: float
    #: The shortfall's CVaR at this premium, after expenses.
    capital: float
    return_on_capital: float


@dataclass(frozen=True)
class Repricing:
    """This is how a saved quote compares with the same contract priced now."""

    inputs_match: bool
    figures_match: bool
    saved_version: str
    #: Each figure that changed, by its dotted key: as saved, and now.
    differences: dict[str, tuple[Any, Any]]
    #: Whether the inputs match, and no premium or loss has moved further than another simulation of them would.
    within_standard_errors: bool
    #: Whether the inputs match, and another version of algoins gave other figures.
    method_changed: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class QuotedPremiums:
    technical_premium: float
    gross_premium: float
    #: The technical premium that there would be with no `min_premium`, and the shortfall's CVaR at it.
    risk_premium: float
    risk_capital: float
    top_up: TopUp
    build_up: BuildUp
    #: The expected gross premium for reinstatements, which comes on top of `gross_premium`.
    reinstatement_premium: float
    #: The two together, over the most that the contract can pay. None if that is unlimited.
    rate_on_line: float | None
    shortfall: ShortfallFigures
    #: The margin that `pricing.assurance` asks for, if it is stated.
    robust: Margin | None
    layers: list[LayerQuote]
    segments: list[SegmentQuote]
    standard_error: StandardErrors


@dataclass(frozen=True, eq=False, kw_only=True)
class QuotedEvidence:
    threshold: float | None
    #: These and the threshold are None but for a yes/no classifier. Under a review band, they are the model's
    #: and the person's together.
    sensitivity: float | None
    specificity: float | None
    counts: Counts | None
    errors: list[ErrorFigures]
    judge: list[Verdict]
    review: ReviewFigures | None
    warranty: WarrantyFigures | None
    experience: PosteriorSummary | None
    discrimination: list[DisparityFigures]


@dataclass(frozen=True, eq=False, kw_only=True)
class QuotedLosses:
    confidence: float
    ground_up: RiskFigures
    insured: RiskFigures
    #: What the insured keeps: the ground-up loss less what is paid.
    retained: RiskFigures
    funnel: Funnel
    chance_of_payment: float
    chance_of_exhaustion: float
    chance_of_claim_at_limit: float
    chance_of_breach: float | None
    #: The claims that the cover meets, as a multiple of those from the term's own decisions.
    claims_met: float
    #: Chances, and the ground-up loss, the insured loss and the largest claim that are exceeded with them.
    exceedance: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class QuoteHeading:
    format: int = QUOTE_FORMAT
    version: str = __version__
    name: str
    currency: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Quote(QuotedLosses, QuotedEvidence, QuotedPremiums, QuoteHeading, Result):
    """A price, the losses behind it, and what to be wary of, as `algoins.quote` gives them.

    Attributes are named as the keys of the JSON. The JSON's `columns`, `notes` and `inherited` are attributes of
    `contract` instead. These are the main ones.

    Attributes:
        technical_premium: The expected insured loss, plus the cost of capital.
        gross_premium: The technical premium with expenses, which is what the client pays.
        ground_up: The `mean`, `value_at_risk` and `cvar` of the loss before any terms.
        insured: The same of what the insurer pays. `retained` is what the insured keeps.
        segments: Each segment's mean loss and premiums. `layers` has each layer's.
        errors: Each kind of error's rate, and what it adds to the mean and to the tail.
        standard_error: The simulation's error in each main figure. It says nothing of the assumptions.
        burning_cost: Where the rows have dates, what the cover would have paid in each of their `years`.
        deployment: At a new site, the `premium_at_home`, and the premium that is expected after some `pilots`.
        warnings: Each has a fixed `code` and a `message`.
        contract: The `Contract` that was priced.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract())
        >>> [round(figure, -3) for figure in (quote.insured.mean, quote.technical_premium, quote.insured.cvar)]
        [149000.0, 205000.0, 757000.0]
    """

    drift: DriftFigures
    costs: CostFigures
    burning_cost: BurningCost | None = None
    deployment: DeploymentFigures | None = None
    warnings: list[ResultWarning]
    interpretability: CreditFigures | None = None
    options: list[OptionQuote] = field(default_factory=list)
    offered: Offer | None = None
    written: Offer | None = None
    repricing: Repricing | None = None
    engine: str
    seed: int
    inputs_sha256: str
    contract: Contract = field(repr=False)
    basis: PricingBasis = field(repr=False)
    #: What moves the premium most. It takes many simulations, so it is worked out only for a page or a workbook.
    drivers: Sequence["Driver"] = field(default=(), repr=False)

    @property
    def defaults(self) -> dict[str, Any]:
        """Return the keys that the contract left to their defaults, with their values."""
        return self.contract.defaults()

    @property
    def transactions(self) -> Transactions:
        """Return the policy's record. It is empty unless the quote is written or endorsed."""
        return self.contract.transactions or ((self.as_written(),) if self.contract.written else ())

    def as_written(self) -> Transaction:
        """Return the first transaction of a policy on this quote."""
        contract = self.contract
        term = self.contract.risk.term
        return as_written(
            contract,
            contract.portable,
            term.start if term else None,
            [point.threshold for point in self.basis.points],
            [layer.gross_premium for layer in self.layers],
            self.inputs_sha256,
            columns=contract.columns,
            data_sha256=contract.data_sha256(),
        )

    def in_folder(self, folder: PathLike) -> dict[str, Any]:
        """Return the JSON of a file that is to lie in a folder."""
        return self.to_dict(folder)

    def to_dict(self, folder: PathLike = ".") -> dict[str, Any]:
        """Give the JSON of `algoins quote`.

        Args:
            folder: Where the contract's paths should start.

        Returns:
            A dict of plain values. What is unbounded or undefined is None.
        """
        contract = self.contract
        about_inputs = {
            "columns": contract.columns,
            "notes": contract.notes,
            "defaults": self.defaults,
            "inherited": contract.inherited,
            "contract": contract.to_dict(folder),
        }
        options = [{"name": option.name, "quote": option.quote.to_dict(folder)} for option in self.options]
        transactions = [transaction.to_dict(folder) for transaction in self.transactions]
        return super().to_dict() | plain(about_inputs) | {"options": options, "transactions": transactions}


@dataclass(frozen=True)
class Driver:
    """The gross premium with one assumption lower, and higher. NaN where no premium meets the target."""

    name: str
    lower: float
    higher: float
