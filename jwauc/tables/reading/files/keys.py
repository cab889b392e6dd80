"""The columns that say which rows of different files belong together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import InputError, Notices, counted, listing, option, switched_off
from jwauc.tables.model.frame import Column, Frame, as_frame, cell_text, is_text, matches
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import Factor
from jwauc.tables.reading.columns.assignment import (
    as_texts,
    assign,
    fold,
    likely,
    positions_of,
    unused,
)
from jwauc.tables.reading.columns.identifiers import (
    could_be_ids,
    is_attribute,
    may_be_subject,
    named_like_ids,
)
from jwauc.tables.reading.layout import to_levels

MOST_NAMED = 500
"""Ids in one message."""
_OUTCOME = ("truth", "follow_up", "event")


def narrowed(options: ReadOptions, frame: Frame, others: Sequence[Frame]) -> ReadOptions:
    """The options for one of several files, which need not have a column that another has."""

    def stays(name: object) -> bool:
        has = [positions_of(each.names, cell_text(name)) for each in (frame, *others)]
        return bool(has[0]) or not any(has)

    own = {}
    for role in ("score", "truth", "event", "subject", *SOURCES):
        given = getattr(options, role)
        if given:
            names = [given] if isinstance(given, str | float | int) else given
            own[role] = list(filter(stays, names)) or None
    return replace(options, **own)  # type: ignore[arg-type]


def roles_in(frame: Frame, options: ReadOptions, *wanted: str) -> dict[str, list[int]]:
    """Some roles by name alone, in a file that may lack the columns of the others."""
    named = {role: value if role in wanted else False for role, value in options.roles().items()}
    if named["follow_up"] and not positions_of(frame.names, cell_text(named["follow_up"])):
        named["follow_up"] = False  # The truth file has it.
    notices = Notices()
    with notices.settling():
        return assign(frame.names, named, notices)


def _is_unnamed(name: str) -> bool:
    return not name or fold(name).startswith("unnamed:")


def _numbers_rows(column: Column) -> bool:
    """Whether it is the index that pandas and R write beside a table."""
    if not _is_unnamed(column.name):
        return False
    text, count = column.plain().cast(pa.string()), len(column.values)
    runs = (pa.array(np.arange(start, start + count)).cast(pa.string()) for start in (0, 1))
    return any(map(text.equals, runs))


def looks_like_id(column: Column, shared: bool) -> bool:
    """Names that all differ, or in a column that another file has too, many names or numbers."""
    values = column.plain().drop_null()
    if is_attribute(column.name) or _numbers_rows(column) or not could_be_ids(values[:2000]):
        return False
    distinct = pc.count_distinct(values).as_py()
    if shared or not column.name:
        return distinct > 2 and (distinct == len(values) or distinct**2 > 4 * len(values))
    named = is_text(values) and not matches(values, r"[-+.,\deE]+").any()
    return named and distinct == len(values) > 2


def id_column(frame: Frame, options: ReadOptions, others: Sequence[Frame]) -> int | None:
    """The subject's column, or failing that one which holds ids."""
    roles = roles_in(frame, options, "subject", *_OUTCOME, "unit", "time", *SOURCES)
    if "subject" in roles:
        return roles["subject"][0]
    spare = unused(frame.names, roles)
    given = options.roles()
    roles_named = "score", "group", "finding", "adjust", "sample_weight", "threshold_column"
    names = [name for role in roles_named for name in as_texts(given[role])]
    taken = [at for name in names for at in positions_of(frame.names, name)]
    spare = [at for at in spare if at not in (*taken, *likely(frame.names, spare, "score"))]
    for at, column in frame.readable(named_like_ids(frame.names, spare)):
        if may_be_subject(column, column):
            return at
    for shared in (True, False):
        for at, column in frame.readable(spare[:200]):
            has = any(positions_of(other.names, column.name) for other in others)
            if has == shared and looks_like_id(column, shared):
                return at
    return None


