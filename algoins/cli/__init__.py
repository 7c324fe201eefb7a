"""The command line. Each command imports its work when it runs, so that --help is instant."""

import atexit
import functools
import gc
import signal
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from algoins.cli import book, claims, fair, parties, policy, quoting, studies, workbench
from algoins.cli.progress import shown_on_terminal
from algoins.cli.wording import in_terminal
from algoins.core.errors import InputError, Message, SolverError
from algoins.core.version import __version__


class _ByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        jobs = {job: [command.__name__ for command in commands] for job, commands in _JOBS.items()}
        for job, names in (jobs | {"Price fairly": ["fair"]}).items():
            with formatter.section(job):
                formatter.write_dl([(f"{name:10}", self.commands[name].help or "") for name in names])


app = typer.Typer(
    cls=_ByJob,
    help="Price insurance against the mistakes of a machine-learning model. Start with: algoins demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_fair = typer.Typer(help="Discrimination-free prices, and audits of anyone's prices.", no_args_is_help=True)
app.add_typer(_fair, name="fair")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"algoins {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with shown_on_terminal():
                command(**options)
                sys.stdout.flush()
        except InputError as error:
            _stop(error.worded(functools.partial(in_terminal, offered=options)), 2)
        except SolverError as error:
            _stop(Message(error.args[0]).worded(in_terminal), 1)
        except MemoryError:
            _stop("Out of memory. Use fewer scenarios or segments, or a smaller table.", 1)
        except BrokenPipeError:
            raise
        except OSError as error:
            with suppress(OSError):  # or Python would try again as it exits
                sys.stdout.close()
            _stop(f"{error.filename or 'The output'} cannot be written ({error.strerror}). Check the disk's room.", 1)
        except KeyboardInterrupt:
            _stop("Interrupted.", 1)

    return run


def _stop(message: str, status: int) -> NoReturn:
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in message), file=sys.stderr)
    raise typer.Exit(status)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that takes one value and has several, of which the parser would keep the last."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            if times > 1 and isinstance(option, TyperOption) and not (option.multiple or option.is_flag):
                _stop(
                    f"{option.opts[0]} is given {times} times, and takes one value here. "
                    f"Keep one, or see: {ctx.command_path} --help",
                    2,
                )
        return super().parse_args(ctx, args)


def _add(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        group.command(cls=_Command)(_guarded(command))


#: The commands, by the job that they serve.
_JOBS: dict[str, list[Any]] = {
    "Start": [workbench.serve, quoting.demo, quoting.init],
    "Read the evidence and tune the model": [
        quoting.evaluate,
        claims.claims,
        studies.thresholds,
        studies.models,
        studies.evidence,
        studies.explain,
    ],
    "Price a contract": [quoting.quote, quoting.solve, studies.sweep, quoting.optimize],
    "Test a price": [studies.backtest, studies.shift],
    "Follow the term and renew": [policy.endorse, policy.monitor, policy.settle, studies.compare],
    "Manage a book": [book.book],
}
for _commands in _JOBS.values():
    _add(app, *_commands)
_add(_fair, fair.fit, fair.price, fair.compare, fair.audit)
_add(_fair, parties.privatize, parties.export, parties.encode, parties.trusted)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are cleared away, as on Ctrl-C
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # and Python need not search them for any as it exits
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to stop
    app(prog_name="algoins")
