"""The column of each file that says which of their rows belong together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import InputError, Notices, counted, listing, option, switched_off
from jwauc.tables.model.factor import Factor
from jwauc.tables.model.frame import Column, Frame, as_frame, is_text, matches, texts
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.reading.columns import identifiers
from jwauc.tables.reading.columns.assignment import (
    SEARCHED,
    Roles,
    as_texts,
    assign,
    fold,
    likely,
    positions_of,
    unused,
)
from jwauc.tables.reading.factors import to_levels

MOST_NAMED = 500
"""Ids in one message."""
_BY_NAME = ("subject", "truth", "follow_up", "event", "unit", "time", *SOURCES)
"""A column is not taken for ids if its name gives it one of these roles, or the user any role."""


class File(NamedTuple):
    name: str
    frame: Frame
    options: ReadOptions
    id: int = -1
    """The position of its ids, once they are found."""

    def roles(self, *wanted: str) -> Roles:
        """Some roles by name alone, since it may lack the columns of the others."""
        given = self.options.roles()
        named = {role: given[role] if role in wanted else False for role in given}
        if named["follow_up"] and not self.has(str(named["follow_up"])):
            named["follow_up"] = False  # The truth file has it.
        notices = Notices()
        with notices.settling():
            return assign(self.frame.names, named, notices)

    def positions(self, *wanted: str) -> list[int]:
        """The columns of these roles, by their usual or their likely names."""
        roles = self.roles(*wanted)
        spare = [at for at in unused(self.frame.names, roles) if at != self.id]
        each = (roles.get(role) or likely(self.frame.names, spare, role)[:1] for role in wanted)
        return [at for positions in each for at in positions if at != self.id]

    def has(self, name: str) -> bool:
        return bool(positions_of(self.frame.names, name))

    def with_id(self, at: int) -> "File":
        names = list(self.frame.names)
        names[at] = names[at] or "id"
        return self._replace(frame=replace(self.frame, names=names), id=at)

    def with_new_id(self, name: str, ids: np.ndarray) -> "File":
        return self._replace(frame=self.frame.beside([name], [ids]), id=len(self.frame.names))


def _narrowed(file: File, files: Sequence[File]) -> File:
    """A file need not have a column that is named, if another has it."""
    own: dict[str, Any] = {}
    for role in ("score", "truth", "event", "subject", *SOURCES):
        if getattr(file.options, role):
            names = as_texts(getattr(file.options, role))
            kept = [name for name in names if file.has(name) or not any(f.has(name) for f in files)]
            own[role] = kept or None
    return file._replace(options=replace(file.options, **own))


def _is_unnamed(name: str) -> bool:
    return not name or fold(name).startswith("unnamed:")


def _is_written_index(column: Column) -> bool:
    """Whether it has the row numbers that pandas and R write beside a table."""
    if not _is_unnamed(column.name):
        return False
    text = column.plain().cast(pa.string())
    runs = (pa.array(start + np.arange(len(text))).cast(pa.string()) for start in (0, 1))
    return any(map(text.equals, runs))


def looks_like_id(column: Column, shared: bool) -> bool:
    """Names that all differ, or in a column that another file has too, many names or numbers."""
    if identifiers.is_attribute(column.name) or _is_written_index(column):
        return False
    if not identifiers.holds_ids(column):
        return False
    values = column.plain().drop_null()
    distinct = pc.count_distinct(values).as_py()
    if shared or not column.name:
        return distinct > 2 and (distinct == len(values) or distinct**2 > 4 * len(values))
    named = is_text(values) and not matches(values, r"[-+.,\deE]+").any()
    return named and distinct == len(values) > 2


def _id_column(file: File, others: Sequence[File]) -> int | None:
    """The subject's column, or failing that one which holds ids."""
    frame = file.frame
    roles = file.roles(*_BY_NAME)
    if "subject" in roles:
        return roles["subject"][0]
    spare = unused(frame.names, roles)
    taken = likely(frame.names, spare, "score")
    for given in file.options.roles().values():
        for name in as_texts(given):
            taken += positions_of(frame.names, name)
    spare = [at for at in spare if at not in taken]
    for at, column in frame.readable(identifiers.named_like_ids(frame.names, spare)):
        if identifiers.may_be_subject(column, column):
            return at
    for shared in (True, False):
        for at, column in frame.readable(spare[:SEARCHED]):
            is_shared = any(other.has(column.name) for other in others)
            if is_shared == shared and looks_like_id(column, shared):
                return at
    return None


