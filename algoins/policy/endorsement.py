"""A change to a policy during its term, and what it costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from algoins.contract.loading import Contract
from algoins.contract.overrides import changed
from algoins.errors import InputError, listing
from algoins.evaluation.periods import Term
from algoins.files.disk import PathLike
from algoins.files.documents import leaves, plain
from algoins.pricing.points import model_threshold
from algoins.pricing.premiums import shares_of
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.results import Caution, Result

#: What no endorsement can change.
_FIXED = (
    *("currency", "exposure.start", "exposure.end", "pricing.seed", "pricing.scenarios", "written", "endorsements"),
    *("timing.basis", "warranty.metric", "warranty.basis", "warranty.per"),
)


@dataclass(frozen=True, eq=False)
class Endorsed(Result):
    """The `additional_premium` for a change, which is negative if it is returned, and the policy's new `quote`."""

    on: date
    changes: dict[str, Any]
    additional_premium: float
    #: What it is made of: the change in the whole term's gross premium from the keys that are charged in full, and
    #: from the others; the share of the decisions that is left; and the written premium over the gross.
    in_full: float
    for_the_rest: float
    share_left: float
    written_over_gross: float
    quote: Quote
    warnings: list[Caution]

    def to_dict(self, folder: PathLike = ".") -> dict[str, Any]:
        return super().to_dict() | {"quote": self.quote.to_dict(folder)}


def endorse_policy(pricer: Pricer, contract: Contract, on: date, changes: Mapping[str, Any]) -> Endorsed:
    term = _term_with(contract, on)
    old = at_thresholds_in_use(pricer, contract.with_changes({"options": None, "exposure.start": term.start}))
    new = at_thresholds_in_use(pricer, old.with_changes(changes))
    before, after = (plain(each.without_folders()) for each in (old, new))
    differences = _differences(old, new, before, after)

    # New decisions are all still to come, and a reporting period or a retroactive date acts on the whole term.
    in_full = {"exposure.decisions": new.exposure.decisions, "segments": _old_segments_at_new_volumes(old, new)}
    in_full["timing"] = new.stated.get("timing")
    first, middle, last = (pricer.gross_premium(each) for each in (old, old.with_changes(in_full), new))
    made = _decisions_made(old, term, on)
    share_left = max(1 - made / new.decisions, 0)
    ratio = next((each.written_over_gross for each in old.endorsements[-1:]), 1.0)  # if the cover is suspended
    if old.written and first:
        ratio = old.whole_term_premium / first
    additional = ratio * (middle - first + share_left * (last - middle))
    by_layer = pricer.premiums(old, pricer.simulate(pricer.plan(old))).gross_by_layer
    record = {
        "on": on,
        "changes": differences,
        "additional_premium": additional,
        "whole_term_premium": ratio * (last - first),
        "written_over_gross": ratio,
        "decisions_made": min(made, new.decisions),
        "layer_premiums": (ratio * first * shares_of(by_layer)).tolist(),
        "before": {name: section for name, section in before.items() if section != after[name]},
    }
    written = {"written.premium": old.written.premium + additional} if old.written else {}
    endorsed = new.with_changes({"endorsements": [*old.stated.get("endorsements", []), record]} | written)
    warnings = []
    if made > new.decisions:
        message = (
            f"At an even pace, {made:,.0f} decisions have already been made. Return premium for {new.decisions:,} "
            "only if the client's records bear that out."
        )
        warnings.append(Caution("decisions_already_made", message))
    quote = pricer.price(endorsed)
    return Endorsed(on, differences, additional, middle - first, last - middle, share_left, ratio, quote, warnings)


def _decisions_made(contract: Contract, term: Term, on: date) -> float:
    """Return the decisions before a day, if those left at the last endorsement have come at an even pace."""
    since, made = next(((each.on, each.decisions_made) for each in contract.endorsements[-1:]), (term.start, 0))
    return made + max(contract.decisions - made, 0) * (1 - term.share_from(on) / term.share_from(since))


def _term_with(contract: Contract, on: date) -> Term:
    if (term := contract.risk.term) is None:
        cause = "an endorsement is charged for the days that are left, and the term has no dates."
        raise InputError.at(contract.source, cause, "Quote it with `exposure.start` first.")
    if not term.start <= on <= term.end:
        cause = f"{on} is outside the term, which runs from {term.start} to {term.end}."
        raise InputError.at(contract.source, cause, "Give a day of the term with `--on`.")
    if contract.endorsements and on < (last := contract.endorsements[-1].on):
        cause = f"{on} is before the last endorsement, of {last}."
        raise InputError.at(contract.source, cause, "Endorse the earlier quote, and then make the later change again.")
    return term


def at_thresholds_in_use(pricer: Pricer, contract: Contract) -> Contract:
    """A threshold that was chosen for the quote is a condition of the policy, and is not chosen again."""
    contract, changes = pricer.settled(contract), dict[str, Any]()
    points = pricer.points(contract)
    for position, (segment, point) in enumerate(zip(contract.risk.segments, points, strict=True)):
        if segment.own_threshold and segment.threshold == "optimal":
            changes |= {f"segments.{position}.threshold": point.threshold, f"segments.{position}.tuned": True}
    if contract.cut == "optimal":
        contract = contract.at_cut(model_threshold(contract.risk, points))
        changes["model.tuned"] = True
    return contract.with_changes(changes)


def _differences(old: Contract, new: Contract, before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    was, now = (dict(leaves(each, whole_lists=True)) for each in (before, after))
    differences = {key: now.get(key) for key in was | now if was.get(key) != now.get(key)}
    if not differences:
        raise InputError.at(old.source, "the endorsement changes nothing.", "Give the new value of a key with `--set`.")
    if fixed := [key for key in differences if key.startswith(_FIXED)]:
        raise InputError.at(old.source, f"an endorsement cannot change `{fixed[0]}`.", "Write a new policy for that.")
    if old.written and old.written.adjustable and new.decisions < old.decisions:
        cause = "an adjustable premium follows the real number of decisions, down to its minimum."
        raise InputError.at(old.source, cause, "Leave the decisions as they are, and settle the term at its end.")
    has_moved = len(new.layers) > len(old.layers) and new.layers[: len(old.layers)] != old.layers
    if has_moved and not all(layer.name for layer in old.layers):
        cause = "a layer with no name is known by its place, and the endorsement may have moved one."
        raise InputError.at(old.source, cause, "Add the new layer at the end, in an endorsement of its own.")
    if gone := [name for name in _parts(old) if name not in _parts(new)]:
        cause = f"the endorsement removes {listing(gone)}, which may already have claims."
        raise InputError.at(old.source, cause, "Keep it, and set its share, decisions or rate to 0.")
    return differences


def _parts(contract: Contract) -> list[str]:
    """Name all that a claim is settled under."""
    kinds = [kind.title for kind in contract.kinds.values()]
    events = [f"{position + 1}. {event.name}" for position, event in enumerate(contract.events)]
    groups = [entry.group for entry in contract.discrimination]
    return [*contract.tower, *(each.name for each in contract.risk.segments), *kinds, *events, *groups]


def _old_segments_at_new_volumes(old: Contract, new: Contract) -> list[Any]:
    kept = {each["name"]: each for each in old.stated.get("segments", [])}
    return [
        changed(kept.get(each["name"], each), {"decisions": each["decisions"]})
        for each in new.stated.get("segments", [])
    ]
