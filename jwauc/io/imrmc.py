"""The format of the FDA's iMRMC: rows of reader, case, modality and score, and truth rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from jwauc.data.columns import fold
from jwauc.data.frame import Frame
from jwauc.data.labels import require_filled
from jwauc.data.outcomes import Classes
from jwauc.data.roles import OCCASIONS, SOURCES
from jwauc.data.table import Factor, Table, combine
from jwauc.data.truth import to_truth
from jwauc.errors import InputError, Notices, counted, listing, quote
from jwauc.io.delimited import read_cells
from jwauc.io.grid import first_repeat, texts
from jwauc.io.header import Header

_BEGIN = re.compile(rb'^[ \t"]*begin[ \t]+data[ \t]*:[^,;\n]*[ \t",;]*$', re.I | re.MULTILINE)
_COUNT = re.compile(r'^[ \t"]*(N[01RM]) *:[ \t,;]*(\d{1,18})[ \t",;]*$', re.I | re.MULTILINE)
_COUNTED = {"N0": "non-diseased cases", "N1": "diseased cases", "NR": "readers", "NM": "modalities"}
_NAMES = ["reader", "case", "modality", "score"]
_FRAME_NAMES = ["readerid", "caseid", "modalityid", "score"]
_TRUTH_READERS = ("truth", "-1")
_UNNAMED = "unnamed"
"""The reader or modality written for a table that has none."""


def recognises(data: bytes) -> bool:
    return _BEGIN.search(data, 0, 2**16) is not None


def _truth_rows(frame: Frame) -> np.ndarray:
    return np.array([name.lower() in _TRUTH_READERS for name in texts(frame, 0)], bool)


def _with_truth(frame: Frame) -> tuple[Frame, dict[str, int]]:
    """The readings with a column of truth, and the counts that a header may state."""
    is_truth = _truth_rows(frame)
    if is_truth.all() or not is_truth.any():
        raise InputError(
            "iMRMC data need a row for each case with the reader 'truth' or -1, and rows of "
            "readings. One of the two kinds is absent."
        )
    truths, reads = frame.keep(is_truth), frame.keep(~is_truth)
    require_filled(frame.column(1), "case")
    known = texts(truths, 1)
    if twice := first_repeat(known):
        raise InputError(
            f"Case {quote(known[twice[0]])} has two truth rows, {truths.row(twice[0])} and "
            f"{truths.row(twice[1])}. Remove one."
        )
    stated = truths.column(3)
    if wrong := [i for i, v in enumerate(texts(truths, 3)) if not re.fullmatch(r"[01](\.0*)?", v)]:
        raise InputError(f"The truth must be 0 or 1, unlike {stated.cell(wrong[0])}.")
    status = to_truth(stated, [], [], Notices())
    reader, case, modality = (texts(reads, at) for at in range(3))
    where = pd.Index(known).get_indexer(case)
    if (where < 0).any():
        raise InputError(
            f"There is no truth row for the case {reads.column(1).cell(where.argmin())}. Add one, "
            "or spell the case as its truth row does."
        )
    if twice := first_repeat(reader, case, modality):
        raise InputError(
            f"Rows are duplicated: {reads.row(twice[0])} and {reads.row(twice[1])} have the same "
            "reader, case and modality. Remove one."
        )
    notices = Notices(frame.notices)
    if unread := np.delete(known, where).tolist():
        text = f"Left out {counted(len(unread), 'case')} with truth but no reading"
        notices.add("cases_without_reads", f"{text}: {listing(unread)}.")
    named = {0: set(reader), 2: set(modality)}
    reads = reads.select([at for at in range(4) if named.get(at) != {_UNNAMED}])
    names, data = [*reads.names, "truth"], [*reads.data, status[where].astype(np.int8)]
    counts = (~status).sum(), status.sum(), len(named[0]), len(named[2])
    frame = replace(reads, names=names, data=data, notices=tuple(notices))
    return frame, dict(zip(_COUNTED, counts, strict=True))


def read(data: bytes, delimiter: str | None, notices: Notices) -> Frame:
    if not (begin := _BEGIN.search(data)):
        raise InputError("An iMRMC file has a line 'BEGIN DATA:' above its rows. This has none.")
    above, below = data[: begin.end()], data[begin.end() :]
    lines = above.count(b"\n")
    delimiter = delimiter or max(",;\t", key=lambda mark: below[:4096].count(mark.encode()))
    # The free text is blanked, since it may hold any quote; the rows keep their numbers.
    cells = read_cells(b"\n" * lines + below, delimiter, Header(_NAMES, lines + 1, ()), notices)
    frame, counts = _with_truth(cells)
    for key, stated in _COUNT.findall(above.decode()):
        if int(stated) != counts[key.upper()]:
            raise InputError(
                f"The header says {key}:{stated}, but the number of {_COUNTED[key.upper()]} is "
                f"{counts[key.upper()]}. Check that the file is whole and its labels are spelled "
                "alike, then correct or remove that line."
            )
    return frame


def from_data_frame(frame: Frame) -> Frame:
    """Spread the truth rows of iMRMC's R data frame into a column. Other frames are unchanged."""
    names = [fold(name) for name in frame.names]
    if sorted(filter(None, names)) != sorted(_FRAME_NAMES):
        return frame
    rows = frame.select([names.index(name) for name in _FRAME_NAMES])
    return _with_truth(rows)[0] if _truth_rows(rows).any() else frame


def _labels(factor: Factor | None, role: str, kept: np.ndarray) -> np.ndarray:
    if factor is None:
        return np.full(kept.sum(), _UNNAMED, object)
    labels = factor.labels
    # iMRMC knows no quoting, and removes the spaces in a label.
    unfit = [name for name in labels if re.search(r"""[,"\r\n]|^'+[-=+@]""", name)]
    unfit += [name for name in labels if role == "reader" and name.lower() in _TRUTH_READERS]
    if twice := first_repeat(["".join(name.split()) for name in labels]):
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
        "sample weights": classes.mass is not None,
        "units within subjects (clustered data)": "unit" in table.factors
        or np.bincount(reads).max() > 1
        or (diseased % np.bincount(table.subject.codes)).any(),
        "infinite scores": np.isinf(table.score).any(),
    }
    if obstacles := [what for what, present in unfit.items() if present]:
        raise InputError(f"iMRMC cannot hold {' or '.join(obstacles)}. Write CSV instead.")


def lines(table: Table) -> Iterator[str]:
    """A table as the lines of an iMRMC file, where a read not made has no row."""
    _refuse_what_does_not_fit(table, classes := table.classes())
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
