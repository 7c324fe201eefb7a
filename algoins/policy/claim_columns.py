"""What each column of a list of claims gives. One that could change the payment is used, or asked about."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from algoins.core.errors import InputError, listing, quoted
from algoins.core.results import ResultWarning
from algoins.evaluation.columns import date_columns, vocabulary
from algoins.policy.currency import currency_columns
from algoins.policy.record import Policy
from algoins.tables.cells import folded, level_key, words_of
from algoins.tables.numbers import signs_in
from algoins.tables.table import Table

_FILLERS = vocabulary("of the in first claim")
_DAY = vocabulary("date day dt")
_ID = vocabulary("id no nr num number ref reference")
#: For each role: the words of which its heading has one, and those that may stand beside that.
_ROLES = {
    "id": (_ID, set[str]()),
    "policy": ({"policy"}, _ID),
    "kind": (vocabulary("kind type category peril cause"), vocabulary("error loss")),
    "defence": (vocabulary("defence defense alae legal"), vocabulary("amount cost costs fees expenses paid incurred")),
    "amount": (
        vocabulary("amount cost costs paid incurred loss indemnity damages"),
        vocabulary("total gross ground up"),
    ),
    "date": (_DAY, set[str]()),
    "occurred": (
        vocabulary("occurred occurrence dol incident accident loss error event decision"),
        _DAY | {"on", "at"},
    ),
    "made": (vocabulary("made reported report notified notification received"), _DAY | {"on", "at"}),
}
#: Headings with one of these words, and no other but a filler or an id's, only describe a claim.
_DESCRIBING = vocabulary(
    "note notes comment comments description details summary name claimant insured handler adjuster",
    "patient customer case year month index row unnamed",
)
#: Cells that leave a claim as it stands, whatever their column.
_NEUTRAL = vocabulary("nil none n/a - closed paid settled final approved accepted")
_IGNORE = "If it has no bearing on the payment, pass over it with `ignore=`."


@dataclass(frozen=True)
class ClaimColumns:
    kind: str
    amount: str
    defence: str | None
    id: str | None
    policy: str | None
    #: The day on which the cover responds: that of the error or, under claims-made cover, of the claim.
    responds: str | None
    #: Under claims-made cover, the day of the error.
    occurred: str | None
    warnings: list[ResultWarning]

    @classmethod
    def of(cls, table: Table, policy: Policy, ignored: Collection[str]) -> "ClaimColumns":
        """Find the columns, and refuse a table that leaves the payment in doubt."""
        passed_over = table.named([*ignored])
        columns = [name for name in table.columns if name and name not in passed_over]
        roles = {role: _column_for(role, table, columns) for role in _ROLES}
        kind = _needed(table, roles, "kind")
        amount = _needed(table, roles, "amount")
        if roles["defence"] and "total" in words_of(amount):
            cause = f"{quoted(amount)} may already hold {quoted(roles['defence'])}, which would be paid twice."
            raise InputError.at(table.source, cause, 'If it does not, rename it "amount".')
        responds, occurred = _days(table, roles, policy)

        selecting = [
            name for wording in policy.wordings for segment in wording.segments for name in segment.where or ()
        ]
        used = {kind, amount, responds, occurred, roles["defence"], roles["id"], roles["policy"]}
        used |= {*table.named(["segment", *selecting]), *currency_columns(table)}
        others = [name for name in columns if name not in used]
        if policy.term and not responds and (dates := [name for name in date_columns(table) if name in others]):
            day = "each error happened" if policy.keys.timing.basis == "occurrence" else "each claim was made"
            cause = f'{listing(dates)} may hold dates, but no column is called "date".'
            raise InputError.at(table.source, cause, f"Give that name to the column that says when {day}. {_IGNORE}")
        doubtful = [name for name in others if name not in roles.values() and _could_matter(table, name)]
        if doubtful:
            cause = f"{listing(doubtful, 20)} could change what is owed, and no term reads that."
            raise InputError.at(table.source, cause, f"List only what is to be paid, at its whole amount. {_IGNORE}")

        taken = {amount: "what each claim cost before any terms", responds: "the day on which the cover responds"}
        warnings = list(_about_reading(taken, [*others, *passed_over]))
        return cls(kind, amount, roles["defence"], roles["id"], roles["policy"], responds, occurred, warnings)


def role_of(heading: str) -> str | None:
    for sign in signs_in(heading):
        heading = heading.replace(sign, "").replace(sign.lower(), "")
    words = set(words_of(heading))
    if words == {"claim"} or ("claim" in words and words & _ID and "policy" not in words):
        return "id"
    if "claim" in words and words & _DAY and words <= _DAY | _FILLERS:
        return "made"
    fitting = (role for role, (own, beside) in _ROLES.items() if words & own and words <= own | beside | _FILLERS)
    return next(fitting, None)


def _column_for(role: str, table: Table, columns: list[str]) -> str | None:
    found = [name for name in columns if role_of(name) == role]
    if role == "id":  # Rows may be numbered beside the claims' own numbers.
        found = [name for name in found if "claim" in words_of(name)][:1] or found[:1]
    if len(found) > 1:
        cause = f"the columns {listing(found)} could each be {quoted(role)}."
        raise InputError.at(table.source, cause, "Keep one, or pass over the others with `ignore=`.")
    return found[0] if found else None


def _needed(table: Table, roles: dict[str, str | None], role: str) -> str:
    column = roles[role]
    if column is None:
        cause = f"none of the columns {listing(table.columns)} is plainly each claim's {role}."
        raise InputError.at(table.source, cause, f"Head that column {quoted(role)}.")
    return column


def _days(table: Table, roles: dict[str, str | None], policy: Policy) -> tuple[str | None, str | None]:
    """Return the columns of the day on which the cover responds, and of the error's day where that is another."""
    if policy.keys.timing.basis == "occurrence":
        return roles["occurred"] or roles["date"], None
    if roles["made"] and roles["date"]:
        cause = f"the columns {listing([roles['date'], roles['made']])} could each say when a claim was made."
        raise InputError.at(table.source, cause, 'Head the day of the error "occurred", or use `ignore=`.')
    if roles["occurred"] and not (roles["made"] or roles["date"]) and policy.term:
        cause = (
            f"claims-made cover goes by the day of each claim, and {quoted(roles['occurred'])} is that of its error."
        )
        raise InputError.at(table.source, cause, 'Add a column "date".')
    return roles["made"] or roles["date"], roles["occurred"]


def _could_matter(table: Table, column: str) -> bool:
    """Any column could, such as one of recoveries or of standing, unless it only describes or has nothing to say."""
    words = set(words_of(column))
    if words & _DESCRIBING and words <= _DESCRIBING | _ID | _FILLERS:
        return False
    return any(name and folded(name) not in _NEUTRAL and level_key(name) != 0 for name in table.levels(column).names)


def _about_reading(taken: dict[str | None, str], unused: list[str]) -> Iterator[ResultWarning]:
    for column, meaning in taken.items():
        if column and folded(column) not in ("amount", "date"):
            yield ResultWarning("columns_taken", f"The column {quoted(column)} is taken to be {meaning}.")
    if unused:
        yield ResultWarning("unused_columns", f"These columns of the claims change nothing: {listing(unused, 20)}.")
