"""Several files, and perhaps one with their truth, as one table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notice, Notices, counted, listing, option, within
from jwauc.tables.model import limits
from jwauc.tables.model.agreement import check_agreement, clash, count_markers, describe
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Truth
from jwauc.tables.model.roles import LABELLING, SOURCES
from jwauc.tables.model.table import Factor, Table, combine
from jwauc.tables.reading.columns.assignment import as_texts, likely, positions_of
from jwauc.tables.reading.files.joining import File, joined
from jwauc.tables.reading.files.keys import MOST_NAMED, narrowed, united, with_ids
from jwauc.tables.reading.rows.where import parsed, selected
from jwauc.tables.reading.tidy import to_table

Read = tuple[Frame, ReadOptions]
"""A frame, and the options that still apply to it."""


def _holds(frame: Frame, name: str, value: str, options: ReadOptions) -> bool:
    """Whether a column has the value, or each of a list of them."""
    doubts = Notices()
    with doubts.asking():
        selected(frame, [f"{name}={value}"], options, doubts)
    return not doubts


def _condition(frame: Frame, condition: str, options: ReadOptions, others: list[Frame]) -> str:
    """What a condition says of one file, which may lack another's readers, markers or values."""
    name, sign, value = parsed(condition, frame.names)
    having = [other for other in others if positions_of(other.names, name)]
    if not positions_of(frame.names, name):
        return "" if having and any(likely([name], [0], role) for role in SOURCES) else condition
    if sign[0] in "<>" or _holds(frame, name, value, options):
        return condition
    # A value that no file has stays, and is refused.
    kept = [
        word
        for word in value.split(",")
        if _holds(frame, name, word, options)
        or not any(_holds(other, name, word, options) for other in having)
    ]
    if kept:
        return f"{name}{sign}{','.join(kept)}"
    return "" if sign == "!=" else condition


def _with_sources(tables: dict[str, Table], stems: list[str], role: str) -> dict[str, Table]:
    """Name each file's marker or reader by its stem. Beside readers, one with none stands alone."""
    has = {each for table in tables.values() for each in table.factors}
    named = {}
    for (name, table), stem in zip(tables.items(), stems, strict=True):
        labels = {role: stem}
        if role == "marker" and "reader" in has:
            labels["reader"] = ""
        elif "marker" in has and "marker" not in table.factors:
            labels = {"marker": stem} | ({"reader": ""} if role == "reader" else {})
        codes = np.zeros(len(table.score), np.int32)
        own = {r: Factor(codes, np.array([label], object)) for r, label in labels.items()}
        named[name] = replace(table, factors={**own, **table.factors})
    return named


def _require_alike(tables: dict[str, Table]) -> None:
    if len({type(table.outcome) for table in tables.values()}) > 1:
        raise InputError(
            f"Only some of the files hold free-response data. Give {option('free_response')} if "
            "all do, or analyse them apart."
        )
    for role in (*LABELLING, "sample_weight", "threshold_column", "adjust", "count"):
        having = [name for name, t in tables.items() if role in t.factors or role in t.columns]
        if having and role == "count":
            raise InputError(f"{having[0]} counts subjects, so it cannot be joined. Give it alone.")
        if having and (lacking := [name for name in tables if name not in having]):
            raise InputError(
                f"{having[0]} has a {role.replace('_', ' ')}, unlike {listing(lacking)}. Give "
                f"every file that column, or name it with {option(role)}."
            )


def _notices(tables: dict[str, Table]) -> Iterator[Notice]:
    """Each file's, under its name unless all have it."""
    for notice in dict.fromkeys(notice for table in tables.values() for notice in table.notices):
        names = [name for name, table in tables.items() if notice in table.notices]
        where = f"In {', '.join(names)}: " * (len(names) < len(tables))
        yield replace(notice, text=where + notice.text)


def _check_across(table: Table, names: list[str], file: np.ndarray) -> None:
    factors, rows = table.factors, len(file)
    twice = clash(combine(factors.values(), rows), file)
    if twice:
        raise InputError(
            f"{names[file[twice[0]]]} and {names[file[twice[1]]]} both hold "
            f"{describe(factors, LABELLING, twice[0])}. If each file is a reader, give "
            f"{option('files_are', 'readers')}; otherwise remove one."
        )
    origin = Frame([], [], np.array([f"of {name}" for name in names], object)[file])
    check_agreement(origin, factors, table.outcome, table.sample_weight, Notices())


