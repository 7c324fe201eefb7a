"""The text of one cell: when two mean the same, when one holds no value, and how it is safely written out."""

import re
import unicodedata

import numpy as np
import pandas as pd

from algoins.tables.numbers import readings, unit

_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-"}
#: A whole number with more digits than a float keeps. It is a code.
_LONG_CODE = re.compile(r"-?[0-9]{16,100}\Z")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_FAILURE = re.compile(
    r"err(ors?|ored)?|wrong|incorrect|fail\w*|mistakes?|mis(s|sed|match|classified)|hallucinat\w+|toxic\w*|harm\w*"
    r"|un(safe|faithful|supported|grounded)|in(valid|accurate|consistent)|bad|bias(ed)?|defects?|defective|refus\w+"
    r"|violat\w+|leak\w*|jailb\w+|malicious\w*|noise|contradict\w+|fabricat\w+|flagged|rejected|crashed"
)
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def folded(text: str) -> str:
    """Return text without the differences that people do not mean: case, stray spaces and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def header_key(name: str) -> str:
    """Return a column's name, such that "True Label" and "true_label" are one."""
    return re.sub(r"[\s._-]+", "_", folded(name)).strip("_")


def level_key(text: str) -> str | float:
    """Return a category, such that "Yes " and "yes." are one, and so are 1, "1.0" and "1,0"."""
    if _LONG_CODE.match(text):
        return int(text)
    values = readings(text)
    if values and not unit(text):
        return next(iter(values.values()))
    return re.sub(r"(?<=\w)\.$", "", folded(text))


def spelt_key(text: str) -> str | float:
    """Return a `level_key`, but keep 1.10 apart from 1.1, as those may be two versions or two codes."""
    return text if re.fullmatch(r"\d+\.\d*[1-9]0+", text) else level_key(text)


def is_no_value(text: str) -> bool:
    return folded(text) in _NO_VALUE


def truth_value(level: str | float) -> str | float:
    """Return 1 for true or yes, 0 for false or no, and any other level as it is."""
    return _TRUTH.get(level, level) if isinstance(level, str) else level


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)


def never_a_formula(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = _CONTROL.sub("\ufffd", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def words_of(name: str) -> list[str]:
    """Split a name in any style into its words: yPred1, y_pred_1 and "Y pred (1)" are alike."""
    words = re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*|\d+", re.sub(r"\.0\b", "", name))
    return [word.casefold() for word in words]


def says_failure(name: str) -> bool:
    """Tell whether true means wrong in a column of this name. A negation turns it round, as in not_toxic."""
    words = words_of(name.rpartition(".")[2] or name)
    is_negated = not {"no", "not", "non", "free", "without"}.isdisjoint(words)
    return any(_FAILURE.fullmatch(word) for word in words) != is_negated
