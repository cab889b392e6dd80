"""What users are told of trouble: the error, coded warnings, and the phrases that both use."""

import inspect
import re
import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_BOTH_SPELLINGS = re.compile(
    r"""(?P<keyword>\w+=(?:"[^\n]*?"|True|False)?) """
    r"""\((?P<flag>--[a-z-]+(?: (?:'[^']*'|"'"|[^\s()'"])+)?)\)"""
)


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        # A warning is saved and passed on, so `option` spells for Python and the command line.
        # An error is read only by the caller.
        spelling = "flag" if ON_COMMAND_LINE.get() else "keyword"
        super().__init__(_BOTH_SPELLINGS.sub(lambda found: found[spelling], message))


class StudyWarning(UserWarning):
    """A result was computed but needs care. The result's ``warnings`` hold the same text."""

    code: str | None = None
    """Names the kind of warning, and stays the same when the text changes."""


@dataclass(frozen=True)
class Notice:
    """A warning as data. docs/warnings.md lists the codes; a released one keeps its meaning."""

    code: str
    text: str
    private: str = ""
    """Ids, quoted rows and paths. The user sees them, and nothing that is saved holds them."""

    @property
    def in_full(self) -> str:
        return f"{self.text} {self.private}".rstrip()


class Question(Notice):
    """Input that could mean two things, with the option for each. It stops the reading."""


class Notices(list[Notice]):
    def add(self, code: str, text: str, private: str = "") -> None:
        self.append(Notice(code, text, private))

    def ask(self, text: str) -> None:
        self.append(Question("", text))

    @property
    def unsettled(self) -> bool:
        return any(isinstance(notice, Question) for notice in self)

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Keep an error as a question, so that the checks which follow can add theirs."""
        try:
            yield
        except InputError as error:
            self.ask(str(error))

    @contextmanager
    def settling(self) -> Iterator[None]:
        """Stop with one message for all the questions, and for any error that came after them."""
        error = None
        try:
            yield
        except InputError as raised:
            if not self.unsettled:
                raise
            error = raised
        points = [notice.text for notice in self if isinstance(notice, Question)]
        points = list(dict.fromkeys([*points, str(error)] if error else points))
        if len(points) > 1:
            listed = "".join(f"\n- {point}" for point in points)
            raise InputError(f"{len(points)} things need to be settled.{listed}")
        if points:
            raise InputError(points[0])


class Warned:
    """A result that shows its `notices` as sentences and as codes, in one order."""

    notices: Sequence[Notice]

    @property
    def warnings(self) -> list[str]:
        return [notice.in_full for notice in self.notices]

    @property
    def warning_codes(self) -> list[str]:
        return [notice.code for notice in self.notices]


def warning_keys(result: Warned) -> dict[str, list[str]]:
    """The entries that every JSON result has."""
    texts = [notice.text for notice in result.notices]
    return {"warnings": texts, "warning_codes": result.warning_codes}


def announce(notices: Iterable[Notice]) -> None:
    """Raise each warning at the user's own line, for a script that reads only the numbers."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jwauc."):
        frame, depth = frame.f_back, depth + 1
    for notice in notices:
        warning = StudyWarning(notice.in_full)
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


def _option_of(role: str) -> str:
    return "by" if role == "group" else role


def option(name: str, value: str | None = None) -> str:
    """Spell an option for both Python and the command line."""
    name = _option_of(name)
    flag = as_flag(name)
    if value is None:
        return f"{name}= ({flag})"
    return f'{name}="{value}" ({flag} {shlex.quote(value)})'


def switched_off(role: str) -> str:
    name = _option_of(role)
    return f"{name}=False ({as_flag(name)} none)"


def switched_on(name: str) -> str:
    return f"{name}=True ({as_flag(name)})"


def quote(value: object) -> str:
    """Show a value, cut short and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quote(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
