"""A change to a policy during its term. It costs the premium at inception times the change in F: see `valuation`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from algoins.contract.keys.schema import ContractKeys
from algoins.contract.loading import Contract
from algoins.contract.transactions import Transaction, chosen_cuts, endorsements_in, inception_premium
from algoins.core.errors import InputError, listing, quoted
from algoins.core.plain import leaves, plain
from algoins.core.results import Result, ResultWarning
from algoins.files.disk import PathLike
from algoins.policy.claim_list import ClaimList, Listed
from algoins.policy.plans import ClaimsSoFar, PolicyPlans
from algoins.policy.valuation import Valuation, as_endorsed, factor_of
from algoins.pricing.explaining import whole_quote
from algoins.pricing.premiums import Premiums
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.sampling.streams import drawn_once

#: What no endorsement can change.
_FIXED = (
    *("currency", "exposure.start", "exposure.end", "experience", "options", "timing.basis"),
    *("pricing.seed", "pricing.scenarios", "pricing.loss_model"),
    *("warranty.metric", "warranty.basis", "warranty.per", "warranty.errors"),
)


@dataclass(frozen=True)
class PolicyPrice:
    """The policy before an endorsement, or after it."""

    #: The expected insured loss of the whole term, with any claims so far.
    mean: float
    #: Its price, over that of the policy as it was written.
    factor: float


@dataclass(frozen=True, eq=False)
class Endorsed(Result):
    """The `additional_premium` for a change, which is negative if it is returned, and the policy's new `quote`."""

    on: date
    changes: dict[str, Any]
    additional_premium: float
    inception_premium: float
    before: PolicyPrice
    after: PolicyPrice
    #: The number of claims so far. It is None if no list was given.
    claims: int | None
    quote: Quote
    warnings: list[ResultWarning]

    def in_folder(self, folder: PathLike) -> dict[str, Any]:
        return self.to_dict(folder)

    def to_dict(self, folder: PathLike = ".") -> dict[str, Any]:
        return super().to_dict() | {"quote": self.quote.to_dict(folder)}


@drawn_once()
def endorse_policy(
    pricer: Pricer, policy: Contract, on: date, changes: Mapping[str, Any], claims: ClaimList | None
) -> Endorsed:
    """Price a change, and add it to the policy's record. `policy` is the present wording, with its transactions."""
    transactions = policy.transactions
    old_plans = PolicyPlans(pricer, policy)
    _check_day(old_plans, on)
    old = pricer.settled(policy.with_keys(transactions[-1].wording))
    new = pricer.settled(old.with_changes(changes))
    new = new.with_changes(chosen_cuts(new, [point.threshold for point in pricer.points(new)]))
    differences = _differences(old, new)
    _check_keys(policy.source, differences)
    _check_cover(old_plans.policy.before(on).keys, new)

    def recorded(additional_premium: float, layer_premiums: list[float]) -> Contract:
        premium = {"written.premium": old.written.premium + additional_premium} if old.written else {}
        contract = new.with_changes(premium)
        transaction = Transaction.after(
            transactions,
            new.inputs_sha256(),
            kind="endorsed",
            on=on,
            changes=differences,
            premium=additional_premium,
            wording=contract.portable,
            layer_premiums=layer_premiums,
            columns=new.columns,
            data_sha256=new.data_sha256(),
        )
        return contract.with_transactions((*transactions, transaction))

    # Reinstatements are charged on the layers' premiums, so the price needs those first. Otherwise they can wait.
    has_reinstatements = any(layer.reinstatements for layer in new.tower.values())
    layer_premiums = _layer_premiums(old_plans, new, None) if has_reinstatements else []
    new_plans = PolicyPlans(pricer, recorded(0.0, layer_premiums), old_plans)
    before, after, listed = _prices(old_plans, new_plans, on, claims)
    written = inception_premium(transactions)
    additional = written * (after.factor - before.factor)
    if old_plans.policy.premium + additional <= 0:
        cause = "the endorsement would return the whole premium."
        raise InputError.at(policy.source, cause, "That cancels the policy, so put it away instead.")
    layer_premiums = layer_premiums or _layer_premiums(old_plans, new, Valuation.as_written(new_plans))
    quote = whole_quote(pricer, recorded(additional, layer_premiums))
    return Endorsed(
        on=on,
        changes=differences,
        additional_premium=additional,
        inception_premium=written,
        before=before,
        after=after,
        claims=listed.count if listed else None,
        quote=as_endorsed(pricer, quote, Valuation.of(new_plans)),
        warnings=[*_about_volume(new_plans), *_about_claims(new_plans, on, listed)],
    )


def _prices(
    old: PolicyPlans, new: PolicyPlans, on: date, claims: ClaimList | None
) -> tuple[PolicyPrice, PolicyPrice, Listed | None]:
    """Price the policy before and after, and give the claims so far as the new wordings meet them."""
    if claims is None:
        as_written = Valuation.as_written(new)
        is_first = not endorsements_in(old.policy.transactions)
        before = PolicyPrice(as_written.mean, 1.0) if is_first else _price(old, None, Valuation.as_written(old))
        return before, _price(new, None, as_written), None
    # With one wording so far, claims need no dates: all came before the change.
    undated = on - timedelta(1) if len(old.policy.wordings) == 1 else None
    listed = claims.under(old.policy, undated), claims.under(new.policy, undated)
    until = old.time_of(max(on, *(own.last_day + timedelta(1) for own in listed)))
    # Real claims may be far from those expected. One level for both prices keeps its noise off their common part.
    as_written = Valuation.as_written(new)
    return (
        _price(old, ClaimsSoFar(listed[0].by_wording, until), as_written),
        _price(new, ClaimsSoFar(listed[1].by_wording, until), as_written),
        listed[1],
    )


