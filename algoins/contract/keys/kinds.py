"""Each kind of error, with what sheets and messages call it. Both ways of writing errors become a list of these."""

from dataclasses import dataclass

from algoins.core.errors import quoted


@dataclass(frozen=True)
class Kind:
    #: Within a sentence, and at the head of a row.
    name: str
    title: str
    #: As the subject of a warning, and in the client's sheet.
    errors: str
    wording: str

    @classmethod
    def named(cls, name: str) -> "Kind":
        return cls(name, name, f"errors of the kind {quoted(name)}", f"“{name}”")


#: A classifier's kinds of error, by their sections.
CLASSIFIER_KINDS = {
    "false_positive": Kind(
        "false alarms", "False alarms", "false alarms", "false alarms (negative cases decided as positive)"
    ),
    "false_negative": Kind("misses", "Misses", "misses", "misses (positive cases decided as negative)"),
}
