"""The ``jwauc`` command. Nothing heavy is imported until a command runs."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from jwauc.cli import about, analyse, power, sweep
from jwauc.cli.flags import ARGUMENTS
from jwauc.common import cache
from jwauc.errors import ON_COMMAND_LINE, InputError, StudyWarning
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


class _Group(_Switches, TyperGroup):  # type: ignore[misc]
    pass


class _Command(_Switches, TyperCommand):  # type: ignore[misc]
    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        """Typer would take the last of two values, and drop the first unsaid."""
        _, _, given = self.make_parser(context).parse_args(args=list(arguments))
        for flag, count in Counter(given).items():
            if count > 1 and isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
                raise InputError(
                    f"{flag.opts[0]} is given {count} times, and takes one value. Give it once, "
                    "and run the command again for each other value."
                )
        return super().parse_args(context, arguments)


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


_STUDIES = analyse.estimate, analyse.compare, analyse.accuracy, analyse.cutpoint, analyse.convert
_OTHERS = power.power, sweep.sweep, sweep.paper, about.example, about.info, about.check_gpu
_COMMANDS = {command.__name__.replace("_", "-"): command for command in (*_STUDIES, *_OTHERS)}


def _app_for(arguments: list[str]) -> typer.Typer:
    """With only the command that is named, if one is, since each takes time to set up."""
    app = typer.Typer(
        cls=_Group,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    named = [name for name in arguments[:1] if name in _COMMANDS]
    for name in named or _COMMANDS:
        app.command(name, cls=_Command)(_COMMANDS[name])
    return app


def _run(arguments: list[str]) -> None:
    try:
        # Results print their own warnings.
        with warnings.catch_warnings(action="ignore", category=StudyWarning):
            try:
                _app_for(arguments)(arguments, prog_name="jwauc")
            finally:
                print(end="", flush=True)
    except OSError as error:
        if error.filename is not None:
            raise InputError(f"Cannot use {error.filename}: {error.strerror}.") from None
        # Otherwise Python would try what is left again as it exits.
        sys.stdout = io.StringIO()
        if isinstance(error, BrokenPipeError):
            raise SystemExit(1) from None
        raise InputError(f"Cannot write the output: {error.strerror or error}.") from None


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives a message and exit status 2."""
    if arguments is None:
        # In a process of its own, collecting among the imported modules only costs time.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
        os.environ.setdefault(cache.SWITCH, "1")
        arguments = sys.argv[1:]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    ARGUMENTS.set(tuple(arguments))
    before = ON_COMMAND_LINE.set(True)
    try:
        _run(arguments)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    finally:
        ON_COMMAND_LINE.reset(before)