def _index(frame: Frame) -> pd.Index | None:
    """A frame's own index, or the one that pandas and R write in a file's first column."""
    if _is_unnamed(frame.names[0]):
        cells = pd.Index(map(cell_text, frame.column(0).plain().to_pylist()))
        index = cells.astype(np.int64) if cells.str.fullmatch(r"\d{1,18}").all() else cells
    else:
        index = pd.Index(frame.rows) if frame.indexed else None
    return index if index is not None and index.is_unique and "" not in index else None


def _shared_indexes(frames: Sequence[Frame], has_ids: bool) -> list[pd.Index] | None:
    """None unless each has one.

    Mere row numbers count only if they cover the other indexes, and never against a column of ids.
    """
    indexes = [index for index in map(_index, frames) if index is not None]
    runs = [i for i in indexes if any(i.equals(pd.RangeIndex(n, n + len(i))) for n in (0, 1))]
    if len(indexes) < len(frames) or (has_ids and runs):
        return None
    return indexes if all(index.isin(run).all() for run in runs for index in indexes) else None


def _row_numbers(frames: dict[str, Frame]) -> list[np.ndarray]:
    in_files = [f for f in frames.values() if not f.indexed]
    gaps = [np.diff(f.rows) if isinstance(f.rows, np.ndarray) else 1 for f in in_files]
    sizes = {len(frame) for frame in frames.values()}
    if len(sizes) > 1 or np.any(np.diff(np.broadcast_arrays(*gaps or [1]), axis=0)):
        said = ", ".join(f"{counted(len(f), 'row')} in {name}" for name, f in frames.items())
        raise InputError(
            f"The files' rows do not line up: {said}, not counting empty rows. Add a column of "
            f"ids to each, and name it with {option('subject')}."
        )
    return [np.arange(1, sizes.pop() + 1)] * len(frames)


def with_ids(
    frames: dict[str, Frame], options: dict[str, ReadOptions]
) -> dict[str, tuple[Frame, int]]:
    """Each file with its column of ids: its own, its index, or on request the row's number."""
    if all(own.subject is False for own in options.values()):
        return _beside(frames, "row number", _row_numbers(frames))
    ids = {
        name: id_column(frame, options[name], [f for f in frames.values() if f is not frame])
        for name, frame in frames.items()
    }
    found = {name: (frames[name], at) for name, at in ids.items() if at is not None}
    if len(found) == len(frames):
        return found
    has_ids = not all(_is_unnamed(frame.names[at]) for frame, at in found.values())
    indexes = _shared_indexes(list(frames.values()), has_ids)
    if indexes:
        beside = _beside(frames, "row index", [index.to_numpy() for index in indexes])
        return beside | {name: (f, 0) for name, f in frames.items() if _is_unnamed(f.names[0])}
    raise InputError(
        f"No ids were found in {listing([name for name in frames if name not in found])}, so the "
        f"rows cannot be matched. Name a column of ids with {option('subject')}. If all the files "
        f"list the same subjects in one order, give {switched_off('subject')}."
    )


def _beside(
    frames: dict[str, Frame], name: str, ids: Sequence[np.ndarray]
) -> dict[str, tuple[Frame, int]]:
    pairs = zip(frames.items(), ids, strict=True)
    return {file: (frame.beside([name], [own]), len(frame.names)) for (file, frame), own in pairs}


def united(
    factors: dict[str, Factor], role: str, options: ReadOptions
) -> tuple[list[np.ndarray], Factor]:
    """Each file's codes into the levels of all files together."""
    first, *rest = factors.values()
    if all(np.array_equal(first.levels, other.levels) for other in rest):
        return [factor.codes for factor in factors.values()], first
    labels = np.concatenate([np.asarray(factor.levels).astype(str) for factor in factors.values()])
    sizes = [len(factor.levels) for factor in factors.values()]
    cells = pd.Categorical(labels, pd.unique(labels)) if role in (*SOURCES, "finding") else labels
    origin = np.repeat(np.array([f"of {name}" for name in factors], object), sizes)
    column = replace(as_frame({role: cells}), rows=origin).column(0)
    whole = to_levels(column, role, options, Notices())
    parts = zip(np.split(whole.codes, np.cumsum(sizes)[:-1]), factors.values(), strict=True)
    return [codes[factor.codes] for codes, factor in parts], whole
