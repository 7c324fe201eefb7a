"""The function that writes a result."""

from pathlib import Path

from algoins.api.views import with_one_chart
from algoins.core.errors import InputError, listing
from algoins.core.results import Result
from algoins.files.disk import PathLike
from algoins.pricing.drivers import for_formats
from algoins.pricing.quote import Quote
from algoins.reports import PICTURES
from algoins.store.forms import forms_of
from algoins.store.output import Output, quote_of_result


def save(result: Result, path: PathLike, *, chart: str | None = None, replace: bool = False) -> None:
    """Write a result to a file. An old file stays whole unless the new one is.

    Args:
        result: A quote, a client's sheet, an evaluation, a simulation, a solution, a book or any study.
        path: Its ending chooses the format: .json, .csv, .html or .xlsx, or for one chart .png, .svg or .pdf. A
            policy's folder takes the new transactions of its quote.
        chart: For a picture, one of the result's `charts`. By default it is the main one.
        replace: Overwrite a policy even if the result does not continue it.

    Examples:
        >>> import algoins
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     algoins.save(algoins.quote(algoins.sample_contract()), Path(folder, "quote.json"))
        ...     print([path.name for path in Path(folder).iterdir()])
        ['quote.json']
    """
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} cannot be saved so.", "Give a result of algoins, such as a quote.")
    priced = quote_of_result(result) or result
    contract = getattr(priced, "contract", None)
    inputs = contract.files if contract else map(Path, getattr(result, "files", ()))
    output = Output([Path(path)], replace).check(inputs)
    if chart is None:
        write(result, output)
    elif output.extensions[0] in PICTURES:
        output.write(result.in_folder, lambda _: with_one_chart(result, chart))
    else:
        raise InputError.at(
            path, "`chart=` chooses what a picture shows.", f"End its name in one of {listing(PICTURES)}."
        )


def write(result: Result, output: Output) -> None:
    """Work out what the formats have room for, and then write them."""
    quote = quote_of_result(result)
    if quote is result or output.has_folders:
        quote = for_formats(quote, output.extensions)
    output.write(*forms_of(quote if quote and isinstance(result, Quote) else result), quote)
