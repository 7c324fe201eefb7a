"""A whole contract's keys, and the rules that span its sections. docs/contract.md explains them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from algoins.contract.keys.charges import Adjustment, Expenses, Quotation, Written
from algoins.contract.keys.costs import Discrimination, ErrorCost, ErrorKind, Event, Where
from algoins.contract.keys.deal import Option, Review
from algoins.contract.keys.deployment import Deployment
from algoins.contract.keys.exposure import Decisions, Experience, Exposure, within_limit
from algoins.contract.keys.kinds import CLASSIFIER_KINDS, Kind
from algoins.contract.keys.model import EvidenceKeys, Interpretability, Model
from algoins.contract.keys.timing import Timing
from algoins.core import limits
from algoins.core.errors import quoted, suggestion
from algoins.core.plain import leaves
from algoins.cover.keys import Layer, LayerTerms, Terms, Warranty, check_overlaps, tower_of
from algoins.cover.layers import LayerCover
from algoins.drift.forms import DriftSizes, drift_of
from algoins.evaluation.outcomes import kind_key
from algoins.evaluation.tree import Band, Cut
from algoins.files.documents import FORMAT
from algoins.files.sections import AS_LIST, Also, Amount, Count, Limit, Name, Number, Section, Share, field
from algoins.optimization.keys import PricingSettings
from algoins.sampling.streams import BLOCK
from algoins.severity.keys import Amounts, Excess

#: Where decisions are made: where the model was validated, at the site of [deployment], or at a segment's own.
Site = Literal["home", "deployment", "own"]

#: TOML makes nested tables of dotted keys that have no quotes.
_FLATTENED = BeforeValidator(lambda table: dict(leaves(table, True)) if isinstance(table, dict) else table)


class Segment(EvidenceKeys):
    """A part of the exposure, with a premium of its own."""

    name: Name = field("Name")
    decisions: Decisions = field("Decisions in the term")
    where: Where | None = field(
        "Rows", "Its rows of the validation file, as in band = young.", default=None, first=True
    )
    prevalence: Share | None = field("Prevalence in use", "In place of the contract's.", default=None, unit="share")
    new_site: bool | None = field(
        "A site of its own",
        "As a vendor's customer is. No keeps it where the model was validated, whatever the place of use.",
        default=None,
    )
    aggregate_limit: Limit = field(
        "Limit for this segment", "The most that is paid for it in the term.", default=math.inf, unit="money"
    )
    band: Also[Annotated[list[Number], Field(min_length=2, max_length=2), AS_LIST] | None, Sequence[float]] = field(
        "Own review band", "Its two ends, in place of the contract's.", default=None
    )
    max_review_rate: Share = field(
        "Most reviewed", "The share of its decisions that the best band may send to people.", default=1.0, unit="share"
    )
    min_premium: Amount | None = field("Least premium", "In place of the contract's.", default=None, unit="money")
    max_premium: Limit | None = field("Greatest premium", "In place of the contract's.", default=None, unit="money")
    false_positive: ErrorCost | None = field(
        "Cost of a false alarm", "Only what differs from the contract's.", default=None
    )
    false_negative: ErrorCost | None = field("Cost of a miss", "Only what differs from the contract's.", default=None)
    errors: Annotated[list[ErrorKind], AS_LIST] = field(
        "Kinds of error", "Only what differs from the contract's kind of the same name.", default_factory=list
    )

    @property
    def cut(self) -> Cut | Literal["optimal"] | None:
        """Return its own threshold or review band, if it has one."""
        return Band(*self.band) if self.band else self.threshold

    @model_validator(mode="after")
    def _has_one_cut(self) -> Self:
        if self.band and self.threshold is not None:
            raise ValueError("band and threshold each say how its scores are decided. Keep one.")
        if self.band and self.band[0] > self.band[1]:
            raise ValueError("the band's first end is above its second. Swap them.")
        return self

    @model_validator(mode="after")
    def _selects_from_scores(self) -> Self:
        if self.where and (self.counts or self.cases):
            raise ValueError("where selects rows of a score file, but the segment gives counts. Keep one.")
        return self


class ContractKeys(Section):
    format: Count = field("Format number", "The version of the file's format. Leave it as it is.", default=FORMAT)
    name: str = field("Name of the contract", default="Untitled contract", first=True)
    insured: Name | None = field("Insured", "Who the client's sheet is for.", default=None, first=True)
    currency: str = field("Currency", "All amounts are in this currency.", default="USD", first=True)
    model: Model = field("The model", "The evidence on how often it errs.", default_factory=Model)
    exposure: Exposure = field("Exposure", "How much the model will be used.", default_factory=Exposure)
    deployment: Deployment | None = field(
        "Place of use", "Left out, the model is used where it was validated.", default=None, first=True
    )
    false_positive: ErrorCost | None = field(
        "Cost of a false alarm", "Left out, a false alarm costs nothing.", default=None, first=True
    )
    false_negative: ErrorCost | None = field(
        "Cost of a miss", "Left out, a miss costs nothing.", default=None, first=True
    )
    errors: Annotated[list[ErrorKind], AS_LIST] = field(
        "Kinds of error", "Use these for any model but a yes/no classifier.", default_factory=list, first=True
    )
    terms: Terms = field("Terms", "What the insurer pays of the claims.", default_factory=Terms)
    layers: Annotated[list[Layer], AS_LIST] = field(
        "Layers", "A tower, in place of the deductible, the limits and the share.", default_factory=list
    )
    timing: Timing = field("Timing", "When claims are made and paid.", default_factory=Timing)
    pricing: PricingSettings = field(
        "Pricing", "How losses are simulated and turned into a premium.", default_factory=PricingSettings
    )
    expenses: Expenses = field("Expenses", "From the technical premium to the gross.", default_factory=Expenses)
    segments: Annotated[list[Segment], AS_LIST] = field(
        "Segments", "Parts of the exposure, each with a premium of its own.", default_factory=list
    )
    interpretability: Interpretability | None = field(
        "Credit for interpretability", "Lower costs for a model that people can check.", default=None
    )
    warranty: Warranty | None = field(
        "Warranty", "Pay only when a guaranteed rate of errors is exceeded.", default=None
    )
    experience: Annotated[list[Experience], AS_LIST] = field(
        "Claims experience", "Past periods of the same model.", default_factory=list
    )
    events: Annotated[list[Event], AS_LIST] = field(
        "Events", "Losses tied to no single decision, such as an outage.", default_factory=list
    )
    discrimination: Annotated[list[Discrimination], AS_LIST] = field(
        "Discrimination claims", "Claims that follow when groups are treated unequally.", default_factory=list
    )
    review: Review | None = field(
        "A person in the loop", "A person decides the cases in a band of scores.", default=None
    )
    adjustments: Annotated[list[Adjustment], AS_LIST] = field(
        "Adjustments", "The underwriter's credits and debits, each with its reason.", default_factory=list
    )
    quotation: Quotation = field("Quotation", "The heading of the client's sheet.", default_factory=Quotation)
    written: Written | None = field("Written policy", "What was agreed with the client.", default=None)
    sources: Annotated[dict[str, str], _FLATTENED] = field(
        "Sources", "Where each assumption came from, by its dotted key.", default_factory=dict
    )
    options: Annotated[list[Option], AS_LIST] = field(
        "Options", "Alternatives to offer beside the contract.", default_factory=list
    )

    @property
    def cut(self) -> Cut | Literal["optimal"] | None:
        """Return how the model's scores become decisions."""
        return self.review.cut if self.review else self.model.threshold

    @property
    def has_exact_rates(self) -> bool:
        return self.model.rates == "observed" or self.pricing.loss_model == "averaged"

    def drift_key(self, is_dated: bool) -> float | str | DriftSizes:
        """Return `model.drift`, or its default."""
        if self.model.drift is not None:
            return self.model.drift
        return 0.0 if self.has_exact_rates else "fitted" if is_dated else "typical"

    def site_of(self, segment: Segment) -> Site:
        """Say where a segment's decisions are made.

        Under a warranty for each segment, those with no rows of their own are customers, whose rates must differ.
        """
        if segment.new_site is not None:
            return "own" if segment.new_site else "home"
        is_warranted = bool(self.segments and self.warranty and self.warranty.per == "segment")
        has_rows = segment.scores is not None or segment.where or segment.counts or segment.cases
        is_known = self.deployment and self.deployment.is_known
        if is_warranted and not (has_rows or is_known) and drift_of(self.drift_key(is_dated=False)).moves_rates:
            return "own"
        return "deployment" if self.deployment and self.deployment.new_site else "home"

    @property
    def selecting_columns(self) -> tuple[str, ...]:
        """Return the columns by which segments choose their rows."""
        return tuple(column for segment in self.segments for column in segment.where or ())

    @property
    def decisions(self) -> int:
        return sum(segment.decisions for segment in self.segments) or self.exposure.decisions or 0

    @property
    def costs(self) -> dict[str, ErrorCost]:
        """Return the costs by kind of error."""
        return costs_in(self)

    @property
    def kinds(self) -> dict[str, Kind]:
        """Return the kinds of error by their keys, however the contract writes them."""
        return {kind_key(entry.name): Kind.named(entry.name) for entry in self.errors} or CLASSIFIER_KINDS

    @property
    def named_layers(self) -> dict[str, Layer]:
        """Return the entries of [[layers]] by name."""
        return {keys.name or f"Layer {number}": keys for number, keys in enumerate(self.layers, start=1)}

    @property
    def tower(self) -> dict[str, LayerCover]:
        """Return the layers as they pay, by name. [terms] is the case of one."""
        return tower_of(self.named_layers) or {"Cover": self.terms.layer}

    @property
    def defence(self) -> Literal["inside", "outside", "pro_rata"]:
        """Return how defence costs are paid. A layer of a tower does not defend the claims that never reach it."""
        return "pro_rata" if self.layers and self.terms.defence == "outside" else self.terms.defence

    @property
    def warranted(self) -> tuple[str, ...]:
        """Return the kinds of error that a warranty's metric counts."""
        if self.warranty is None:
            return ()
        if self.warranty.metric == "error_rate":
            return tuple(map(kind_key, self.warranty.errors) if self.warranty.errors else self.kinds)
        return ("false_negative",) if self.warranty.metric == "miss_rate" else ("false_positive",)

    def check_size(self, wordings: int) -> None:
        """Raise a ValueError if the losses of every segment in every layer would not fit in memory."""
        segments = len(self.segments) or 1
        layers = len(self.layers) or 1
        scenarios = self.pricing.scenarios
        kinds = len(self.kinds) + len(self.events) + len(self.discrimination)
        # All scenarios' payments are kept, and one block's claims are held by kind and wording.
        cells = segments * layers * max(scenarios, min(scenarios, BLOCK) * kinds * wordings)
        if cells > limits.LAYER_CELLS and layers * wordings > 1:
            raise ValueError(
                f"{segments:,} segments in {layers} layers{f' under {wordings} wordings' * (wordings > 1)} take "
                f"{cells:,} figures, over the limit of {limits.LAYER_CELLS:,}. Merge segments or layers, or lower "
                "`pricing.scenarios`."
            )

    @model_validator(mode="before")
    @classmethod
    def _inherits_costs(cls, keys: Any) -> Any:
        """A segment's error section changes only the keys that it names."""
        if not isinstance(keys, dict) or not isinstance(keys.get("segments"), list):
            return keys

        def inheriting(segment: dict[str, Any]) -> dict[str, Any]:
            kinds = [
                kind
                for kind in CLASSIFIER_KINDS
                if isinstance(segment.get(kind), dict) and isinstance(keys.get(kind), dict)
            ]
            segment = segment | {kind: keys[kind] | segment[kind] for kind in kinds}
            entries = segment.get("errors")
            if isinstance(entries, list):
                segment["errors"] = [
                    inherited_entry(keys, entry) | entry if isinstance(entry, dict) else entry for entry in entries
                ]
            return segment

        return keys | {"segments": [inheriting(each) if isinstance(each, dict) else each for each in keys["segments"]]}

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not self.decisions:
            raise ValueError('[exposure] lacks the key "decisions". Add the number in the contract period.')
        within_limit(self.decisions)
        if len(self.segments) > limits.SEGMENTS:
            raise ValueError(f"{len(self.segments):,} segments, over the limit of {limits.SEGMENTS:,}. Merge some.")
        if len(self.options) > limits.OPTIONS:
            raise ValueError(f"{len(self.options):,} options, over the limit of {limits.OPTIONS}. Use algoins sweep.")
        for section in ("segments", "options"):
            for name, count in Counter(entry.name for entry in getattr(self, section)).items():
                if count > 1:
                    raise ValueError(f"{count} {section} are named {quoted(name)}. Give each its own name.")
        return self

    @model_validator(mode="after")
    def _has_one_tower(self) -> Self:
        if len(self.layers) > limits.LAYERS:
            raise ValueError(f"{len(self.layers):,} layers, over the limit of {limits.LAYERS}. Merge some.")
        if len(self.named_layers) < len(self.layers):
            raise ValueError("two layers have one name. Give each its own.")
        for key in ("deductible", *LayerTerms.model_fields):
            if self.layers and getattr(self.terms, key) != Terms.model_fields[key].default:
                raise ValueError(f"`terms.{key}` stands beside [[layers]], which take its place. Move it to a layer.")
        check_overlaps({name: keys.layer for name, keys in self.named_layers.items()})
        self.check_size(wordings=1)
        tower = self.tower
        if self.expenses.minimum_rate_on_line and all(layer.line == math.inf for layer in tower.values()):
            raise ValueError("`expenses.minimum_rate_on_line` is a share of a limit, and there is none. Add a limit.")
        return self

    @model_validator(mode="after")
    def _prices_each_layer_by_itself(self) -> Self:
        if self.pricing.assurance and len(self.layers) > 1:
            raise ValueError(
                "`pricing.assurance` measures one margin, and each of [[layers]] would need its own. Quote each alone."
            )
        bounds = {"min_premium": 0, "max_premium": math.inf, "max_total_premium": math.inf}
        for keys, key in product((self.pricing, *self.segments), bounds) if len(self.layers) > 1 else ():
            if getattr(keys, key, None) not in (None, bounds[key]):
                raise ValueError(
                    f"{key} bounds one premium, and each of [[layers]] is priced by itself. Remove it. For a floor, "
                    "set `expenses.minimum_rate_on_line` or `expenses.minimum_premium`."
                )
        return self

    @model_validator(mode="after")
    def _is_a_classifier_or_names_its_errors(self) -> Self:
        if self.errors:
            return self
        if self.model.scores is not None and self.cut is None:
            raise ValueError(
                '[model] lacks the key "threshold". Add the score above which a case is positive, or "optimal". '
                "For a model with no scores, add [[errors]]."
            )
        in_use = {
            "model.judge": self.model.judge,
            "cases": any(keys.cases for keys in (self.model, *self.segments)),
            "a segment's errors": any(segment.errors for segment in self.segments),
            "warranty.errors": self.warranty and self.warranty.errors,
            "the excess law": any(
                isinstance(cost.severity, Excess) for keys in (self, *self.segments) for cost in costs_in(keys).values()
            ),
        }
        for key in (key for key, used in in_use.items() if used):
            raise ValueError(f"{key} goes with named kinds of error. Add [[errors]], or remove it.")
        return self

    @model_validator(mode="after")
    def _suits_its_loss_model(self) -> Self:
        if self.pricing.loss_model == "claims":
            return self
        in_use = {
            "terms.deductible": self.terms.deductible > 0,
            "terms.limit": self.terms.limit < math.inf,
            "a layer's attachment or limit": any(keys.layer.cuts_claims for keys in self.layers),
            "exposure.prevalence": self.exposure.prevalence is not None,
            "a segment's prevalence": any(segment.prevalence is not None for segment in self.segments),
            "model.drift": self.model.drift is not None and drift_of(self.model.drift).moves_rates,
            "terms.related_claims": self.terms.related_claims == "one",
            "[warranty]": self.warranty is not None,
            "[deployment]": self.deployment is not None and self.deployment.new_site,
            "a segment's new_site": any(segment.new_site for segment in self.segments),
            "[[experience]]": bool(self.experience),
        }
        for key in (key for key, used in in_use.items() if used):
            raise ValueError(
                f"{key} has no meaning in the averaged loss model, which has no single claims or classes. "
                'Remove it, or use loss_model = "claims".'
            )
        return self

    @model_validator(mode="after")
    def _supports_its_warranty(self) -> Self:
        if self.warranty is None:
            return self
        if self.timing.basis == "claims_made":
            raise ValueError(
                "a warranty is settled on the term's own decisions, so it cannot be claims-made. Remove `timing.basis`."
            )
        holders: list[Any] = [*self.segments] or [self]
        costs = [(self.costs | costs_in(keys)).get(kind) for keys in holders for kind in self.warranted]
        sections = (
            "[[errors]] that are covered" if self.errors else " and ".join(f"[{kind}]" for kind in self.warranted)
        )
        if self.warranty.basis == "amount" and not all(cost and isinstance(cost.severity, Amounts) for cost in costs):
            raise ValueError(f'a warranty by amount reads the amounts of its errors. Give {sections} law = "amounts".')
        if not any(cost and cost.covered for cost in costs):
            raise ValueError(f"the warranty's {self.warranty.metric} concerns no covered error. Add {sections}.")
        return self

    @model_validator(mode="after")
    def _knows_its_past_threshold(self) -> Self:
        if self.experience and "optimal" in (self.cut, *(segment.threshold for segment in self.segments)):
            raise ValueError(
                '[[experience]] arose at the threshold in use, and "optimal" may be another. Give that number, '
                "or that band."
            )
        return self

    @model_validator(mode="after")
    def _knows_its_benchmarks_threshold(self) -> Self:
        costs = [cost for keys in (self, *self.segments) for cost in costs_in(keys).values()]
        if any(cost.benchmark for cost in costs) and "optimal" in (
            self.cut,
            *(segment.threshold for segment in self.segments),
        ):
            raise ValueError('a benchmark holds at one threshold, and "optimal" may be another. Give a number.')
        return self

    @model_validator(mode="after")
    def _has_scores_to_review(self) -> Self:
        for segment in self.segments if self.review is None else ():
            if segment.band or segment.max_review_rate < 1:
                raise ValueError(f"{quoted(segment.name)} has a key for reviews, and no reviewer. Add [review].")
        if self.review is None or self.errors:
            return self
        if any(keys.counts for keys in (self.model, *self.segments)):
            raise ValueError("[review] sends a band of scores to a person, and counts hold no scores. Give scores.")
        for segment in (segment for segment in self.segments if isinstance(segment.threshold, float)):
            raise ValueError(f'under [review], {quoted(segment.name)} has no threshold. Give it a band, or "optimal".')
        return self

    @model_validator(mode="after")
    def _has_rows_to_group(self) -> Self:
        if self.discrimination and self.model.scores is None:
            raise ValueError("[[discrimination]] reads a column of the score file. Set `model.scores`.")
        return self


def costs_in(keys: Any) -> dict[str, ErrorCost]:
    """Return the costs that a contract or a segment states, by kind of error."""
    costs = {kind: cost for kind in CLASSIFIER_KINDS if (cost := getattr(keys, kind))}
    return costs | {kind_key(entry.name): entry for entry in keys.errors}


def inherited_entry(keys: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a segment's [[errors]] entry takes from the contract's of the same name.

    A count is never inherited.
    """
    entries = keys["errors"] if isinstance(keys.get("errors"), list) else []
    for each in (each for each in entries if isinstance(each, dict) and each.get("name") == entry.get("name")):
        return {key: value for key, value in each.items() if key != "seen"}
    names = [entry["name"] for entry in entries if isinstance(entry, dict) and isinstance(entry.get("name"), str)]
    raise ValueError(
        f"a segment's errors name {quoted(entry.get('name'))}, which [[errors]] lacks. "
        f"{suggestion(str(entry.get('name')), names)}"
    )
