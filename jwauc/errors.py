"""What users are told of trouble: the error, coded warnings, and the phrases that both use."""

import inspect
import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class StudyWarning(UserWarning):
    """A result was computed but needs care. The result's ``warnings`` hold the same text."""

    code: str | None = None
    """Names the kind of warning, and stays the same when the text changes."""


@dataclass(frozen=True)
class Notice:
    """A warning as data. docs/warnings.md lists the codes; a released one keeps its meaning."""

    code: str
    text: str


class Notices(list[Notice]):
    def add(self, code: str, text: str) -> None:
        self.append(Notice(code, text))


class Warned:
    """A result that shows its `notices` as sentences and as codes, in one order."""

    notices: Sequence[Notice]

    @property
    def warnings(self) -> list[str]:
        return [notice.text for notice in self.notices]

    @property
    def warning_codes(self) -> list[str]:
        return [notice.code for notice in self.notices]


def warning_keys(result: Warned) -> dict[str, list[str]]:
    """The entries that every JSON result has."""
    return {"warnings": result.warnings, "warning_codes": result.warning_codes}


def announce(notices: Iterable[Notice]) -> None:
    """Raise each warning at the user's own line, for a script that reads only the numbers."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jwauc."):
        frame, depth = frame.f_back, depth + 1
    for notice in notices:
        warning = StudyWarning(notice.text)
        warning.code = notice.code
        warnings.warn(warning, stacklevel=depth)


@contextmanager
def within(name: str) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: str | None = None) -> str:
    """Spell an option for both Python and the command line."""
    flag = as_flag(name := "by" if name == "group" else name)
    if value is None:
        return f"{name}= ({flag})"
    return f'{name}="{value}" ({flag} {shlex.quote(value)})'


def switched_off(role: str) -> str:
    return f"{role}=False (--{role} none)"


def quote(value: object) -> str:
    """Show a value, cut short and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quote(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
