"""A sweep described in TOML. docs/sweeps.md gives the format."""

import codecs
import difflib
import itertools
import math
import os
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from jwauc.common.atomic import PathLike
from jwauc.common.checks import one_or_more, require_at_most, text
from jwauc.common.progress import stage
from jwauc.errors import InputError, quote
from jwauc.simulate.described import Described
from jwauc.simulate.designs.base import within_limit
from jwauc.simulate.kinds import ANALYSES, DESIGNS
from jwauc.simulate.limits import MOST_FILE_BYTES, SPLIT, require_grid

FILE_VERSION = 1
Kinds = Mapping[str, type[Described]]
_KINDS: dict[str, Kinds] = {"design": DESIGNS, "analysis": ANALYSES}
_OPTIONS = ("replicates", "seed", "precision", "keep")
_DEEPEST = 10
_MOST_DOTS = 1000


def _require_known(what: str, given: Iterable[str], known: list[str]) -> None:
    for word in given:
        if word not in known:
            close = difflib.get_close_matches(str(word).lower(), known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known)}."
            if word in (*_OPTIONS, "metrics", "version"):
                hint = "Move it to the top of the file, above the first [[section]]."
            raise InputError(f"Unknown {what} {word!r}. {hint}")


class _Entry(NamedTuple):
    """One [[section]], which stands for every combination in its grid."""

    place: str
    kind: type[Described]
    fixed: dict[str, object]
    grid: dict[str, list[object]]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.grid.values()))

    def expanded(self) -> Iterator[Described]:
        for values in itertools.product(*self.grid.values()):
            varied = dict(zip(self.grid, values, strict=True))
            try:
                yield self.kind(**self.fixed, **varied)
            except InputError as error:
                at = ", ".join(f"{key} = {value}" for key, value in varied.items())
                place = f"{self.place}: At {at}" if varied else self.place
                raise InputError(f"{place}: {error}") from error


def _entry(place: str, given: dict[str, Any], kinds: Kinds) -> _Entry:
    fixed = dict(given)
    if "kind" not in fixed:
        _require_known("key", (key for key in fixed if key.lower() == "kind"), ["kind"])
        raise InputError(f"It has no kind. Give one of: {', '.join(kinds)}.")
    _require_known("kind", [fixed["kind"]], list(kinds))
    kind = kinds[fixed.pop("kind")]
    grid = fixed.pop("grid", {})
    if not isinstance(grid, dict):
        raise InputError("grid must hold settings, as in grid.diseased = [50, 100].")
    names = [field.name for field in fields(kind)]
    _require_known("key", fixed, [*names, "grid"])
    _require_known("grid key", grid, names)
    for key, values in grid.items():
        if key in fixed:
            raise InputError(f"{key} is set both alone and in the grid. Remove one.")
        if not isinstance(values, list) or not values:
            raise InputError(f"grid.{key} must be a list of one or more values, not {values!r}.")
    return _Entry(place, kind, fixed, grid)


def _section(content: dict[str, Any], name: str) -> list[_Entry]:
    tables = content.get(name, [])
    entries = []
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"Write each {name} as a [[{name}]] section with a kind.")
    for number, table in enumerate(tables, 1):
        place = f"[[{name}]] number {number}"
        try:
            entries.append(_entry(place, table, _KINDS[name]))
        except InputError as error:
            raise InputError(f"{place}: {error}") from error
    return entries


def _decoded(source: bytes) -> str:
    # PowerShell writes UTF-16, and Notepad may put a byte-order mark before UTF-8.
    encoding = "utf-16" if source.startswith(codecs.BOM_UTF16_LE) else "utf-8-sig"
    try:
        decoded = source.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError("It cannot be read as text. Save it as plain text in UTF-8.") from error
    if not decoded.strip():
        raise InputError(f"It is empty. Write version = {FILE_VERSION} and a [[design]] section.")
    return decoded


def _require_modest(value: object, key: str = "", depth: int = 0) -> None:
    """Refuse what no setting takes, and that could not even be shown in a message."""
    if depth > _DEEPEST:
        raise InputError(f"{quote(key)} is nested too deeply. Give it a value or a list.")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{quote(key)} has a number of over 300 digits. Give a smaller one.")
    if isinstance(value, dict):
        for name, item in value.items():
            _require_modest(item, name, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _require_modest(item, key, depth + 1)


def _parsed(decoded: str) -> dict[str, Any]:
    for number, line in enumerate(decoded.split("\n"), 1):
        # The parser's time and memory grow as the square of the parts in a dotted key.
        if line.count(".") > _MOST_DOTS and line.count(",") < line.count(".") - _MOST_DOTS:
            raise InputError(f"Line {number} has over {_MOST_DOTS:,} dots. Shorten it.")
    try:
        content = tomllib.loads(decoded)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid TOML: {error}.") from error
    _require_modest(content)
    return content


def _arguments(content: dict[str, Any]) -> dict[str, Any]:
    version = content.get("version")
    if version is not None and (type(version) is not int or version != FILE_VERSION):
        raise InputError(
            f"It has version = {version!r}, and this jwauc reads version = {FILE_VERSION}. "
            "Correct it, or upgrade jwauc."
        )
    _require_known("key", content, ["version", *_OPTIONS, "metrics", *_KINDS])
    if version is None:
        raise InputError(f"It does not name its format. Begin it with: version = {FILE_VERSION}")
    designs = _section(content, "design")
    analyses = _section(content, "analysis")
    if not designs:
        raise InputError("It has no design. Add a [[design]] section.")
    metrics = one_or_more(text)("metrics", content.get("metrics", "auc"))
    count = sum(entry.size for entry in designs)
    per_metric = max(sum(entry.size for entry in analyses), 1)
    require_grid(count, per_metric * (1 if isinstance(metrics, str) else len(metrics)))
    made = (design for entry in designs for design in entry.expanded())
    return {key: content[key] for key in _OPTIONS if key in content} | {
        "metrics": metrics,
        "analyses": [analysis for entry in analyses for analysis in entry.expanded()] or None,
        "designs": list(within_limit(stage(made, count, "Reading", None))),
    }


def read_sweep_file(path: PathLike) -> dict[str, Any]:
    """The arguments of `sweep` that a file gives."""
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            source = stream.read(MOST_FILE_BYTES + 1)
        require_at_most(MOST_FILE_BYTES, len(source), "It has {} bytes or more", SPLIT)
        return _arguments(_parsed(_decoded(source)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
