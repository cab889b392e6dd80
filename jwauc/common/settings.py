"""Settings as dataclass fields, each with its default, its check and its help.

One declaration gives a keyword in Python, a flag of the command line and a key of a sweep file.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import Any, Concatenate, NamedTuple, TypeVar

from jwauc.common.checks import Check, choice
from jwauc.errors import option

First = TypeVar("First")
Bundle = TypeVar("Bundle")
R = TypeVar("R")
_BY_POSITION = inspect.Parameter.POSITIONAL_OR_KEYWORD
_BY_KEYWORD = inspect.Parameter.KEYWORD_ONLY


class Flag(NamedTuple):
    """A setting on the command line."""

    metavar: str
    help: str
    kind: type = str
    parse: Callable[[str, str], float | str | list[float]] | None = None
    """From the flag and its text, where the value is not simply of `kind`."""


def setting(default: Any, check: Check[Any] | None = None, flag: Flag | None = None) -> Any:
    """A field. Its default is taken unchecked, so it may be None."""
    return field(default=default, metadata={"check": check, "flag": flag})


def flagged(
    metavar: str, help: str, kind: type = str, default: Any = None, check: Check[Any] | None = None
) -> Any:
    """A setting that is also a flag."""
    return setting(default, check, Flag(metavar, help, kind))


def one_of(choices: Sequence[str], help: str, default: str | None = None) -> Any:
    flag = Flag("|".join(choices), help)
    if len(flag.metavar) > 20:
        flag = Flag("NAME", f"{help} One of {', '.join(choices)}.")
    return setting(default, choice(*choices), flag)


@dataclass(frozen=True)
class Checked:
    """A group of settings, which are checked and put in canonical form as it is made."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            check = each.metadata["check"]
            if check and value is not each.default:
                object.__setattr__(self, each.name, check(self.spelled(each.name), value))

    def spelled(self, name: str) -> str:
        """A setting's name in a message."""
        return name

    def keywords(self, *groups: type["Checked"]) -> dict[str, Any]:
        """The settings from these base classes, or with none, all that are not default."""
        if groups:
            return {f.name: getattr(self, f.name) for group in groups for f in fields(group)}
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return {name: getattr(self, name) for name in changed}


class Flagged(Checked):
    """Settings that are given in Python or on the command line, so messages name both."""

    def spelled(self, name: str) -> str:
        return option(name)


def same_as(group: type[Checked], name: str) -> Any:
    """One setting of another group."""
    (declared,) = (each for each in fields(group) if each.name == name)
    return field(default=declared.default, metadata=declared.metadata)


def takes(
    group: Callable[..., Bundle], *names: str
) -> Callable[[Callable[[First, Bundle], R]], Callable[Concatenate[First, ...], R]]:
    """Give a function of a subject and a group of settings each setting as an argument.

    The settings of these `names` may be given by position, in this order.
    """
    settings = dict(inspect.signature(group).parameters)
    by_position = [settings.pop(name).replace(kind=_BY_POSITION) for name in names]
    by_keyword = [each.replace(kind=_BY_KEYWORD) for each in settings.values()]

    def decorate(function: Callable[[First, Bundle], R]) -> Callable[Concatenate[First, ...], R]:
        own = inspect.signature(function)
        subject = next(iter(own.parameters.values()))
        signature = own.replace(parameters=[subject, *by_position, *by_keyword])

        @wraps(function)
        def wrapper(*args: Any, **keywords: Any) -> R:
            given = signature.bind(*args, **keywords).arguments
            return function(given.pop(subject.name), group(**given))

        wrapper.__signature__ = signature  # type: ignore[attr-defined]
        return wrapper

    return decorate