def _price(plans: PolicyPlans, so_far: ClaimsSoFar | None, as_written: Valuation) -> PolicyPrice:
    valuation = Valuation.of(plans, so_far)
    return PolicyPrice(valuation.mean, factor_of(plans, valuation, as_written))


def _layer_premiums(plans: PolicyPlans, new: Contract, as_written: Valuation | None) -> list[float]:
    """Return what each layer would have been written at, for a whole term on a new wording.

    That is its gross premium, at the level of the first wording's. `as_written` spares pricing that one again.
    """

    def priced(contract: Contract) -> Premiums:
        return plans.pricer.premiums(contract, plans.pricer.simulate(plans.pricer.plan(contract)))

    written = plans.policy.first.premiums
    first = (as_written.premiums if as_written else priced(plans.first.contract)).gross_by_layer
    overall = sum(written.values()) / first.sum() if first.any() else 1.0
    levels = {name: written[name] / gross for name, gross in zip(written, first, strict=True) if gross}
    gross_by_layer = zip(new.tower, priced(new).gross_by_layer, strict=True)
    return [float(gross * levels.get(name, overall)) for name, gross in gross_by_layer]


def _about_volume(plans: PolicyPlans) -> Iterator[ResultWarning]:
    made = sum(decisions.in_term for decisions in plans.decisions)
    stated = plans.policy.keys.decisions
    if made > stated + 0.5:
        message = (
            f"At an even pace, the term has {made:,.0f} decisions, counting those already made, and not the "
            f"{stated:,} that are stated. Those stay covered, so no premium is returned for them."
        )
        yield ResultWarning("decisions_already_made", message)


def _about_claims(plans: PolicyPlans, on: date, listed: Listed | None) -> Iterator[ResultWarning]:
    if listed:
        yield from listed.warnings
    elif plans.time_of(on):
        message = "The price assumes that no claim is known yet. If any is, list them all with `claims=`."
        yield ResultWarning("claims_not_given", message)


def _check_day(plans: PolicyPlans, on: date) -> None:
    policy = plans.policy
    term = plans.policy.term
    if term is None:
        cause = "an endorsement holds from a day of the term, and the term has no dates."
        raise InputError.at(policy.source, cause, "Quote it with `exposure.start` first.")
    if not term.start <= on <= term.end:
        cause = f"{on} is outside the term, which runs from {term.start} to {term.end}."
        raise InputError.at(policy.source, cause, "Give a day of the term with `on=`.")
    last = max((transaction.on or term.start for transaction in endorsements_in(policy.transactions)), default=on)
    if on < last:
        cause = f"{on} is before the last endorsement, of {last}."
        raise InputError.at(policy.source, cause, "Give that day or a later one.")


def _differences(old: Contract, new: Contract) -> dict[str, Any]:
    """Return the new value of each key that differs. A file is known by its name, or else by its content."""
    before, after = (dict(leaves(plain(contract.without_folders()), whole_lists=True)) for contract in (old, new))
    differences = {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}
    if not differences and old.data_sha256() != new.data_sha256():
        return {"model.scores": after["model.scores"]}
    return differences


def _check_keys(source: str, differences: Mapping[str, Any]) -> None:
    if not differences:
        raise InputError.at(source, "the endorsement changes nothing.", "Give a key a new value.")
    for key in differences:
        cause = f"an endorsement cannot change `{key}`."
        if key.startswith("written"):
            raise InputError.at(source, cause, "To correct it, quote the policy with the new value.")
        if key.startswith(_FIXED):
            raise InputError.at(source, cause, "Write a new policy for that.")


def _check_cover(old: ContractKeys, new: Contract) -> None:
    """Refuse a wording that could not settle what the one before it has left."""

    def refuse(cause: str, fix: str) -> None:
        raise InputError.at(new.source, cause, fix)

    if new.written and new.written.adjustable and new.decisions < old.decisions:
        cause = "an adjustable premium follows the real number of decisions, down to its minimum."
        refuse(cause, "Leave the decisions as they are, and settle the term at its end.")
    has_moved = len(new.layers) > len(old.layers) and new.layers[: len(old.layers)] != old.layers
    if has_moved and not all(layer.name for layer in old.layers):
        cause = "a layer with no name is known by its place, and the endorsement may have moved one."
        refuse(cause, "Add the new layer at the end, on another day than any change to the others.")
    gone = [name for name in _parts(old) if name not in _parts(new)]
    if gone:
        cause = f"the endorsement removes {listing(gone)}, which may already have claims."
        refuse(cause, "Keep it, and set its share, its limit or its rate to 0.")
    for name, keys in old.named_layers.items():
        if keys.drops_down != new.named_layers[name].drops_down:
            refuse("an endorsement cannot change whether a layer drops down.", "Write a new policy for that.")
        if keys.drops_down and new.tower[name].aggregate_deductible < old.tower[name].aggregate_deductible:
            refuse(f"a limit under {quoted(name)} may already have paid more than the new one.", "Lower its share.")
    if new.timing.basis == "claims_made" and new.kinds.keys() != old.kinds.keys():
        cause = "claims-made cover would meet earlier errors of the new kind, of which nothing was known."
        refuse(cause, "Write a new policy for that.")


def _parts(keys: ContractKeys) -> list[str]:
    """Name all that a claim is settled under."""
    segments = [segment.name for segment in keys.segments] or ["all"]
    kinds = [kind.title for kind in keys.kinds.values()]
    events = [f"{position + 1}. {event.name}" for position, event in enumerate(keys.events)]
    groups = [entry.group for entry in keys.discrimination]
    return [*keys.tower, *segments, *kinds, *events, *groups]
