"""The keys that say where a model will be used, if that is not where it was validated."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag, model_validator

from algoins.contract.keys.model import as_given
from algoins.files.sections import Also, Number, Section, Share, field


def _as_number(value: Any) -> Any:
    """Read a bordereau's cell, which comes as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?", value) else value


Mean = Annotated[
    Annotated[Number, BeforeValidator(_as_number), Tag("mean")] | Annotated[dict[str, Share], Tag("shares")],
    Discriminator(lambda value: "shares" if isinstance(value, Mapping) else "mean"),
]


class Deployment(Section):
    """A place of use that the validation cases did not come from, and what is known of it."""

    new_site: bool = field(
        "A new site", "The model will be used somewhere else than where it was validated.", default=True, first=True
    )
    scores: Annotated[Any, AfterValidator(as_given)] = field(
        "Pilot", "A random sample of the site's cases. Labels may be blank.", default=None, unit="file", first=True
    )
    means: Also[dict[str, Mean], Mapping[str, float | Mapping[str, float]]] = field(
        "Means at the site",
        "Of the validation file's columns, as in age = 71, sex = { F = 0.6 }.",
        default_factory=dict,
    )

    @property
    def is_known(self) -> bool:
        return self.scores is not None or bool(self.means)

    @model_validator(mode="after")
    def _knows_only_a_new_site(self) -> Self:
        if self.is_known and not self.new_site:
            raise ValueError("scores and means describe a new site, and new_site is false. Remove one or the other.")
        return self
