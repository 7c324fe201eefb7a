"""The options of the studies that both the terminal and the workbench offer: what each is called, and how it is read.

`algoins --help` imports this, so it imports nothing slow.
"""

import math
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from algoins.core.errors import InputError, quoted
from algoins.tables.money import amount, money


def column_or_amount(text: str) -> str | float:
    if text.lower() in ("none", "false"):
        return False
    try:
        return amount(text)
    except ValueError:
        return text


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a date with its year first. Write one such as 2027-01-31.") from None


def open_claims(text: str) -> Any:
    """Read COLUMN=VALUE:FACTOR, the contract's own table, or none."""
    if text.lower() in ("none", "false"):
        return False
    if text.startswith("{"):
        return tomllib.loads(f"open = {text}")["open"]
    found = re.fullmatch(r"([^=]+)=(.*):([^:]+)", text)
    if not found:
        raise ValueError("does not say which claims are open. Write COLUMN=VALUE:FACTOR, as in Status=open:1.4.")
    values = [value.strip() for value in found[2].split(",")]
    return {"column": found[1].strip(), "value": values if values[1:] else values[0], "factor": amount(found[3])}


def layer(text: str) -> tuple[float, float]:
    from algoins.tables.numbers import is_unlimited

    attachment, colon, limit = text.partition(":")
    if not colon:
        raise ValueError("is not a layer. Write ATTACHMENT:LIMIT, as in 5m:10m or 5m:unlimited.")
    return money(attachment), math.inf if is_unlimited(limit) else money(limit)


def named_numbers(text: str) -> dict[str, float]:
    """Read pairs such as EUR=1.08, with semicolons or spaces between them."""
    from algoins.tables.numbers import named_numbers

    return named_numbers(text)


def factors(text: str) -> list[tuple[str, float]]:
    """Read pairs such as Acme=3, with semicolons between them. A name may repeat."""
    pairs = [pair.rpartition("=") for pair in text.split(";")]
    if not all(name.strip() for name, _, _ in pairs):
        raise ValueError("is not a scenario. Write FAMILY=FACTOR, as in Acme=3.")
    return [(name.strip(), amount(factor)) for name, _, factor in pairs]


@dataclass(frozen=True)
class Parameter:
    #: The Python function's parameter, and the flag.
    name: str
    flag: str
    title: str
    help: str
    metavar: str
    #: Turns what was typed into the value. A ValueError's message follows the text.
    read: Callable[[str], Any] = str
    #: The function's own default, as it is shown.
    default: str = ""
    #: What a form offers to choose from.
    choices: Literal["", "tables", "columns", "keys"] = ""


def _by_name(*options: Parameter) -> dict[str, Parameter]:
    return {option.name: option for option in options}


