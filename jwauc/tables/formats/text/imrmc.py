"""The format of the FDA's iMRMC: rows of reader, case, modality and score, and truth rows."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.tables.formats.content import Content
from jwauc.tables.formats.grid import first_repeat, texts
from jwauc.tables.formats.header import Header
from jwauc.tables.formats.text.delimited import as_delimiter
from jwauc.tables.formats.text.rows import read_cells
from jwauc.tables.model.factor import Factor, combine
from jwauc.tables.model.frame import Frame, matches
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Classes
from jwauc.tables.model.roles import OCCASIONS, SOURCES
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.labels import require_filled, to_factor
from jwauc.tables.reading.cells.truth import to_truth
from jwauc.tables.reading.columns.assignment import fold

_BEGIN = re.compile(rb'^[ \t"]*begin[ \t]+data[ \t]*:.*', re.I | re.MULTILINE)
_COUNT = re.compile(r'^[ \t"]*(N[01RM]) *:[ \t,;]*(\d{1,18})[ \t",;]*$', re.I | re.MULTILINE)
_COUNTED = {"N0": "non-diseased cases", "N1": "diseased cases", "NR": "readers", "NM": "modalities"}
_NAMES = ["reader", "case", "modality", "score"]
_FRAME_NAMES = ["readerid", "caseid", "modalityid", "score"]
_TRUTH_READERS = ("truth", "-1")
_UNNAMED = "unnamed"
"""The reader or modality written for a table that has none."""


def _squeezed(label: str) -> str:
    return "".join(label.split())


def _truth_rows(frame: Frame) -> np.ndarray:
    codes, names = pd.factorize(texts(frame, 0))
    return np.array([_squeezed(name).lower() in _TRUTH_READERS for name in names], bool)[codes]


def _spelled_alike(frame: Frame, position: int, role: str, labels: str | None) -> Frame:
    """Give one spelling to labels that differ in spaces alone, which iMRMC does not see."""
    codes, names = pd.factorize(texts(frame, position))
    first: dict[str, str] = {}
    data = list(frame.data)
    data[position] = np.array([first.setdefault(_squeezed(n), n) for n in names], object)[codes]
    if labels == "merge" and all(names):
        factor = to_factor(replace(frame, data=data).column(position), role, labels)
        data[position] = np.array(factor.labels, object)[factor.codes]
    unchanged = (data[position] == names[codes]).all()
    return frame if unchanged else replace(frame, data=data)


def _with_truth(frame: Frame, labels: str | None) -> tuple[Frame, dict[str, set[int]]]:
    """The readings with a column of truth, and the counts that a header may state."""
    is_truth = _truth_rows(frame)
    if is_truth.all() or not is_truth.any():
        raise InputError(
            "iMRMC data need a row for each case with the reader 'truth' or -1, and rows of "
            "readings. One of the two kinds is absent."
        )
    require_filled(frame.column(1), "case")
    frame = _spelled_alike(frame, 1, "subject", labels)
    truths, typed = frame.keep(is_truth), frame.keep(~is_truth)
    reads = _spelled_alike(_spelled_alike(typed, 0, "reader", labels), 2, "marker", labels)
    known = texts(truths, 1)
    twice = first_repeat(known)
    if twice:
        raise InputError(
            f"Case {quote(known[twice[0]])} has two truth rows, {truths.row(twice[0])} and "
            f"{truths.row(twice[1])}. Remove one."
        )
    stated = truths.column(3)
    wrong = [i for i, v in enumerate(texts(truths, 3)) if not re.fullmatch(r"[01](\.0*)?", v)]
    if wrong:
        raise InputError(f"The truth must be 0 or 1, unlike {stated.cell(wrong[0])}.")
    status = to_truth(stated, [], [], Notices())
    reader, case, modality = (texts(reads, at) for at in range(3))
    where = pd.Index(known).get_indexer(case)
    if (where < 0).any():
        raise InputError(
            f"There is no truth row for the case {reads.column(1).cell(where.argmin())}. Add one, "
            f"or spell the case as its truth row does. {option('labels', 'merge')} joins A1 and a1."
        )
    twice = first_repeat(reader, case, modality)
    if twice:
        raise InputError(
            f"Rows are duplicated: {reads.row(twice[0])} and {reads.row(twice[1])} have the same "
            "reader, case and modality. Remove one."
        )
    notices = Notices(frame.notices)
    unread = np.delete(known, where).tolist()
    if unread:
        text = f"Left out {counted(len(unread), 'case')} with truth but no reading."
        notices.add("cases_without_reads", text, f"Ids: {listing(unread)}.")
    named = {0: set(reader), 2: set(modality)}
    reads = reads.select([at for at in range(4) if named.get(at) != {_UNNAMED}])
    reads = reads.beside(["truth"], [status[where].astype(np.int8)])
    counts = [{int((~status).sum())}, {int(status.sum())}]
    # iMRMC itself counts R1 and r1 as two, even where they are merged here.
    counts += [{len(named[at]), len(set(map(_squeezed, set(texts(typed, at)))))} for at in named]
    return replace(reads, notices=tuple(notices)), dict(zip(_COUNTED, counts, strict=True))


def _four_columns(frame: Frame, positions: Sequence[int]) -> Frame:
    """The four columns that iMRMC reads, with a notice of the others."""
    others = [at for at in range(len(frame.names)) if at not in positions]
    notices = Notices(frame.notices)
    shown = [frame.names[at] or at + 1 for at in others if frame.names[at] or at > 3]
    if shown:
        text = "iMRMC data have a reader, a case, a modality and a score. Left out the columns"
        notices.add("extra_columns", f"{text} {listing(shown)}.")
    return replace(frame.select(positions), notices=tuple(notices))


def _refuse_split_scores(cells: Frame) -> None:
    """A decimal comma between commas would leave the decimals in a fifth column."""
    whole, rest = (cells.column(at) for at in (3, 4))
    is_truth = _truth_rows(cells)
    fits = matches(whole.plain(), r"[-+]?\d+") & matches(rest.plain(), r"\d+(?:[eE][-+]?\d+)?")
    fits &= ~is_truth | matches(rest.plain(), "0+")
    if (fits | rest.blank()).all() and (fits & ~is_truth).any():
        raise InputError(
            f"Cannot tell whether {rest.cell((fits & ~is_truth).argmax())} is a fifth column or "
            f"the decimals of a score. Write decimal points, or give {option('decimal', '.')} to "
            "leave that column out."
        )


def read(data: bytes, options: ReadOptions) -> Content:
    begin = _BEGIN.search(data)
    if not begin:
        raise InputError("An iMRMC file has a line 'BEGIN DATA:' above its rows. This has none.")
    above, below = data[: begin.end()], data[begin.end() :]
    lines = above.count(b"\n")
    commonest = max(",;\t", key=lambda mark: below[:4096].count(mark.encode()))
    delimiter = as_delimiter(options.delimiter) or commonest
    width = 1 + max((line.count(delimiter.encode()) for line in io.BytesIO(below)), default=0)
    header = Header(_NAMES + [""] * (width - len(_NAMES)), lines + 1, ())
    # The free text is blanked, since it may hold any quote; the rows keep their numbers.
    cells = read_cells(b"\n" * lines + below, delimiter, header)
    if len(cells.names) > len(_NAMES) and delimiter == "," and options.decimal != ".":
        _refuse_split_scores(cells)
    frame, counts = _with_truth(_four_columns(cells, range(len(_NAMES))), options.labels)
    for key, stated in _COUNT.findall(above.decode()):
        if int(stated) not in counts[key.upper()]:
            raise InputError(
                f"The header says {key}:{stated}, but the number of {_COUNTED[key.upper()]} is "
                f"{min(counts[key.upper()])}. Check that the file is whole, then correct or remove "
                f"that line. {option('labels', 'merge')} counts R1 and r1 as one."
            )
    return Content(frame)


def from_data_frame(frame: Frame, options: ReadOptions) -> Frame:
    """Spread the truth rows of iMRMC's R data frame into a column. Other frames are unchanged."""
    names = [fold(name) for name in frame.names]
    if any(names.count(name) != 1 for name in _FRAME_NAMES):
        return frame
    rows = _four_columns(frame, [names.index(name) for name in _FRAME_NAMES])
    return _with_truth(rows, options.labels)[0] if _truth_rows(rows).any() else frame


