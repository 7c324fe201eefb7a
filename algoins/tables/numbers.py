"""Numbers as people type them: 1 234,50 €, (1,200), 85%."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|BRL)"
_TYPED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<inner>-)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]{0,400}[0-9])?\.?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf" ?(?P<after>%|{_CURRENCY})?(?P<last>-)?(?(open)\))"
)
_DIGITS = {
    mark: re.compile(
        rf"[0-9]*(?:\{mark}[0-9]*)?"
        # Thousands in threes, or in the Indian way.
        rf"|[1-9][0-9]{{0,2}}(?P<gap>[{other}' ])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}}(?:\{mark}[0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans("−–’", "--'")

_CURRENCIES = {
    "$": "$ USD CAD AUD NZD SGD HKD MXN BRL TWD",
    "€": "€ EUR",
    "£": "£ GBP",
    "¥": "¥ JPY CNY",
    "₹": "₹ INR",
    "₩": "₩ KRW",
    "₽": "₽ RUB",
    "₺": "₺ TRY",
    "₪": "₪ ILS",
}

DECIMAL_MARKS = (".", ",")


def readings(text: str) -> dict[str, float]:
    """Return the text's value under each decimal mark that can explain it: none, where it is no number."""
    parts = _parts(text)
    if not parts:
        return {}
    minuses = [parts["open"], parts["sign"] == "-", parts["inner"], parts["last"]]
    if sum(map(bool, minuses)) > 1:
        return {}
    # Moving the exponent keeps 30.1% the very same float as 0.301, which dividing would not.
    exponent = int((parts["exponent"] or "e0")[1:]) - 2 * (parts["after"] == "%")
    sign = "-" if any(minuses) else ""
    return {
        mark: float(f"{sign}{re.sub(f'[^0-9{mark}]', '', parts['digits']).replace(',', '.')}e{exponent}")
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(parts["digits"])
    }


def unit(text: str) -> str:
    """Return the currency or per cent sign that a number carries, if any."""
    parts = _parts(text)
    return (parts["before"] or parts["after"] or "") if parts else ""


def marks_shown(texts: Iterable[str]) -> Counter[str]:
    """Count the distinct texts that prove each decimal mark, by being a number under that mark alone.

    One with both marks in their places, such as 4,000.00, is no slip of a finger, and counts twice.
    """
    shown = Counter[str]()
    for text in set(texts):
        values = readings(text)
        if len(values) == 1:
            shown[next(iter(values))] += 2 if "." in text and "," in text else 1
    return shown


def settled_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that most texts prove. One text could be mistyped, so it takes at least two."""
    shown = marks_shown(texts)
    point = shown["."]
    comma = shown[","]
    return None if max(point, comma) < 2 or point == comma else "." if point > comma else ","


def is_in_doubt(text: str) -> bool:
    """Tell whether a number's mark could separate thousands or decimals."""
    return len(set(readings(text).values())) > 1


def check_currency(text: str, currency: str) -> None:
    """Raise a ValueError, whose message follows the text, if it bears the sign of another currency."""
    sign = sign_of(text)
    if sign not in ("", "%") and not stands_for(sign, currency):
        raise ValueError(f"is not in {currency}, as the contract is. Convert it, or change the currency.")


def stands_for(sign: str, currency: str) -> bool:
    """Tell whether a code or a sign, such as EUR, $ or HK$, can mean a currency."""
    sign = sign.strip().upper()
    currency = currency.strip().upper()
    if sign[-1:] not in _CURRENCIES:
        return sign == currency
    country = {"R": "BR", "NT": "TW"}.get(sign[:-1], sign[:-1])
    return currency in _CURRENCIES[sign[-1]].split() and (currency.startswith(country) or currency == sign[-1])


def signs_in(text: str) -> list[str]:
    """Find the currencies that a heading names, as in Amount (EUR)."""
    return re.findall(rf"(?<![A-Z]){_CURRENCY}(?![A-Z])", text.upper())


def sign_of(text: str) -> str:
    """Return the currency or per cent sign of a number that may end in k, m or bn."""
    return unit(re.sub(r"(?i)(?<=\d) ?(k|m|bn)$", "", text))


def _parts(text: str) -> re.Match[str] | None:
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return None  # normalizing would turn 10² into 102
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return _TYPED.fullmatch(text.strip())


def typed_number(text: str) -> float:
    """Read one number as someone types it: 1,000,000, 1m, 250k or 5%. Raises a ValueError that says what to type."""
    found = re.fullmatch(r"(.*?\d) ?(k|m|bn)?", text.strip(), flags=re.IGNORECASE)
    digits, suffix = (found[1], (found[2] or "").lower()) if found else (text, "")
    values = readings(digits)
    if not values:
        raise ValueError("is not a number. Write one such as 250,000, 1.5m or 5%.")
    if suffix and "," in digits and len(set(values.values())) > 1:
        raise ValueError("could mean thousands or decimals. Write it with a decimal point.")
    # 1,000 is a thousand and 1.000 is one. A comma is a decimal mark only where it can be nothing else.
    return float(Decimal(repr(values.get(".", values.get(",")))).scaleb({"": 0, "k": 3, "m": 6, "bn": 9}[suffix]))


def is_unlimited(text: str) -> bool:
    """Tell whether what was typed for a limit means that there is none."""
    return text.strip().lower() in ("unlimited", "inf", "no limit")


def named_numbers(text: str) -> dict[str, float]:
    """Read pairs such as EUR=1.08, with semicolons, commas or spaces between them."""
    numbers: dict[str, float] = {}
    for pair in re.split(r"\s*;\s*|(?<=\d),?\s+(?=[^=;]+=)", text):
        name, _, number = pair.partition("=")
        values = readings(number)
        if not (name.strip() and values) or ("," in number and len(set(values.values())) > 1):
            raise ValueError("is not clear. Write a name and a number with a decimal point, as in EUR=1.08.")
        if name.strip() in numbers:
            raise ValueError(f"has two numbers for {name.strip()}. Keep one.")
        numbers[name.strip()] = next(iter(values.values()))
    return numbers
