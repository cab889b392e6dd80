"""The ``jwauc`` command. Nothing heavy is imported until a command runs."""

import atexit
import gc
import sys
import warnings

import typer

from jwauc.cli import about, analyse, power, sweep
from jwauc.errors import InputError, StudyWarning

__all__: list[str] = []

_app = typer.Typer(
    help="Compare correlated diagnostic tests by weighted AUC.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (
    analyse.estimate,
    analyse.compare,
    analyse.convert,
    power.power,
    sweep.sweep,
    sweep.paper,
    about.example,
    about.info,
):
    _app.command()(_command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives a message and exit status 2."""
    if arguments is None:
        # In a process of its own, collecting among the imported modules only costs time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Results print their own warnings.
        with warnings.catch_warnings(action="ignore", category=StudyWarning):
            _app(arguments, prog_name="jwauc")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
