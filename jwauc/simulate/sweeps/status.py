"""What a sweep says on standard error while it works."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

from jwauc.common.waiting import watched

T = TypeVar("T")
MANY = 1000
"""This many designs take seconds to prepare."""


class _Bar(tqdm):
    """Drawn without tqdm's lock. An interrupt would leave that held, and other threads waiting."""

    def refresh(self, *_: object, **__: object) -> None:
        super().refresh(nolock=True)


def say(line: str) -> None:
    """Explain a wait, in a log file too."""
    tqdm.write(line, file=sys.stderr)


def _hidden(progress: bool | None) -> bool:
    return not (watched() if progress is None else progress)


def stage(items: Iterable[T], count: int, doing: str, progress: bool | None) -> Iterable[T]:
    """Go through designs behind a bar that then disappears."""
    if not count:
        return items
    title = f"{doing} {count:,} designs" if count > 1 else doing
    shown = _Bar(items, title, count, leave=False, unit="", disable=_hidden(progress))
    if shown.disable and progress is None and count >= MANY:
        say(f"{title}.")
    return shown


def work_bar(total: int, done: int, progress: bool | None, doing: str | None = None) -> tqdm:
    return _Bar(
        desc=doing,
        total=total,
        initial=done,
        bar_format="{l_bar}{bar}| {elapsed} spent, {remaining} left",
        disable=_hidden(progress),
        smoothing=0.05,
    )
