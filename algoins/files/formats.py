"""The format number that every stored file carries."""

from algoins.errors import InputError

FORMAT = 1


def check_format(number: object, source: str) -> None:
    """Refuse a file that this version cannot be sure to read whole."""
    if isinstance(number, bool) or not isinstance(number, int | float) or number < 1 or number % 1:
        raise InputError(f"{source}: format is {number!r}, which is no format number. Write format = 1.")
    if number > FORMAT:
        raise InputError(
            f"{source}: format {number} is newer than this algoins reads (format {FORMAT}). Upgrade algoins."
        )
