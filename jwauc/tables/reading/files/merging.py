"""Several files, and perhaps one with their truth, as one table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notice, Notices, counted, listing, option, within
from jwauc.tables.model import limits
from jwauc.tables.model.factor import (
    Codes,
    Factor,
    clash,
    codes_of,
    count_combinations,
    describe,
)
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Truth
from jwauc.tables.model.roles import LABELLING, SOURCES
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.matching import among
from jwauc.tables.reading.columns.assignment import as_texts, find, positions_of, suggests
from jwauc.tables.reading.doubts.agreement import check_agreement
from jwauc.tables.reading.files.ids import MOST_NAMED, File, united, with_ids
from jwauc.tables.reading.files.joining import joined
from jwauc.tables.reading.rows.where import parsed
from jwauc.tables.reading.tidy import to_table

Read = tuple[Frame, ReadOptions]
"""A frame, and the options that still apply to it."""
ByFile = dict[str, Table]


def merged(
    files: dict[str, Read], stems: list[str], truth: str | None, options: ReadOptions
) -> Table:
    """`files` has the score files, each with its stem, and then the one named by `truth`."""
    notices = Notices()
    if truth is not None:
        frame, _ = files[truth]
        notices += [replace(each, text=f"In {truth}: {each.text}") for each in frame.notices]
    with notices.settling():
        tables = _tables([File(name, *read) for name, read in files.items()], truth, options)
        tables = _with_sources(tables, stems, options.files_are.removesuffix("s"))
        _require_alike(tables)
        sizes = [len(table.score) for table in tables.values()]
        limits.check_rows(sum(sizes))
        table = _stacked(tables, options)
        limits.check_markers(count_combinations(map(table.factors.get, SOURCES)))
        if len(tables) > 1:
            file_of = np.repeat(np.arange(len(tables)), sizes)
            _check_across(table, list(tables), file_of)
            if truth is None:
                _compare_ids(table, tables, file_of, options, notices)
    return replace(table, notices=(*notices, *_notices(tables)))


def _tables(files: list[File], truth: str | None, options: ReadOptions) -> ByFile:
    """A table for each file of scores."""
    for file in files:
        if not len(file.frame):
            raise InputError(f"{file.name} has no rows of data. Save or export it again.")
    frames = [file.frame for file in files]
    by_name = {file.name: file for file in with_ids(files)}
    known = by_name.pop(truth) if truth else None
    shown = {text: text for text in as_texts(options.where)}
    tables = {}
    for name, file in by_name.items():
        notices = Notices(file.frame.notices)
        if known is None:
            frame = file.frame
            asked = replace(file.options, subject=frame.names[file.id])
        else:
            frame, asked = joined(file, known, notices)
        with within(name):
            reworded = {text: _condition(frame, text, frames) for text in shown}
            own = {given: text for given, text in reworded.items() if text}
            asked = replace(asked, where=list(own.values()))
            tables[name] = to_table(replace(frame, notices=tuple(notices)), asked, file.options)
        # Where a file hides the ids in a condition, the result of all files hides them too.
        for given, masked in zip(own, tables[name].conditions, strict=True):
            if masked != own[given]:
                shown[given] = masked
    conditions = tuple(shown[text] for text in as_texts(options.where))
    return {name: replace(table, conditions=conditions) for name, table in tables.items()}


def _holds(frame: Frame, name: str, value: str) -> bool:
    """Whether a column has the value, or each of a list of them."""
    found, absent = among(frame.column(find(frame.names, name, "where")), value.strip())
    return bool(found.any()) and not absent


def _condition(frame: Frame, text: str, frames: Sequence[Frame]) -> str | None:
    """What a condition says of one file, which may lack another's readers, markers or values."""
    name, sign, value = condition = parsed(text, frame.names)
    having = [other for other in frames if positions_of(other.names, name)]
    if not positions_of(frame.names, name):
        return None if having and any(suggests(name, role) for role in SOURCES) else text
    if condition.is_bound or _holds(frame, name, value):
        return text
    # A value that no file has stays, and is refused.
    kept = [
        word
        for word in value.split(",")
        if _holds(frame, name, word) or not any(_holds(other, name, word) for other in having)
    ]
    if kept:
        return f"{name}{sign}{','.join(kept)}"
    return None if sign == "!=" else text


