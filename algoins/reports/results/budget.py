"""The report on a term that was solved for a budget."""

from dataclasses import replace

from algoins.contract.keys.labels import label_of
from algoins.reports.report import Figure, Report, money, plain_number
from algoins.reports.results.quote import quote_report
from algoins.studies.budget import Solved


def solved_report(solved: Solved) -> Report:
    """Put the answer at the head of the report of its quote."""
    quoted = quote_report(solved.quote)
    answer = Figure(
        label_of(solved.key, within="terms"),
        replace(plain_number(solved.value), key="value"),
        f"for a gross premium of {money(solved.asked)}",
    )
    return replace(quoted, headline=[answer, *quoted.headline])
