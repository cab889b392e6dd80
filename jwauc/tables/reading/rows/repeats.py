"""Rows that repeat a read: units of one subject, copies, or tests that would be pooled."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jwauc.errors import (
    InputError,
    Notices,
    counted,
    listing,
    option,
    quote,
    switched_off,
    switched_on,
)
from jwauc.tables.model.agreement import Codes, clash_of_clusters, describe
from jwauc.tables.model.frame import Frame, Mask
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.model.table import Factor, combine, dense
from jwauc.tables.reading.columns.assignment import likely, words_of
from jwauc.tables.reading.columns.identifiers import named_like_ids

_SEARCHED = 200
_OF_UNITS = re.compile(
    r"\b(?:lesion|nodule|tumou?r|segment|slice|image|frame|tile|patch|core|sample|specimen|biopsy"
    r"|location|position|site|lobe|quadrant|breast|kidney|limb|joint|node|size|diameter)\b"
)


def copied(frame: Frame) -> Mask:
    """The rows that equal an earlier one in every column."""
    cells = {at: column.codes() for at, column in frame.readable(range(len(frame.names)))}
    return pd.DataFrame(cells).duplicated().to_numpy()


def ask_of_copies(frame: Frame, copies: Mask, notices: Notices) -> None:
    if not copies.any():
        return
    notices.ask(
        f"The table has {counted(int(copies.sum()), 'exact duplicate')} of an earlier row, first "
        f"in {frame.row(copies.argmax())}. If rows were entered twice, give "
        f"{option('duplicates', 'drop')}. If each is a lesion, mark or measurement of its own, "
        f"give {option('duplicates', 'keep')}."
    )


def _divides_evenly(levels: Codes, reads: Codes) -> bool:
    """Whether a read's rows fall equally into a column's levels, as they do into tests."""
    width = levels.max() + 1
    first, cell = dense(reads * width + levels)
    sizes, read = np.bincount(cell), reads[first]
    rows, kinds = np.bincount(reads), np.bincount(read)
    uneven = np.bincount(read, sizes * kinds[read] != rows[read]) > 0
    if width > len(levels) / 2 or np.mean((kinds > 1) & ~uneven) < 0.9:
        return False
    # Among many levels, a subject's few rows differ by chance.
    alike_by_chance = np.sum(rows * (rows - 1) / 2) * np.sum(
        (np.bincount(levels) / len(levels)) ** 2
    )
    return bool(np.all(kinds == width) or alike_by_chance >= 3)


def _tests_among(
    frame: Frame, spare: Sequence[int], reads: Codes, truth: Mask, options: ReadOptions
) -> list[str]:
    """The unused columns that tell repeats apart as a marker, reader or time would."""
    declined = [role for role, given in options.roles().items() if given is False]
    if "marker" in declined:
        return []
    aside = [at for role in declined for at in likely(frame.names, spare, role)]
    aside += named_like_ids(frame.names, spare)
    among = [
        at for at in spare if at not in aside and not _OF_UNITS.search(words_of(frame.names[at]))
    ]
    names = []
    for _, column in frame.readable(among):
        levels = dense(column.codes())[1]
        if not _divides_evenly(levels, reads):
            continue
        cells = dense(reads * (levels.max() + 1) + levels)[1]
        if clash_of_clusters(reads, cells, truth) is None:
            names.append(column.name)
    return names


def _differing(frame: Frame, spare: Sequence[int], rows: Codes) -> str:
    """Name the unused columns that tell some rows apart."""
    some = frame.select(spare).take(rows[:100])
    names = [
        column.name for _, column in some.readable(range(len(spare))) if np.ptp(column.codes())
    ]
    return f" They differ in {listing(names)}." if names else ""


def check_repeats(
    frame: Frame,
    factors: Mapping[str, Factor],
    truth: Mask,
    spare: Sequence[int],
    options: ReadOptions,
    notices: Notices,
) -> None:
    """Take a subject's repeated rows as its units, where they can be nothing else."""
    roles = [role for role in LABELLING if role in factors]
    reads = combine(map(factors.get, roles), len(frame))
    repeated = np.flatnonzero(np.bincount(reads)[reads] > 1)
    if not repeated.size:
        return
    together, spare = np.flatnonzero(reads == reads[repeated[0]]), spare[:_SEARCHED]
    example = (
        f"{frame.row(together[0])} and {frame.row(together[1])} both hold "
        f"{describe(factors, roles, together[0])}"
    )
    if "unit" in factors:
        raise InputError(
            f"Rows are duplicated: {example}. Give {option('duplicates', 'drop')} if they are "
            f"exact copies, or name the column that tells them apart with {option('marker')}, "
            f"{option('reader')}, {option('time')} or {option('finding')}."
            f"{_differing(frame, spare, together)} If rows are the marks of a free-response "
            f"study, give {switched_on('free_response')}."
        )
    frame_of_repeats, (first, reads) = frame.take(repeated), dense(reads[repeated])
    if options.duplicates is None and options.unit is not False:
        copies = copied(frame_of_repeats)
        # Whoever names the subject of rows that mostly differ has said that they are its units.
        mostly_differ = 2 * copies.sum() < len(repeated) - len(first)
        if options.subject is None or not mostly_differ:
            ask_of_copies(frame_of_repeats, copies, notices)
    for name in _tests_among(frame_of_repeats, spare, reads, truth[repeated], options):
        notices.ask(
            f"Column {quote(name)} tells each subject's repeated rows apart. If it names tests, "
            f"give {option('marker', name)}; if readers, {option('reader', name)}; if visits, "
            f"{option('time', name)}; if lesions or replicates, {option('unit', name)}. To pool "
            f"them, give {switched_off('marker')}."
        )
    if options.horizon is not None and options.unit is None:
        notices.ask(
            f"A subject with follow-up has several rows: {example}. If they are eyes or lesions, "
            f"name their column with {option('unit')}, or give {switched_off('unit')}. If they "
            f"are visits, give {option('time')} and {option('landmark')}. If they are intervals "
            "from a start to a stop, keep one row a subject: its first score, with its last stop "
            "and event."
        )
    subjects = len(np.unique(factors["subject"].codes[repeated]))
    notices.add(
        "repeats_clustered",
        f"Repeated rows of {counted(subjects, 'subject')} were clustered as units of their "
        "subject, since there is no unit column.",
        f"For example, {example}.",
    )