def _with_sources(tables: ByFile, stems: list[str], role: str) -> ByFile:
    """Name each file's marker or reader by its stem. Beside readers, one with none stands alone."""
    has = {each for table in tables.values() for each in table.factors}
    named = {}
    for (name, table), stem in zip(tables.items(), stems, strict=True):
        if role == "marker":
            stands_alone = "reader" in has
        else:
            stands_alone = "marker" in has and "marker" not in table.factors
        labels = {"marker": stem, "reader": ""} if stands_alone else {role: stem}
        codes = np.zeros(len(table.score), np.int32)
        own = {role: Factor(codes, np.array([label], object)) for role, label in labels.items()}
        named[name] = replace(table, factors={**own, **table.factors})
    return named


def _require_alike(tables: ByFile) -> None:
    if len({type(table.outcome) for table in tables.values()}) > 1:
        raise InputError(
            f"Only some of the files hold free-response data. Give {option('free_response')} if "
            "all do, or analyse them apart."
        )
    for role in (*LABELLING, "sample_weight", "threshold_column", "adjust", "count"):
        having = [name for name, t in tables.items() if role in t.factors or role in t.columns]
        lacking = [name for name in tables if name not in having]
        if having and role == "count":
            raise InputError(f"{having[0]} counts subjects, so it cannot be joined. Give it alone.")
        if having and lacking:
            raise InputError(
                f"{having[0]} has a {role.replace('_', ' ')}, unlike {listing(lacking)}. Give "
                f"every file that column, or name it with {option(role)}."
            )


def _stacked(tables: ByFile, options: ReadOptions) -> Table:
    parts = list(tables.values())
    first = parts[0]

    def numbers(name: str) -> np.ndarray | None:
        own = [getattr(part, name) for part in parts]
        return None if own[0] is None else np.concatenate(own)

    # A workbook of marks may have said so itself.
    options = replace(options, free_response=not first.outcome.one_row_a_read)
    factors = {
        role: united([(name, each.factors[role]) for name, each in tables.items()], role, options)
        for role in first.factors
    }
    columns = {"files": ", ".join(tables)}
    for role in dict.fromkeys(role for part in parts for role in part.columns):
        names = (part.columns[role] for part in parts if role in part.columns)
        columns[role] = "; ".join(dict.fromkeys(names))
    return replace(
        first,
        score=np.concatenate([part.score for part in parts]),
        sample_weight=numbers("sample_weight"),
        threshold=numbers("threshold"),
        outcome=Truth.stacked(*(part.outcome for part in parts)),
        factors=factors,
        columns=columns,
        selection=tuple(dict.fromkeys(text for part in parts for text in part.selection)),
    )


def _check_across(table: Table, names: list[str], file_of: Codes) -> None:
    factors = table.factors
    twice = clash(codes_of(factors, factors), file_of)
    if twice:
        one, other = (names[file_of[row]] for row in twice)
        raise InputError(
            f"{one} and {other} both hold {describe(factors, LABELLING, twice[0])}. If each file "
            f"is a reader, give {option('files_are', 'readers')}; otherwise remove one."
        )
    if table.outcome.one_row_a_read:
        origin = Frame([], [], np.array([f"of {name}" for name in names], object)[file_of])
        reads = codes_of(factors, LABELLING)
        check_agreement(origin, factors, reads, table.outcome, table.sample_weight)


def _compare_ids(
    table: Table, tables: ByFile, file_of: Codes, options: ReadOptions, notices: Notices
) -> None:
    names = list(tables)
    has = np.zeros((len(names), len(table.subject.levels)), bool)
    has[file_of, table.subject.codes] = True
    shared = has[:, has.sum(axis=0) > 1].any(axis=1)
    if not shared.all() and options.subject is None:
        notices.ask(
            f"No id of {names[shared.argmin()]} is in another file, so nothing of it is paired. "
            "If the subjects are the same, write their ids alike. If they are different subjects, "
            f"give {option('subject', tables[names[0]].columns['subject'])}."
        )
    if shared.any() and table.outcome.one_row_a_read:
        for name, own in zip(names, has, strict=True):
            ids = table.subject.levels[~own].tolist()
            if ids:
                text = f"{name} lacks {counted(len(ids), 'id')} of the other files."
                notices.add("ids_not_shared", text, f"Ids: {listing(ids, MOST_NAMED)}.")


def _notices(tables: ByFile) -> Iterator[Notice]:
    """Each file's, under its name unless all have it."""
    for notice in dict.fromkeys(notice for table in tables.values() for notice in table.notices):
        names = [name for name, table in tables.items() if notice in table.notices]
        where = f"In {', '.join(names)}: " if len(names) < len(tables) else ""
        yield replace(notice, text=where + notice.text)
