"""How readable a model is, and where its errors cost most."""

from dataclasses import dataclass, field

from algoins.contract.inputs import input_names, without_roles
from algoins.contract.loading import Contract
from algoins.core.errors import InputError, listing
from algoins.core.results import Result, ResultWarning
from algoins.pricing.pricer import Pricer
from algoins.sampling.streams import drawn_once
from algoins.studies.slices import Slice, costliest_slices


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation(Result):
    name: str
    currency: str
    #: These five are those of a `Readability`. They are None or empty where θ cannot be measured.
    theta: float | None
    interval: tuple[float, float] | None
    stand_in: str | None
    rules: list[str]
    agreements: dict[str, float]
    inputs: list[str]
    gross_premium: float
    slices: list[Slice]
    warnings: list[ResultWarning]
    #: The columns with no role that were not taken for inputs.
    left_out: list[str] = field(repr=False)


@drawn_once()
def explain_model(contract: Contract) -> Explanation:
    inputs = input_names(contract, contract.risk)
    pricer = Pricer()
    quote = pricer.price(contract).quote
    warnings = []
    readability = None
    try:
        readability = pricer.readability(contract, quote.basis.points, inputs)
    except InputError as error:
        warnings.append(ResultWarning("theta_not_measured", f"There is no θ: {error.cause}"))
    others = [segment.name for segment in contract.risk.segments if not segment.uses_model]
    if others:
        message = f"These segments have evidence of their own, and are left out of every share: {listing(others)}."
        warnings.append(ResultWarning("segments_left_out", message))
    return Explanation(
        name=contract.name,
        currency=contract.currency,
        theta=readability.theta if readability else None,
        interval=readability.interval if readability else None,
        stand_in=readability.stand_in if readability else None,
        rules=readability.rules if readability else [],
        agreements=readability.agreements if readability else {},
        inputs=inputs,
        gross_premium=quote.gross_premium,
        slices=costliest_slices(pricer, quote, inputs),
        warnings=warnings,
        left_out=[name for name in without_roles(contract, contract.risk) if name not in inputs],
    )
