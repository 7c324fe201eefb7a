"""The command line. Each command imports its work when it runs, so that --help is instant."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from algoins.cli import book, demo, evaluate, fair, init, optimize, parties, quote, shift, studies
from algoins.cli.running import guarded
from algoins.version import __version__

app = typer.Typer(
    help="Price insurance against the mistakes of a machine-learning model. Start with: algoins demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_fair = typer.Typer(help="Discrimination-free prices, and audits of anyone's prices.", no_args_is_help=True)
app.add_typer(_fair, name="fair")


def _add(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        group.command()(guarded(command))


_add(app, demo.demo, init.init, evaluate.evaluate, quote.quote, optimize.optimize)
_add(app, studies.thresholds, studies.evidence, studies.sweep, studies.backtest, shift.shift, book.book)
_add(_fair, fair.fit, fair.price, fair.compare, fair.audit)
_add(_fair, parties.privatize, parties.export, parties.encode, parties.trusted)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"algoins {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to stop
    app(prog_name="algoins")
