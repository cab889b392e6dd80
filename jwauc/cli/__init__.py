"""The ``jwauc`` command. Nothing heavy is imported until a command runs."""

import atexit
import gc
import os
import shlex
import sys
import warnings
from typing import Annotated

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from jwauc.cli import about, analyse, power, sweep
from jwauc.cli.flags import COMMAND
from jwauc.errors import ON_COMMAND_LINE, InputError, StudyWarning
from jwauc.io import cache
from jwauc.version import VERSION

__all__: list[str] = []


class _Switches:
    def get_params(self, context: typer.Context) -> list[TyperOption]:
        """Typer would show a switch as taking a <bool>."""
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


def _version(asked: bool) -> None:
    if asked:
        print(f"jwauc {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Compare correlated diagnostic tests by weighted AUC."""


_app = typer.Typer(
    cls=type("Group", (_Switches, TyperGroup), {}),
    callback=_root,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_STUDIES = analyse.estimate, analyse.compare, analyse.accuracy, analyse.cutpoint, analyse.convert
_OTHERS = power.power, sweep.sweep, sweep.paper, about.example, about.info, about.check_gpu
for _command in (*_STUDIES, *_OTHERS):
    _app.command(cls=type("Command", (_Switches, TyperCommand), {}))(_command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives a message and exit status 2."""
    if arguments is None:
        # In a process of its own, collecting among the imported modules only costs time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        os.environ.setdefault(cache.SWITCH, "1")
        if cache.folder() is not None:
            os.environ.setdefault("JAX_ENABLE_COMPILATION_CACHE", "false")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    COMMAND.set(shlex.join(["jwauc", *(sys.argv[1:] if arguments is None else arguments)]))
    before = ON_COMMAND_LINE.set(True)
    try:
        # Results print their own warnings.
        with warnings.catch_warnings(action="ignore", category=StudyWarning):
            _app(arguments, prog_name="jwauc")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    finally:
        ON_COMMAND_LINE.reset(before)
