"""Which row of the truth file goes with each row of scores."""

from typing import NamedTuple

import numpy as np

from jwauc.errors import InputError, Notices, counted, listing, option, within
from jwauc.tables.model.factor import Factor, Rows, combine, dissenting
from jwauc.tables.model.frame import Column, texts
from jwauc.tables.model.roles import OF_CASE
from jwauc.tables.reading.cells.truth import as_statuses
from jwauc.tables.reading.columns.assignment import as_texts, fold, positions_of, suggests
from jwauc.tables.reading.factors import to_levels
from jwauc.tables.reading.files.ids import MOST_NAMED, File, looks_like_id, united

MOST_WORDS = 8
"""For yes and no, in one column."""


class Key(NamedTuple):
    """A column that the files are joined on, with its position in each."""

    role: str
    in_scores: int
    in_truth: int


def is_binary(column: Column) -> bool:
    values = column.plain().unique().drop_null()
    return 0 < len(values) <= MOST_WORDS and as_statuses(texts(values)) is not None


def shared_columns(scores: File, truth: File) -> dict[int, int]:
    """From the truth file's columns to the score file's that have their names, but for the ids."""
    shared = {}
    for at, name in enumerate(truth.frame.names):
        found = positions_of(scores.frame.names, name)
        if name and len(found) == 1 and at != truth.id and found != [scores.id]:
            shared[at] = found[0]
    return shared


def _subject_key(scores: File, truth: File) -> Key:
    """An image's file may know the image alone, and the truth file its patient too."""
    in_scores = positions_of(scores.frame.names, truth.frame.names[truth.id])
    if in_scores:
        return Key("subject", in_scores=in_scores[0], in_truth=truth.id)
    in_truth = positions_of(truth.frame.names, scores.frame.names[scores.id]) or [truth.id]
    return Key("subject", in_scores=scores.id, in_truth=in_truth[0])


def _role_as_key(column: Column, scores: File) -> str | None:
    given = scores.options.roles()
    for role in (*reversed(OF_CASE), "unit"):
        named = fold(column.name) in map(fold, as_texts(given[role]))
        if named or (suggests(column.name, role) and not is_binary(column)):
            return role
    return "unit" if looks_like_id(column, shared=True) else None


def keys_of(scores: File, truth: File) -> list[Key]:
    """The subject first, and where it has several rows of truth, what tells those apart."""
    subject = _subject_key(scores, truth)
    keys = [subject]
    if len(truth.frame.column(subject.in_truth).plain().unique()) < len(truth.frame):
        for in_truth, in_scores in shared_columns(scores, truth).items():
            role = _role_as_key(truth.frame.column(in_truth), scores)
            if role:
                keys.append(Key(role, in_scores, in_truth))
    return keys


def _levels(file: File, at: int, role: str) -> tuple[str, Factor]:
    with within(file.name):
        return file.name, to_levels(file.frame.column(at), role, file.options, Notices())


def _named(parts: list[Factor], rows: Rows) -> list[str]:
    each = zip(*(part.levels[part.codes[rows]].astype(str) for part in parts), strict=True)
    return list(dict.fromkeys(map(" / ".join, each)))


def partners(
    scores: File, truth: File, keys: list[Key], truths: list[int], notices: Notices
) -> Rows:
    """For each row of scores its row of the truth file, or -1."""
    parts = []
    for role, in_scores, in_truth in keys:
        both = _levels(scores, in_scores, role), _levels(truth, in_truth, role)
        parts.append(united(both, role, scores.options))
    codes = combine(parts, len(scores.frame) + len(truth.frame))
    own, known = np.split(codes, [len(scores.frame)])
    row = np.full(codes.max() + 1, -1)
    row[known] = np.arange(len(known))
    for column in map(truth.frame.column, truths):
        differs = dissenting(known, column.codes())
        if differs.any():
            one = differs.argmax()
            raise InputError(
                f"{truth.name} gives {listing(_named(parts, np.array([len(own) + one])))} two "
                f"truths: {column.cell(one)}, and {column.cell(row[known[one]])}. Correct one, or "
                f"give both files a column that tells those rows apart, named by {option('unit')}."
            )
    lost = _named(parts, np.flatnonzero(row[own] < 0))
    idle = _named(parts, len(own) + np.flatnonzero(~np.isin(known, own)))
    if np.all(row[own] < 0):
        raise InputError(
            f"No id of {scores.name} ({listing(lost, 4)}) is in {truth.name} ({listing(idle, 4)}). "
            f"Write them alike in both, or name the column of ids with {option('subject')}."
        )
    if lost:
        text = f"Left out {counted(len(lost), 'id')} with no truth in {truth.name}."
        notices.add("ids_without_truth", text, f"Ids: {listing(lost, MOST_NAMED)}.")
    if idle:
        text = f"There is no score for {counted(len(idle), 'id')} of {truth.name}."
        notices.add("ids_without_scores", text, f"Ids: {listing(idle, MOST_NAMED)}.")
    return row[own]
