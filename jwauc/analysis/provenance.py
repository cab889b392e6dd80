"""Where a result came from: its input, its date, and the call or command that repeats it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from hashlib import sha256
from typing import Any

import numpy as np

from jwauc.common.settings import Checked
from jwauc.data.table import Table
from jwauc.version import VERSION


def as_code(value: Any) -> str:
    """An argument as Python. A frame or an open file has no spelling, and gets a name."""
    if isinstance(value, os.PathLike):
        return repr(os.fsdecode(value))
    if is_dataclass(value):
        return f"jwauc.{type(value).__name__}({', '.join(_given(value))})"
    if hasattr(value, "columns"):
        return "frame"
    if callable(getattr(value, "read", None)):
        return "file"
    if callable(value):
        return getattr(value, "__name__", "function").replace("<lambda>", "function")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_code(k)}: {as_code(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_code, value))}]"
    return (
        f"float('{value}')" if isinstance(value, float) and not np.isfinite(value) else repr(value)
    )


def _given(settings: Any) -> list[str]:
    """The fields of a dataclass that differ from their defaults, as keywords."""
    written = (
        (each, as_code(getattr(settings, each.name))) for each in fields(settings) if each.repr
    )
    return [f"{f.name}={text}" for f, text in written if text != as_code(f.default)]


def reading_call(source: Any, files: bool, options: Mapping[str, Any]) -> str:
    keywords = [f"{name}={as_code(value)}" for name, value in options.items()]
    several = isinstance(source, Mapping) and all(hasattr(v, "columns") for v in source.values())
    first = as_code(source) if files or several else "frame"
    return f"jwauc.{'read' if files else 'Study'}({', '.join([first, *keywords])})"


def method_call(name: str, request: Checked) -> str:
    return f".{name}({', '.join(_given(request))})"


def _digest(table: Table) -> str:
    """Of the reads as they were understood, for data that was never a file."""
    digest = sha256()
    numbers = [table.score, *table.outcome.columns().values(), table.sample_weight, table.threshold]
    for column in (*numbers, *(factor.codes for factor in table.factors.values())):
        digest.update(b"" if column is None else np.asarray(column, "<f8").tobytes())
    digest.update(ascii({role: factor.labels for role, factor in table.factors.items()}).encode())
    return digest.hexdigest()


@dataclass(frozen=True)
class Provenance:
    table: Table
    frames: bool
    """Whether any of the input was no file."""
    call: str
    language: str = "Python"
    date: datetime = field(default_factory=lambda: datetime.now().astimezone())

    def facts(self) -> list[tuple[str, str]]:
        inputs = list(self.table.inputs)
        if self.frames:
            inputs.append(("a table in memory (the checksum is of its reads)", _digest(self.table)))  # type: ignore[arg-type]
        return [
            *(fact for name, digest in inputs for fact in (("Input", name), ("SHA-256", digest))),
            ("Date", self.date.isoformat(" ", "seconds")),
            ("Version", f"jwauc {VERSION}"),
            (self.language, self.call),
        ]
