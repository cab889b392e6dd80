"""A file of scores joined to the file that holds the truth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, counted, listing, option, within
from jwauc.tables.model.frame import Column, Elsewhere, Frame, cell_text, taken, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import Factor, combine
from jwauc.tables.reading.cells.truth import as_statuses
from jwauc.tables.reading.columns.assignment import (
    as_texts,
    find,
    fold,
    likely,
    positions_of,
    unused,
)
from jwauc.tables.reading.columns.identifiers import is_attribute
from jwauc.tables.reading.files.keys import MOST_NAMED, looks_like_id, roles_in, united
from jwauc.tables.reading.layout import recodes, to_levels
from jwauc.tables.reading.rows.blanks import filled_down

_TRUTH_OF = "{finding} (truth)"
_MOST_WORDS = 8


class File(NamedTuple):
    name: str
    frame: Frame
    id: int
    options: ReadOptions

    def roles(self, *wanted: str) -> list[int]:
        """The columns of these roles, by their usual or their likely names."""
        found, names = roles_in(self.frame, self.options, *wanted), self.frame.names
        spare = [at for at in unused(names, found) if at != self.id]
        each = (found.get(role) or likely(names, spare, role)[:1] for role in wanted)
        return [at for positions in each for at in positions if at != self.id]


def _is_binary(column: Column) -> bool:
    values = column.plain().unique().drop_null()
    words = [cell_text(value) for value in values[: _MOST_WORDS + 1].to_pylist()]
    return 0 < len(words) <= _MOST_WORDS and as_statuses(words) is not None


def _mostly_binary(column: Column) -> bool:
    """So that a finding with a few faulty cells is refused for them, and not passed over."""
    counts = column.keep(~column.blank()).plain().value_counts()
    values, sizes = counts.field("values"), to_numpy(counts.field("counts"))
    common = np.argsort(-sizes)[:_MOST_WORDS].tolist()
    known = [at for at in common if as_statuses([cell_text(values[at].as_py())]) is not None]
    return 2 * sizes[known].sum() > sizes.sum()


def _shared(scores: File, truth: File) -> dict[int, int]:
    """From the truth file's columns to the score file's that have their names."""
    pairs = ((at, positions_of(scores.frame.names, n)) for at, n in enumerate(truth.frame.names))
    own = {at: found[0] for at, found in pairs if len(found) == 1 and truth.frame.names[at]}
    return {at: other for at, other in own.items() if at != truth.id and other != scores.id}


def _keys(scores: File, truth: File, shared: dict[int, int]) -> dict[int, tuple[int, str]]:
    """For each column of the truth file to join on, its partner and its role."""
    keys, given = {truth.id: (scores.id, "subject")}, scores.options.roles()
    # An image's file may know the image alone, and the truth file its patient too.
    for at in positions_of(truth.frame.names, scores.frame.names[scores.id])[:1]:
        keys = {at: (scores.id, "subject")}
    for at in positions_of(scores.frame.names, truth.frame.names[truth.id])[:1]:
        keys = {truth.id: (at, "subject")}
    if len(truth.frame.column(next(iter(keys))).plain().unique()) == len(truth.frame):
        return keys
    for at, other in shared.items():
        name = truth.frame.names[at]
        for role in ("unit", "time", "finding"):
            named = fold(name) in map(fold, as_texts(given[role] or None))
            if named or (likely([name], [0], role) and not _is_binary(truth.frame.column(at))):
                keys[at] = other, role
        if at not in keys and looks_like_id(truth.frame.column(at), shared=True):
            keys[at] = other, "unit"
    return keys


def _codes(
    files: tuple[File, File], keys: dict[int, tuple[int, str]]
) -> tuple[list[np.ndarray], list[Factor]]:
    """One code for each row of either file, equal where all the keys are."""
    parts = []
    for at, (other, role) in keys.items():
        own: dict[str, Factor] = {}
        for file, position in zip(files, (other, at), strict=True):
            with within(file.name):
                levels = to_levels(file.frame.column(position), role, file.options, Notices())
            own[file.name + " " * len(own)] = levels
        codes, whole = united(own, role, files[0].options)
        parts.append(replace(whole, codes=np.concatenate(codes)))
    return np.split(combine(parts, len(parts[0].codes)), [len(files[0].frame)]), parts


def _named(parts: list[Factor], rows: np.ndarray) -> list[str]:
    each = zip(*(part.levels[part.codes[rows]].astype(str) for part in parts), strict=True)
    return list(dict.fromkeys(map(" / ".join, each)))


def _partners(
    scores: File,
    truth: File,
    keys: dict[int, tuple[int, str]],
    columns: list[int],
    notices: Notices,
) -> np.ndarray:
    """For each row of scores its row of the truth file, or -1."""
    (own, known), parts = _codes((scores, truth), keys)
    row = np.full(max(own.max(), known.max()) + 1, -1)
    row[known] = np.arange(len(known))
    for at in columns if np.count_nonzero(row >= 0) < len(known) else ():
        column = truth.frame.column(at)
        differs = (cells := column.codes())[row[known]] != cells
        if differs.any():
            one = differs.argmax()
            raise InputError(
                f"{truth.name} gives {listing(_named(parts, len(own) + one[None]))} two truths: "
                f"{column.cell(one)}, and {column.cell(row[known[one]])}. Correct one, or give "
                f"both files a column that tells those rows apart, named by {option('unit')}."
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


def _truth_columns(scores: File, truth: File, keys: dict[int, tuple[int, str]]) -> list[int]:
    """The one column of the truth, or else those that may each be a finding's."""
    options, names = truth.options, truth.frame.names
    if options.horizon is not None:
        events = truth.roles("event")
        if events:
            return events
        raise InputError(
            f"No column of {truth.name} was recognised as the events among {listing(names, 30)}. "
            f"Name it with {option('event')}."
        )
    if "{finding}" in str(options.truth):
        return [at for at in range(len(names)) if at not in keys]
    given = as_texts(scores.options.truth or options.truth or None)
    if given:
        return [find(names, given[0], "truth")]
    free = [at for at, name in enumerate(names) if name and at not in (*keys, truth.id)]
    aside = [fold(name) for name in as_texts(options.by or None)]
    free = [at for at in free if fold(names[at]) not in aside and not recodes(names[at])]
    shared = [at for at in _shared(scores, truth) if at in free and not is_attribute(names[at])]
    binary = [at for at, column in truth.frame.readable(free) if _is_binary(column)]
    binary = [at for at in binary if len(binary) == 1 or not is_attribute(names[at])]
    shared = [
        at for at, own in truth.frame.readable(shared) if options.positive or _mostly_binary(own)
    ]
    if len(shared) > 1:
        return sorted({*binary, *shared})
    named = [at for at in truth.roles("truth") if at in free]
    found = named or binary or (free if len(free) == 1 else [])
    if found:
        return found
    raise InputError(
        f"No column of {truth.name} was recognised as the truth among {listing(names, 30)}. Name "
        f"it with {option('truth')}, and the label of the diseased with {option('positive')}."
    )


