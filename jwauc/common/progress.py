"""What a sweep says on standard error while it works."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

from tqdm import tqdm

from jwauc.common.waiting import ticking, waiting, watched

T = TypeVar("T")
MANY = 1000
"""This many designs take long enough to be worth a line in a log."""


class _Bar(tqdm):
    """Drawn without tqdm's lock. An interrupt would leave that held, and other threads waiting."""

    def refresh(self, *_: object, **__: object) -> None:
        super().refresh(nolock=True)


def say(line: str) -> None:
    """Explain a wait, in a log file too."""
    tqdm.write(line, file=sys.stderr)


def _hidden(progress: bool | None) -> bool:
    return not (watched() if progress is None else progress)


def _counting(doing: str, count: int, progress: bool | None, items: Iterable | None = None) -> tqdm:
    title = f"{doing} {count:,} designs" if count > 1 else doing
    bar = _Bar(items, title, count, leave=False, unit="", disable=_hidden(progress))
    if bar.disable and progress is None and count >= MANY:
        say(f"{title}.")
    return bar


def stage(items: Iterable[T], count: int, doing: str, progress: bool | None) -> Iterable[T]:
    """Go through designs behind a bar that then disappears."""
    return _counting(doing, count, progress, items)


@contextmanager
def _alive(bar: tqdm) -> Iterator[tqdm]:
    """Its clock goes on between updates."""
    with bar, ticking(bar.refresh):
        yield bar


def counting(doing: str, count: int, progress: bool | None) -> AbstractContextManager[tqdm]:
    """A bar over designs that are dealt with many at a time. It then disappears."""
    return _alive(_counting(doing, count, progress))


def work_bar(
    total: int, done: int, progress: bool | None, doing: str | None = None
) -> AbstractContextManager[tqdm]:
    """With the time left. Only the bar of the sweep itself, which has no title, stays."""
    bar = _Bar(
        desc=doing,
        total=total,
        initial=done,
        leave=doing is None,
        bar_format="{l_bar}{bar}| {elapsed} spent, {remaining} left",
        disable=_hidden(progress),
        smoothing=0.05,
    )
    return _alive(bar)


def busy(doing: str, progress: bool | None) -> AbstractContextManager:
    """Name a step that cannot be counted, if it takes long enough to notice."""
    return nullcontext() if _hidden(progress) else waiting(doing, patience=0)
