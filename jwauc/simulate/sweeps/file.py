"""A sweep described in TOML. docs/sweeps.md gives the format."""

import difflib
import itertools
import math
import tomllib
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from jwauc.common.checks import one_or_more, text
from jwauc.errors import InputError, Notices
from jwauc.io.atomic import PathLike
from jwauc.io.text import to_utf8
from jwauc.simulate.analyses import Binormal, Compare, LogisticScore, Marker
from jwauc.simulate.described import Described
from jwauc.simulate.designs import Longitudinal, ReaderStudy, RoeMetz

FILE_VERSION = 1
_KINDS: dict[str, dict[str, type[Described]]] = {
    "design": {kind.KIND: kind for kind in (ReaderStudy, RoeMetz, Longitudinal)},
    "analysis": {kind.KIND: kind for kind in (Compare, Marker, Binormal, LogisticScore)},
}
_OPTIONS = ("replicates", "seed", "precision", "keep")
_MOST_COMBINATIONS = 100_000


def _require_known(what: str, given: Iterable[str], known: list[str]) -> None:
    for word in given:
        if word not in known:
            close = difflib.get_close_matches(str(word).lower(), known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known)}."
            if word in (*_OPTIONS, "metrics", "version") and word not in known:
                hint = "Move it to the top of the file, above the first [[section]]."
            raise InputError(f"Unknown {what} {word!r}. {hint}")


def _expand(entry: dict[str, Any], kinds: dict[str, type[Described]]) -> list[Described]:
    """One design or analysis for each combination in the entry's grid."""
    fixed = dict(entry)
    if "kind" not in fixed:
        _require_known("key", (key for key in fixed if key.lower() == "kind"), ["kind"])
        raise InputError(f"It has no kind. Give one of: {', '.join(kinds)}.")
    _require_known("kind", [fixed["kind"]], list(kinds))
    kind, grid = kinds[fixed.pop("kind")], fixed.pop("grid", {})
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
    if (size := math.prod(map(len, grid.values()))) > _MOST_COMBINATIONS:
        raise InputError(f"The grid has {size:,} combinations. Split it into smaller sweeps.")
    items = []
    for values in itertools.product(*grid.values()):
        varied = dict(zip(grid, values, strict=True))
        try:
            items.append(kind(**fixed, **varied))
        except InputError as error:
            at = ", ".join(f"{key} = {value}" for key, value in varied.items())
            raise InputError(f"At {at}: {error}" if at else str(error)) from error
    return items


def _section(content: dict[str, Any], name: str) -> list[Described]:
    entries, items = content.get(name, []), []
    entries = [entries] if isinstance(entries, dict) else entries
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"Write each {name} as a [[{name}]] section with a kind.")
    for number, entry in enumerate(entries, 1):
        try:
            items += _expand(entry, _KINDS[name])
        except InputError as error:
            raise InputError(f"[[{name}]] number {number}: {error}") from error
    return items


def _arguments(source: bytes) -> dict[str, Any]:
    try:
        content = tomllib.loads(to_utf8(source, None, Notices()).decode())
    except InputError as error:
        raise InputError("It cannot be read as text. Save it as plain text in UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"It is not valid TOML: {error}.") from error
    version = content.get("version")
    if version is not None and (type(version) is not int or version != FILE_VERSION):
        raise InputError(
            f"It has version = {version!r}, and this jwauc reads version = {FILE_VERSION}. "
            "Correct it, or upgrade jwauc."
        )
    _require_known("key", content, ["version", *_OPTIONS, "metrics", *_KINDS])
    if version is None:
        raise InputError(f"It does not name its format. Begin it with: version = {FILE_VERSION}")
    if not (designs := _section(content, "design")):
        raise InputError("It has no design. Add a [[design]] section.")
    return {key: content[key] for key in _OPTIONS if key in content} | {
        "designs": designs,
        "metrics": one_or_more(text)("metrics", content.get("metrics", "auc")),
        "analyses": _section(content, "analysis") or None,
    }


def read_sweep_file(path: PathLike) -> dict[str, Any]:
    """The arguments of `sweep` that a file gives."""
    try:
        return _arguments(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
