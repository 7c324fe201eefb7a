"""The keys that bind an optimal threshold or band, for the whole contract or for one segment."""

from typing import Annotated, Any, Literal

from pydantic import Field

from algoins.files.sections import Name, Section, Share, field


class Parity(Section):
    """The least ratio of any group's rate to any other's."""

    group: Name = field("Attribute", "The column of the validation file with the groups.", unit="column")
    ratio: Annotated[Share, Field(gt=0)] = field(
        "Least ratio", "Of the lowest group's rate to the highest's.", default=0.8, unit="share"
    )
    of: Literal["flag_rate", "sensitivity"] = field(
        "Rate", "The share of each group that is flagged, or of its positive cases.", default="flag_rate"
    )


class Constrained(Section):
    min_sensitivity: Share = field("Least sensitivity", "A floor for the best threshold.", default=0.0, unit="share")
    min_specificity: Share = field("Least specificity", "A floor for the best threshold.", default=0.0, unit="share")
    min_precision: Share = field(
        "Least precision", "The share of the flagged cases that must be positive.", default=0.0, unit="share"
    )
    max_flag_rate: Share = field(
        "Most flagged", "The share of the decisions that the best threshold may flag.", default=1.0, unit="share"
    )
    parity: Parity | None = field("Parity", "How alike the best threshold must treat some groups.", default=None)

    @property
    def constraints(self) -> dict[str, Any]:
        """Return the keys that bind, with their values."""
        fields = type(self).model_fields
        stated = {key: getattr(self, key) for key in (*Constrained.model_fields, "max_review_rate") if key in fields}
        return {key: value for key, value in stated.items() if value != fields[key].default}
