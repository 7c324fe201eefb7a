"""Saying what each column of a bordereau or of a list of claims gives, whatever its heading."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import PurePosixPath

from algoins.contract.keys.labels import key_at
from algoins.core.errors import InputError, listing
from algoins.policy.claim_columns import role_of
from algoins.reports.formats.delimited import frame_csv
from algoins.tables.cells import header_key
from algoins.tables.table import copied_frame
from algoins.web.folder import file_name
from algoins.web.forms import Field, Form, numeric_keys
from algoins.web.query import Answer, Query, go

#: What a bordereau's template has, and what its columns are most often mapped to.
BORDEREAU = (
    "written.policy",
    "insured",
    "written.premium",
    "exposure.decisions",
    "exposure.start",
    "terms.deductible",
    "terms.limit",
    "terms.aggregate_limit",
    "terms.share",
    "model.family",
    "currency",
)
_CLAIMS = {
    "kind": "Kind of error",
    "amount": "Cost, before any terms",
    "defence": "Defence costs",
    "occurred": "Day of the error",
    "reported": "Day of the claim",
    "date": "Day on which the cover responds",
    "segment": "Segment",
    "currency": "Currency",
    "claim": "Claim's number",
    "policy": "Policy's number",
}
#: The page that maps each field's table.
_PAGES = {"table": "/book", "claims": "/policy"}


def bordereau_columns(query: Query) -> list[Field]:
    titles = {key: key_at(key).title for key in BORDEREAU} | numeric_keys(Form({}, [], []))
    known = {header_key(name): key for key in titles for name in (key, key_at(key).title)}
    return _fields(query, "table", titles, lambda heading: known.get(header_key(heading)))


def claim_columns(query: Query) -> list[Field]:
    def guess(heading: str) -> str:
        role = role_of(heading) or header_key(heading)
        return {"id": "claim", "made": "reported"}.get(role, role)

    return _fields(query, "claims", _CLAIMS, guess)


def map_columns(query: Query) -> Answer:
    """Write a copy of a table with the headings that were chosen. A column that is given none is left out."""
    field = "claims" if query.text("claims") else "table"
    table = query.folder.table(name := query.text(field, required=True))
    keys = [query.text(f"column-{position}") for position in range(len(table.columns))]
    rows = copied_frame(table, as_typed=True).set_axis(keys, axis=1).loc[:, list(map(bool, keys))]
    if rows.columns.empty or rows.columns.has_duplicates:
        raise InputError("No column is used, or two are used for the same thing.", "Choose again.")
    copy = query.folder.create(f"{file_name(PurePosixPath(name).stem)}-mapped.csv", frame_csv(rows))
    left_out = [column for column, key in zip(table.columns, keys, strict=True) if not key]
    done = f"{copy} has those columns." + f" It leaves out {listing(left_out, 20)}." * bool(left_out)
    asked = {key: texts for key, texts in query.values.items() if not key.startswith("column-") and key != "study"}
    return go(_PAGES[field], done, **asked | {field: copy})


def _fields(query: Query, field: str, titles: Mapping[str, str], guess: Callable[[str], str | None]) -> list[Field]:
    with suppress(InputError):
        headings = query.folder.table(query.text(field, required=True)).columns
        return [
            Field(f"column-{at}", name, text=guess(name) or "", blank="leave out", choices=titles, control="select")
            for at, name in enumerate(headings)
        ]
    return []