def _labels(factor: Factor | None, role: str, kept: np.ndarray) -> np.ndarray:
    if factor is None:
        return np.full(kept.sum(), _UNNAMED, object)
    labels = factor.labels
    # iMRMC knows no quoting, and removes the spaces in a label.
    unfit = [name for name in labels if re.search(r"""[,"\r\n]|^'+[-=+@]""", name)]
    unfit += [name for name in labels if role == "reader" and name.lower() in _TRUTH_READERS]
    twice = first_repeat(map(_squeezed, labels))
    if twice:
        unfit += [labels[at] for at in twice]
    if unfit:
        raise InputError(
            f"iMRMC cannot hold the {role} {listing(unfit)}: a label has no comma, quote or line "
            "break, spaces do not count, and no reader is 'truth' or -1. Rename it, or write CSV."
        )
    return np.array(labels, object)[factor.codes[kept]]


def _refuse_what_does_not_fit(table: Table, classes: Classes) -> None:
    rows = len(table.score)
    reads = combine(map(table.factors.get, ("subject", *SOURCES)), rows)
    diseased = np.bincount(table.subject.codes, classes.diseased)
    unfit = {
        **{f"{role}s": role in table.factors for role in OCCASIONS},
        "scores with no reader": "" in getattr(table.factors.get("reader"), "labels", ()),
        "scores whose low values mean disease": (table.signs() < 0).any(),
        "thresholds": table.threshold is not None,
        "sample weights": table.sample_weight is not None,
        "follow-up, marks or a covariate": not table.plain,
        "units within subjects (clustered data)": "unit" in table.factors
        or np.bincount(reads).max() > 1
        or (diseased % np.bincount(table.subject.codes)).any(),
        "infinite scores": np.isinf(table.score).any(),
    }
    obstacles = [what for what, present in unfit.items() if present]
    if obstacles:
        raise InputError(f"iMRMC cannot hold {' or '.join(obstacles)}. Write CSV instead.")


def lines(table: Table) -> Iterator[str]:
    """A table as the lines of an iMRMC file, where a read not made has no row."""
    classes = table.classes()
    _refuse_what_does_not_fit(table, classes)
    made = ~np.isnan(table.score)
    reader = _labels(table.factors.get("reader"), "reader", made)
    case = _labels(table.subject, "subject", made)
    modality = _labels(table.factors.get("marker"), "marker", made)
    status = np.bincount(table.subject.codes, classes.diseased) > 0
    counts = (~status).sum(), status.sum(), len(set(reader)), len(set(modality))
    yield "Written by jwauc\n"
    yield from (f"{key}:{count}\n" for key, count in zip(_COUNTED, counts, strict=True))
    yield "BEGIN DATA:\n"
    for name, diseased in zip(table.subject.labels, status, strict=True):
        yield f"-1,{name},truth,{int(diseased)}\n"
    for row in zip(reader, case, modality, table.score[made].tolist(), strict=True):
        yield "{},{},{},{!r}\n".format(*row)
