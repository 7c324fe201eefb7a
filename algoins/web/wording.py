"""Messages as a page words them: with the form's labels, in the place of keys and parameters."""

import re
from contextlib import suppress
from dataclasses import replace

from algoins.api.options import TITLES
from algoins.contract.keys.labels import key_at, label_of
from algoins.core.errors import InputError, Message, quoted
from algoins.reports.report import Report, ReportTable

#: A section, a parameter, a dotted key or a key of several words, outside quotation marks and files' names.
_KEY = re.compile(
    r'"[^"]*"|\[\[?([a-z_.]+)\]\]?|(?<![\w./-])([a-z_]+=(?=[\s.,:;)]|$)|[a-z_]+(?:\.\w+)+|[a-z]+(?:_[a-z]+)+)'
)
_NOT_IN_A_FORM = {
    "out_of_time=": '"Back-test out of time"',
    **dict.fromkeys(("changes=", "scorer=", "drop=", "replace="), "the terminal"),
}
_HOMES = ("", "model.", "pricing.", "errors.0.", "terms.", "layers.0.", "experience.0.", "errors.0.severity.")


def in_form(error: InputError) -> str:
    """Word an error for a page, which offers any choices itself."""
    if error.choices:
        error = InputError.at(error.place, error.cause, "Choose one in the form.")
    return in_words(error.worded(_label))


def in_words(text: str) -> str:
    """Word the keys in a text, since many messages name one in passing and do not mark it."""

    def worded(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        return found[0] if not name or _label(name) == name else _label(name)

    return _KEY.sub(worded, Message(text).worded(_label))


def for_page(report: Report) -> Report:
    def block(table: ReportTable) -> ReportTable:
        if table.is_list:
            table = replace(table, rows=[[label_of(str(key)), *cells] for key, *cells in table.rows])
        return replace(table, note=in_words(table.note))

    blocks = [block(each) if isinstance(each, ReportTable) else each for each in report.blocks]
    return replace(
        report, blocks=blocks, warnings=[*map(in_words, report.warnings)], notes=[*map(in_words, report.notes)]
    )


def _label(name: str) -> str:
    if name in TITLES:
        return quoted(TITLES[name])
    if name in _NOT_IN_A_FORM:
        return _NOT_IN_A_FORM[name]
    for key in (home + name.rstrip("=") for home in _HOMES):
        with suppress(InputError):
            return quoted(key_at(key).title)
    return name
