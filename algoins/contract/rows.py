"""A table as evidence on a contract's model."""

from collections.abc import Callable
from typing import Any

from algoins.contract.keys.model import ROLES
from algoins.contract.keys.schema import ContractKeys
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.grading import Rule, read_outcomes
from algoins.evaluation.outcomes import Outcomes
from algoins.evaluation.tree import Evidence, RowEvidence
from algoins.tables.dates import refuse_strays
from algoins.tables.table import Table

#: It does some reading once for a key, and for the contracts that are changed from this one.
Once = Callable[[Any, Callable[[], Any]], Any]


def read_rows(
    table: Table, contract: ContractKeys, columns: dict[str, Any], like: Evidence | None = None, is_term: bool = False
) -> RowEvidence:
    """Read a table as evidence. `columns` gives each of the ROLES, or None where it is to be found or is not used.

    `like` is the model's evidence, where these are further rows. Those of a term so far may hold only one class.
    """
    rows: RowEvidence
    if contract.errors:
        rows = read_outcomes(table, rules_of(contract), columns, like if isinstance(like, Outcomes) else None)
    else:
        reviewer = contract.review.reviewer if contract.review else None
        named = {role: columns[role] for role in ROLES[:5]}
        cases = read_cases(table, **named, needs_both_classes=not is_term, reviewer=reviewer)
        rows = Evaluation.of(cases.with_columns(columns["date"], columns["cluster"]))
    if rows.sample.dates is not None and not is_term:
        refuse_strays(table, columns["date"], rows.sample.dates)
    return rows


def rules_of(contract: ContractKeys) -> list[Rule]:
    return [Rule(entry.name, entry.where, entry.over, entry.under, entry.absolute or None) for entry in contract.errors]