def _index(frame: Frame) -> pd.Index | None:
    """A frame's own index, or the one that pandas and R write in a file's first column."""
    if _is_unnamed(frame.names[0]):
        cells = pd.Index(texts(frame.column(0).plain()))
        index = cells.astype(np.int64) if cells.str.fullmatch(r"\d{1,18}").all() else cells
    elif frame.indexed:
        index = pd.Index(frame.rows)
    else:
        return None
    return index if index.is_unique and "" not in index else None


def _by_index(files: Sequence[File], has_ids: bool) -> list[File] | None:
    """None unless each has one.

    Mere row numbers count only if they cover the other indexes, and never against a column of ids.
    """
    found = (_index(file.frame) for file in files)
    indexes = [index for index in found if index is not None]
    runs = [index for index in indexes if identifiers.numbers_rows(index.to_numpy())]
    if len(indexes) < len(files) or (has_ids and runs):
        return None
    if not all(index.isin(run).all() for run in runs for index in indexes):
        return None
    return [
        file.with_id(0)
        if _is_unnamed(file.frame.names[0])
        else file.with_new_id("row index", index.to_numpy())
        for file, index in zip(files, indexes, strict=True)
    ]


def _gaps(frames: Iterable[Frame]) -> list[np.ndarray]:
    """The steps between the numbers of each file's rows, which show its empty rows."""
    numbers = (np.asarray(frame.rows) for frame in frames if not frame.indexed)
    return [np.diff(own) if own.dtype.kind == "i" else np.ones(len(own) - 1) for own in numbers]


def _by_row(files: Sequence[File]) -> list[File]:
    size = len(files[0].frame)
    gaps = _gaps(file.frame for file in files)
    same_size = all(len(file.frame) == size for file in files)
    if not same_size or not all(np.array_equal(own, gaps[0]) for own in gaps):
        said = ", ".join(f"{counted(len(file.frame), 'row')} in {file.name}" for file in files)
        raise InputError(
            f"The files' rows do not line up: {said}, not counting empty rows. Add a column of "
            f"ids to each, and name it with {option('subject')}."
        )
    return [file.with_new_id("row number", np.arange(1, size + 1)) for file in files]


def with_ids(files: Sequence[File]) -> list[File]:
    """Each file with its column of ids: its own, its index, or on request the row's number."""
    files = [_narrowed(file, files) for file in files]
    if all(file.options.subject is False for file in files):
        return _by_row(files)
    found, lacking, has_ids = [], [], False
    for file in files:
        at = _id_column(file, [other for other in files if other is not file])
        if at is None:
            lacking.append(file.name)
        else:
            found.append(file.with_id(at))
            has_ids |= not _is_unnamed(file.frame.names[at])
    matched = _by_index(files, has_ids) if lacking else found
    if matched is None:
        raise InputError(
            f"No ids were found in {listing(lacking)}, so the rows cannot be matched. Name a "
            f"column of ids with {option('subject')}. If all the files list the same subjects in "
            f"one order, give {switched_off('subject')}."
        )
    return matched


def united(parts: Sequence[tuple[str, Factor]], role: str, options: ReadOptions) -> Factor:
    """One factor for the rows of several files, from each one's name and factor."""
    names, factors = zip(*parts, strict=True)
    if all(np.array_equal(factors[0].levels, other.levels) for other in factors[1:]):
        return replace(factors[0], codes=np.concatenate([factor.codes for factor in factors]))
    labels = np.concatenate([np.asarray(factor.levels).astype(str) for factor in factors])
    sizes = [len(factor.levels) for factor in factors]
    cells = pd.Categorical(labels, pd.unique(labels)) if role in (*SOURCES, "finding") else labels
    origin = np.repeat(np.array([f"of {name}" for name in names], object), sizes)
    column = replace(as_frame({role: cells}), rows=origin).column(0)
    whole = to_levels(column, role, options, Notices())
    recodings = np.split(whole.codes, np.cumsum(sizes)[:-1])
    codes = [new[factor.codes] for new, factor in zip(recodings, factors, strict=True)]
    return replace(whole, codes=np.concatenate(codes))