def _compare_ids(
    table: Table, names: list[str], file: np.ndarray, options: ReadOptions, notices: Notices
) -> None:
    has = np.zeros((len(names), len(table.subject.levels)), bool)
    has[file, table.subject.codes] = True
    shared = has[:, has.sum(axis=0) > 1].any(axis=1)
    if not shared.all() and options.subject is None:
        column = table.columns["subject"].split("; ")[0]
        notices.ask(
            f"No id of {names[shared.argmin()]} is in another file, so nothing of it is paired. "
            "If the subjects are the same, write their ids alike. If they are different subjects, "
            f"give {option('subject', column)}."
        )
    for name, own in zip(names, has, strict=True):
        if shared.any() and not table.marks and (ids := table.subject.levels[~own].tolist()):
            text = f"{name} lacks {counted(len(ids), 'id')} of the other files."
            notices.add("ids_not_shared", text, f"Ids: {listing(ids, MOST_NAMED)}.")


def _stacked(tables: dict[str, Table], options: ReadOptions) -> Table:
    each, factors = list(tables.values()), {}
    for role in each[0].factors:
        codes, whole = united(
            {n: table.factors[role] for n, table in tables.items()}, role, options
        )
        factors[role] = replace(whole, codes=np.concatenate(codes))
    optional = {
        name: None
        if getattr(each[0], name) is None
        else np.concatenate([getattr(t, name) for t in each])
        for name in ("score", "sample_weight", "threshold")
    }
    columns = {
        role: "; ".join(dict.fromkeys(t.columns[role] for t in each if role in t.columns))
        for table in each
        for role in table.columns
    }
    return replace(
        each[0],
        **optional,  # type: ignore[arg-type]
        outcome=Truth.stacked(*[table.outcome for table in each]),
        factors=factors,
        columns={"files": ", ".join(tables), **columns},
        selection=tuple(dict.fromkeys(text for table in each for text in table.selection)),
    )


def merged(
    files: dict[str, Read], stems: list[str], truth: str | None, options: ReadOptions
) -> Table:
    """`files` has the score files, each with its stem, and then the one named by `truth`."""
    notices = Notices()
    if truth is not None:
        notices += [replace(n, text=f"In {truth}: {n.text}") for n in files[truth][0].notices]
    with notices.settling():
        tables = _with_sources(_tables(files, truth, options), stems, options.files_are[:-1])
        _require_alike(tables)
        limits.check_rows(sum(len(table.score) for table in tables.values()))
        marks = any(table.marks for table in tables.values())
        table = _stacked(tables, replace(options, free_response=marks))
        limits.check_markers(count_markers(table.factors, len(table.score)))
        file_of = np.repeat(np.arange(len(tables)), [len(each.score) for each in tables.values()])
        if len(tables) > 1:
            _check_across(table, list(tables), file_of)
        if len(tables) > 1 and truth is None:
            _compare_ids(table, list(tables), file_of, options, notices)
    return replace(table, notices=(*notices, *_notices(tables)))


def _tables(files: dict[str, Read], truth: str | None, options: ReadOptions) -> dict[str, Table]:
    """A table for each file of scores."""
    frames = {name: frame for name, (frame, _) in files.items()}
    for name, frame in frames.items():
        if not len(frame):
            raise InputError(f"{name} has no rows of data. Save or export it again.")
    own = {name: narrowed(read[1], read[0], list(frames.values())) for name, read in files.items()}
    found = {}
    for name, (frame, at) in with_ids(frames, own).items():
        names = [head or "id" * (k == at) for k, head in enumerate(frame.names)]
        found[name] = File(name, replace(frame, names=names), at, own[name])
    known, tables = found.pop(truth) if truth else None, {}
    shown = {condition: condition for condition in as_texts(options.where)}
    for name, file in found.items():
        said, frame = Notices(file.frame.notices), file.frame
        asked = replace(file.options, subject=frame.names[file.id])
        if known is not None:
            frame, asked = joined(file, known, said)
            sides = {n: getattr(known.options, n) for n in ("positive", "negative", "censored")}
            asked = replace(asked, **sides)
        with within(name):
            where = [_condition(frame, each, asked, list(frames.values())) for each in shown]
            asked = replace(asked, where=list(filter(None, where)))
            tables[name] = to_table(replace(frame, notices=tuple(said)), asked, file.options)
        # Where a file hides the ids in a condition, the result of all files hides them too.
        applied = [(given, text) for given, text in zip(shown, where, strict=True) if text]
        for (given, text), masked in zip(applied, tables[name].conditions, strict=True):
            if masked != text:
                shown[given] = masked
    conditions = tuple(shown[each] for each in as_texts(options.where))
    return {name: replace(table, conditions=conditions) for name, table in tables.items()}
