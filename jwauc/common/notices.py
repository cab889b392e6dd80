"""Warnings as data. docs/warnings.md lists every code, and a released code keeps its meaning."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from jwauc.errors import StudyWarning


@dataclass(frozen=True)
class Notice:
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
