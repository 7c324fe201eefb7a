"""The keys that say what the insurer pays of the claims."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from algoins.core import limits
from algoins.core.errors import amount_text, listing, quoted
from algoins.cover.layers import LayerCover
from algoins.files.sections import AS_LIST, Amount, Limit, Name, Section, Share, field

#: Sums of amounts and of shares are allowed their rounding.
_NEARLY = 1 - 1e-9


class Warranty(Section):
    """Cover that pays only when a guaranteed rate of errors is exceeded."""

    metric: Literal["miss_rate", "false_alarm_rate", "error_rate"] = field(
        "Guaranteed measure", "The rate of errors that the vendor guarantees."
    )
    guaranteed: Share = field(
        "Guaranteed rate", "The warranty pays only when the period's rate exceeds this.", unit="share"
    )
    form: Literal["excess", "franchise"] = field(
        "Form", "Excess covers the claims beyond the guarantee, and franchise covers them all.", default="excess"
    )
    basis: Literal["count", "amount"] = field(
        "Basis", "Whether rates are by the number of errors or by their amounts.", default="count"
    )
    errors: Annotated[list[Name], Field(min_length=1), AS_LIST] | None = field(
        "Kinds counted", "The names of the kinds of error that count. By default all do.", default=None
    )
    per: Literal["contract", "segment"] = field(
        "Tested on", "The whole contract's decisions, or each segment's own.", default="contract"
    )


class LayerTerms(Section):
    """What [terms] and each of [[layers]] have in common. `LayerCover` has a field for each key."""

    limit: Limit = field("Limit", "The most that is paid on one claim.", default=math.inf, unit="money", first=True)
    aggregate_deductible: Amount = field(
        "Aggregate deductible", "The insured pays this much of the term's total.", default=0.0, unit="money"
    )
    aggregate_limit: Limit = field(
        "Aggregate limit", "The most that is paid in the term.", default=math.inf, unit="money", first=True
    )
    share: Share = field("Insurer's share", "It applies after the other terms.", default=1.0, unit="share")


class _Deductible(Section):
    deductible: Amount = field(
        "Deductible", "The insured pays this much of each claim.", default=0.0, unit="money", first=True
    )


class _Attachment(Section):
    name: Name | None = field("Name", default=None, first=True)
    attachment: Amount = field(
        "Attachment", "The layer pays the part of each claim above this.", default=0.0, unit="money", first=True
    )


class Layer(LayerTerms, _Attachment):
    """One layer of a tower."""

    reinstatements: Annotated[list[Amount], Field(max_length=limits.REINSTATEMENTS), AS_LIST] | None = field(
        "Reinstatements", "The price of each further limit, as a share of the premium.", default=None, unit="share"
    )
    drops_down: bool = field(
        "Drops down", "It pays as soon as the layers under it have used up their aggregate limits.", default=False
    )

    @property
    def layer(self) -> LayerCover:
        terms = self.model_dump(include=set(LayerTerms.model_fields))
        if self.reinstatements is not None:
            terms["aggregate_limit"] = (1 + len(self.reinstatements)) * self.limit
        return LayerCover(self.attachment, reinstatements=tuple(self.reinstatements or ()), **terms)

    @model_validator(mode="after")
    def _can_be_reinstated(self) -> Self:
        if self.reinstatements is not None and not 0 < self.limit < math.inf:
            raise ValueError("reinstatements restore a limit, and this layer has none. Add limit, or remove them.")
        if self.reinstatements is not None and self.aggregate_limit < math.inf:
            raise ValueError("reinstatements and aggregate_limit each set the most that is paid in the term. Keep one.")
        return self


class Terms(LayerTerms, _Deductible):
    """What the insurer pays of the claims."""

    defence: Literal["inside", "outside", "pro_rata"] = field(
        "Defence costs",
        "They lie inside the limits, or outside them: in full, or in the share of each claim that is paid.",
        default="inside",
    )
    related_claims: Literal["separate", "one"] = field(
        "Related claims", "As one, a term's claims of one kind bear one deductible and one limit.", default="separate"
    )

    @property
    def layer(self) -> LayerCover:
        return LayerCover(self.deductible, **self.model_dump(include=set(LayerTerms.model_fields)))


def tower_of(stated: Mapping[str, Layer]) -> dict[str, LayerCover]:
    """Return the layers as they pay, by name. Raise a ValueError if one cannot drop down.

    Layers that drop down, with those under them, are one retention on each claim and then layers of the term's total.
    """
    tower = {name: keys.layer for name, keys in stated.items()}
    for name in (name for name, keys in stated.items() if keys.drops_down):
        stack = _stack_under(name, stated)
        retention = min(stated[member].attachment for member in stack)
        for member in stack:
            keys = stated[member]
            tower[member] = replace(
                keys.layer,
                attachment=retention,
                limit=math.inf,
                aggregate_deductible=keys.attachment - retention,
                reinstatements=(),
            )
    return tower


def _stack_under(name: str, stated: Mapping[str, Layer]) -> list[str]:
    """Name a layer and, if it drops down, all those that it stands on."""
    keys = stated[name]
    if not 0 < keys.limit == keys.aggregate_limit < math.inf or keys.aggregate_deductible:
        raise ValueError(
            f"{quoted(name)} is in a tower that drops down, where each layer's limit is its aggregate limit too, with "
            "no aggregate deductible or reinstatement. Write it so, or remove drops_down."
        )
    under = [
        other
        for other, lower in stated.items()
        if lower.attachment < keys.attachment and math.isclose(lower.attachment + lower.limit, keys.attachment)
    ]
    if not keys.drops_down:
        if under:
            raise ValueError(
                f"{quoted(name)} lies between others, and one above it drops down. Give it drops_down too."
            )
        return [name]
    if not under:
        raise ValueError(
            f"{quoted(name)} drops down, and no layer ends at its attachment of {amount_text(keys.attachment)}. "
            "Add the layer under it, with a share of 0 if it is another insurer's."
        )
    if len({stated[other].attachment for other in under}) > 1:
        raise ValueError(f"{listing(under)} lie under {quoted(name)}, and differ in their limits. Give them the same.")
    return [name, *(member for other in under for member in _stack_under(other, stated))]


def check_overlaps(layers: Mapping[str, LayerCover]) -> None:
    """Raise a ValueError if some part of a loss would be paid more than once.

    Layers with the same terms on a claim may follow one another in the term's total.
    """
    for cost in {layer.attachment for layer in layers.values()}:
        alike = defaultdict[tuple[float, float], dict[str, LayerCover]](dict)
        for name, layer in layers.items():
            if layer.attachment <= cost < (layer.attachment + layer.limit) * _NEARLY:
                alike[layer.attachment, layer.limit][name] = layer
        names = [name for group in alike.values() for name in _most_at_once(group)]
        total = sum(layers[name].share for name in names)
        if total * _NEARLY > 1:
            raise ValueError(
                f"the layers {listing(names)} overlap above {amount_text(cost)}, with shares of {100 * total:.4g}% in "
                "all. Move an attachment, or lower a share."
            )


def _most_at_once(layers: Mapping[str, LayerCover]) -> list[str]:
    """Name the layers that pay together at the total where their shares are highest."""
    ends = {name: (layer.aggregate_deductible + layer.aggregate_limit) * _NEARLY for name, layer in layers.items()}
    paying = (
        [
            name
            for name, layer in layers.items()
            if layer.aggregate_deductible <= first.aggregate_deductible < ends[name]
        ]
        for first in layers.values()
    )
    return max(paying, key=lambda names: sum(layers[name].share for name in names))