def _by_finding(scores: File, truth: File, columns: list[int], rows: np.ndarray) -> dict | None:
    """Each row's truth from the column of its finding, if a long table names such columns."""
    heads = [truth.frame.names[at] for at in columns]
    given = as_texts(scores.options.finding or None)
    among = (
        [find(scores.frame.names, given[0], "finding")] if given else range(len(scores.frame.names))
    )
    for _, column in scores.frame.readable(among):
        values = column.plain().unique()
        labels = [fold(cell_text(value)) for value in values[: 10 * len(heads)].to_pylist()]
        place = pd.Index(map(fold, heads)).get_indexer(labels)
        if given or np.mean(place >= 0) > 0.5:
            if place.min() < 0:
                lacking = [
                    cell_text(value) for value in values[: len(place)].filter(place < 0).to_pylist()
                ]
                raise InputError(
                    f"{truth.name} has no column for the findings {listing(lacking, MOST_NAMED)}. "
                    f"Its columns are {listing(heads, 30)}. Name them alike."
                )
            cells = pa.concat_arrays(
                [truth.frame.column(at).plain().cast(pa.string()) for at in columns]
            )
            return {column.name: cells.take(place[column.codes()] * len(truth.frame) + rows)}
    return None


def joined(scores: File, truth: File, notices: Notices) -> tuple[Frame, ReadOptions]:
    """The scores with the truth file's columns beside them, and the options that read the two."""
    shared = _shared(scores, truth)
    keys = _keys(scores, truth, shared)
    if scores.options.fill_down:
        places = [other for other, _ in keys.values()], list(keys)
        scores, truth = (
            file._replace(frame=filled_down(file.frame, {"subject": own[:1]}))
            for file, own in zip((scores, truth), places, strict=True)
        )
    columns, options, heads = _truth_columns(scores, truth, keys), scores.options, truth.frame.names
    rows = _partners(scores, truth, keys, columns, notices)
    frame, rows = scores.frame.keep(rows >= 0), rows[rows >= 0]
    names, added = list(frame.names), {at: heads[at] for at in range(len(heads))}
    added = {at: name for at, name in added.items() if name and at not in (*keys, *shared)}
    used = [scores.id, *(other for other, _ in keys.values()), *scores.roles(*SOURCES)]
    paired = {at: shared[at] for at in columns if at in shared}
    chosen = [at for name in as_texts(options.score or None) for at in positions_of(names, name)]
    settings: dict = {"subject": names[scores.id] if truth.id in keys else heads[truth.id]}
    extra: dict = {}

    if "{finding}" in str(options.pattern):
        settings["truth"] = truth.options.truth or _TRUTH_OF
        added |= {at: heads[at] + " (truth)" * (not truth.options.truth) for at in columns}
    elif len(columns) == 1:
        (at,) = columns
        role = "truth" if options.horizon is None else "event"
        added[at] = settings[role] = heads[at] + " (truth)" * (at in shared)
        spare = [k for k, name in enumerate(names) if k not in used and name]
        spare = [k for k in spare if k not in shared.values()] if at not in shared else [shared[at]]
        if not (chosen or options.pattern or scores.roles("score")) and len(spare) == 1:
            settings["score"] = names[spare[0]]
    elif paired:
        paired = {at: other for at, other in paired.items() if other in chosen or not chosen}
        alone = [
            name for k, name in enumerate(names) if name and k not in (*used, *shared.values())
        ]
        alone = [f"{listing(alone, MOST_NAMED)} of {scores.name}"] * bool(alone)
        idle = [heads[at] for at in columns if at not in shared]
        if idle:
            alone.append(f"{listing(idle, MOST_NAMED)} of {truth.name}")
        if alone and not chosen:
            text = f"These columns have no partner, so they are no findings: {'; '.join(alone)}."
            notices.add("columns_without_partner", text)
        for at, other in paired.items():
            names[other], added[at] = heads[at], f"{heads[at]} (truth)"
        settings |= {"score": [heads[at] for at in paired], "truth": _TRUTH_OF}
        settings["pattern"] = "{finding}"
    elif picked := _by_finding(scores._replace(frame=frame), truth, columns, rows):
        ((settings["finding"], extra["truth of the finding"]),) = picked.items()
        settings["truth"] = "truth of the finding"
        added = {at: name for at, name in added.items() if at not in columns}
    else:
        raise InputError(
            f"Columns {listing([heads[at] for at in columns], 30)} of {truth.name} could each be "
            f"the truth, and {scores.name} has none of their names. Name one with "
            f"{option('truth')}, or for several findings give {option('pattern', 'p_{finding}')}."
        )
    data = [taken(truth.frame.data[at], rows) for at in added]
    frame = replace(frame, names=names).beside([*added.values(), *extra], [*data, *extra.values()])
    origin = Elsewhere(truth.name, frozenset(frame.names[len(names) :]), truth.frame.numbers(rows))
    return replace(frame, elsewhere=origin), replace(options, **settings)