SOLVE = _by_name(
    Parameter("key", "--for", "Term to move", "Any amount or share, such as the deductible.", "KEY", choices="keys"),
    Parameter("gross_premium", "--gross-premium", "Gross premium", "The budget, as in 50,000 or 50k.", "AMOUNT", money),
)
QUOTE = _by_name(
    Parameter("offered", "--offered", "Offered premium", "A gross premium to assess, as in 2m.", "PREMIUM", money)
)
ENDORSE = _by_name(Parameter("on", "--on", "In force from", "The day from which the change holds.", "DATE", day))
CLAIM_LIST = _by_name(
    Parameter(
        "claims", "--claims", "List of claims", "A table with each claim's kind and amount.", "FILE", choices="tables"
    ),
    Parameter(
        "ignore", "--ignore", "Columns to pass over", "The claims' columns that have no bearing on the payment.", "COL",
        lambda text: [name.strip() for name in text.split(";")],
    ),
)  # fmt: skip
TERM_ROWS = _by_name(
    Parameter(
        "date", "--date", "Column of days", "It says when each decision was made. Give none if no column does.", "COL",
        lambda text: False if text.lower() in ("none", "false") else text,
    )
)  # fmt: skip
MODELS = _by_name(
    Parameter(
        "scores", "--score", "Scores", "A classifier's column. The first is the champion.", "COL", choices="columns"
    ),
    Parameter("predictions", "--prediction", "Predictions", "Any other model's column.", "COL", choices="columns"),
    Parameter(
        "max_rise",
        "--max-rise",
        "Largest rise",
        "End with status 3 unless the premium is within it, as in 5%.",
        "SHARE",
        amount,
    ),
)
BACKTEST = _by_name(
    Parameter("validation", "--validation", "Rows in a sample", "Each sample is quoted by itself.", "N", amount, "500"),
    Parameter("trials", "--trials", "Samples", "The number of samples to quote.", "N", amount, "500"),
)
SHIFT = _by_name(
    Parameter(
        "by", "--by", "Column of sites", "The score file's column of sites or periods.", "COL", choices="columns"
    ),
    Parameter(
        "site_scores", "--site-scores", "Scores from another site", "A score file, or raw rows for the scorer.", "FILE",
        choices="tables",
    ),
    Parameter(
        "data", "--data", "The model's inputs", "A table with the label, to learn synthetic rows from.", "TABLE",
        choices="tables",
    ),
    Parameter(
        "toward", "--toward", "Steer toward", "As in age=+10; age=71; sex=F:60%; prevalence=20%; ca=missing.", "TARGET",
        read=lambda text: [part.strip() for part in text.split(";") if part.strip()],
    ),
    Parameter("like", "--like", "Steer to be like", "A table of inputs, with no labels.", "FILE", choices="tables"),
)  # fmt: skip
BOOK = _by_name(
    Parameter("table", "--table", "Bordereau", "A table with a row for each risk.", "FILE", choices="tables"),
    Parameter(
        "correlation", "--correlation", "Correlation", "How closely a family's models drift.", "R", amount, "0.5"
    ),
    Parameter("currency", "--currency", "Currency of the book", "It is needed if the contracts have several.", "CODE"),
    Parameter("rates", "--rate", "Exchange rates", "EUR=1.08 says that one EUR is 1.08.", "CODE=RATE", named_numbers),
    Parameter("cede", "--cede", "Quota share", "The share ceded, as in 30%.", "SHARE", amount),
    Parameter(
        "stop_loss", "--stop-loss", "Stop loss", "It covers what the quota share leaves, as in 5m:10m.",
        "ATTACHMENT:LIMIT", layer,
    ),
    Parameter(
        "excess", "--excess", "Excess on each risk", "It covers each contract's loss for the term, as in 1m:4m.",
        "ATTACHMENT:LIMIT", layer,
    ),
    Parameter("commission", "--commission", "Ceding commission", "A share of the premium ceded.", "SHARE", amount),
    Parameter(
        "reinsurance_premium", "--reinsurance-premium", "Reinsurance premium", "What the excess and stop loss cost.",
        "AMOUNT", money,
    ),
    Parameter(
        "market_correlation", "--market-correlation", "Correlation between families", "How closely all models drift.",
        "M", amount, "0",
    ),
    Parameter(
        "scenarios", "--scenario", "Scenarios", "Acme=3 triples the odds of every error in that family.",
        "FAMILY=FACTOR", factors,
    ),
    Parameter("on", "--on", "In force on", "Keep only the policies in force on this day.", "DATE", day),
    Parameter("capital", "--capital", "Capital", "Choose the lines that earn most within it.", "AMOUNT", money),
)  # fmt: skip
CLAIMS = _by_name(
    Parameter("column", "--column", "Cost", "The column with what each claim cost.", "COL", choices="columns"),
    Parameter("limit", "--limit", "Past limit", "A column or an amount that capped claims.", "COL", column_or_amount),
    Parameter(
        "deductible", "--deductible", "Past deductible", "A column or an amount to add back.", "COL", column_or_amount
    ),
    Parameter("reported_above", "--reported-above", "Reporting floor", "No smaller claim is listed.", "AMOUNT", money),
    Parameter("date", "--date", "Date of loss", "The column with each claim's date.", "COL", choices="columns"),
    Parameter("trend", "--trend", "Trend", "The share by which costs rise in a year.", "SHARE", amount),
    Parameter("trend_to", "--trend-to", "Trend to", "The day to trend to, if not the latest claim's.", "DATE", day),
    Parameter(
        "open", "--open", "Open claims", "Status=open:1.4 develops those by 1.4.", "COL=VALUE:FACTOR", open_claims
    ),
    Parameter("tail", "--tail", "Tail", "With none, no claim is above the largest seen.", "WORD", default="fitted"),
    Parameter("alpha", "--alpha", "Expected tail index", "The prior's centre.", "A", amount, "2"),
    Parameter("maximum", "--maximum", "Largest possible claim", "By default, 100 times the largest.", "AMOUNT", money),
    Parameter("within", "--within", "Sure of the scale within", "A factor of further doubt.", "F", amount, "1"),
)
GRADES = _by_name(
    Parameter(
        "right", "--right", "Right grades", "The grades that are no error, or a bound such as <= 0.3.", "VALUES",
        lambda text: [word.strip() for word in re.split("[,;]", text)],
    ),
    Parameter("pass_mark", "--pass-mark", "Pass mark", "The least grade that counts as right.", "MARK", amount),
)  # fmt: skip
AUDIT = _by_name(
    Parameter("price", "--price", "Price", "The price for each unit of exposure.", "COL", choices="columns"),
    Parameter(
        "protected", "--protected", "Protected attribute", "The column with the groups.", "COL", choices="columns"
    ),
    Parameter("exposure", "--exposure", "Exposure", "Name it if the policies differ in it.", "COL", choices="columns"),
    Parameter("loss", "--loss", "Loss", "Name it if it is known.", "COL", choices="columns"),
)
#: What a form calls each parameter.
TITLES = {
    f"{each.name}=": each.title
    for study in (AUDIT, MODELS, QUOTE, ENDORSE, CLAIM_LIST, SOLVE, BACKTEST, SHIFT, BOOK, CLAIMS, TERM_ROWS, GRADES)
    for each in study.values()
}


def read_options(options: Mapping[str, Parameter], texts: Mapping[str, str | Iterable[str] | None]) -> dict[str, Any]:
    """Turn what was typed into keyword arguments. What was left blank is left to the function's default."""
    values = {}
    for name, given in texts.items():
        text = given if isinstance(given, str) else "; ".join(given or ())
        if text.strip():
            try:
                values[name] = options[name].read(text.strip())
            except ValueError as error:
                raise InputError(f"`{name}=`: {quoted(text)} {error}", key=name) from None
    return values


def as_day(given: date | str) -> date:
    return given if type(given) is date else read_options(ENDORSE, {"on": str(given)[:10]})["on"]
