"""Amounts as they are typed, with their currency signs."""

from algoins.core.errors import InputError, quoted


def amount(text: str) -> float:
    from algoins.tables.numbers import typed_number

    number = typed_number(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


class Money(float):
    """An amount as it was typed, whose currency sign can be checked once the currency is known."""

    text = ""


def money(text: str) -> Money:
    if text.strip().endswith("%"):
        raise ValueError("is a share, and this is an amount. Write the amount itself, as in 5m.")
    typed = Money(amount(text))
    typed.text = text.strip()
    return typed


def check_money(typed: object, currency: str, parameter: str) -> None:
    """Refuse an amount that was typed in another currency."""
    from algoins.tables.numbers import check_currency

    try:
        check_currency(typed.text if isinstance(typed, Money) else "", currency)
    except ValueError as error:
        raise InputError(f"`{parameter}=`: {quoted(getattr(typed, 'text', ''))} {error}") from None
