"""Phrases shared by the messages about input."""

import shlex
from collections.abc import Sequence


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: str | None = None) -> str:
    """Spell an option for both Python and the command line."""
    flag = as_flag(name)
    if value is None:
        return f"{name}= ({flag})"
    return f'{name}="{value}" ({flag} {shlex.quote(value)})'


def switched_off(role: str) -> str:
    return f"{role}=False (--{role} none)"


def quote(value: object) -> str:
    """Show a cell, cut short and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quote(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
