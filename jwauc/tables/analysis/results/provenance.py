"""Where a result came from: its input, its date, and the call or command that repeats it.

All of it is sent on in reports, so it holds no folder of the user's, and no id.
"""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from jwauc.common.settings import Checked
from jwauc.tables.formats.source import is_file, named_sources
from jwauc.tables.model.options import Names
from jwauc.tables.model.table import Table
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.version import VERSION


def as_code(value: Any) -> str:
    """An option as Python."""
    if is_dataclass(value):
        return f"jwauc.{type(value).__name__}({', '.join(_given(value))})"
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


def _source_code(source: Any, name: str | None = None) -> str:
    """A file goes by its name. A frame or an open file has no spelling, and gets a word."""
    if isinstance(source, str | os.PathLike):
        return repr(name or Path(os.fsdecode(source)).name)
    return "file" if is_file(source) else "frame"


def _sources_code(given: Any) -> str:
    sources = named_sources(given)
    if sources[0].source is given:
        return _source_code(given)
    if isinstance(given, Mapping):
        entries = (f"{each.name!r}: {_source_code(each.source)}" for each in sources)
        return "{" + ", ".join(entries) + "}"
    return f"[{', '.join(_source_code(each.source, each.name) for each in sources)}]"


def _conditions(table: Table, where: Names) -> dict[str, str]:
    """Each condition on rows, as it may be shown."""
    return dict(zip(as_texts(where), table.conditions, strict=False))


def reading_call(table: Table, source: Any, options: Mapping[str, Any]) -> str:
    keywords = {name: as_code(value) for name, value in options.items() if name != "truth_file"}
    if options.get("truth_file") is not None:
        keywords["truth_file"] = _source_code(options["truth_file"])
    if table.conditions:
        keywords["where"] = as_code(table.conditions)
    arguments = [_sources_code(source), *(f"{name}={code}" for name, code in keywords.items())]
    function = "read" if is_file(named_sources(source)[0].source) else "Study"
    return f"jwauc.{function}({', '.join(arguments)})"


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

    def of_command(
        self, arguments: Sequence[str], files: list[str], paths: Sequence[Any], where: Names
    ) -> "Provenance":
        """With a command in place of the call. `paths` are those of its flags, or None."""
        names = {Path(path): Path(path).name for path in paths if path}
        names |= {Path(each.source): each.name for each in named_sources(files)}
        conditions = _conditions(self.table, where)

        def shown(argument: str) -> str:
            if argument.startswith("--") and "=" in argument:
                flag, _, value = argument.partition("=")
                return f"{flag}={shown(value)}"
            return conditions.get(argument.strip()) or names.get(Path(argument), argument)

        return replace(self, call=shlex.join(["jwauc", *map(shown, arguments)]), language="Command")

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
