"""Rows that repeat a read: units of one subject, copies, or tests that would be pooled."""

import re

import numpy as np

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
from jwauc.tables.model.factor import Codes, Mask, Rows, dense, describe
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.reading.columns.assignment import SEARCHED, words_of
from jwauc.tables.reading.columns.identifiers import named_like_ids
from jwauc.tables.reading.doubts.agreement import clash_of_clusters
from jwauc.tables.reading.draft import Draft

_OF_UNITS = re.compile(
    r"\b(?:lesion|nodule|tumou?r|segment|slice|image|frame|tile|patch|core|sample|specimen|biopsy"
    r"|location|position|site|lobe|quadrant|breast|kidney|limb|joint|node|size|diameter)\b"
)


def ask_of_copies(frame: Frame, copies: Mask, notices: Notices) -> None:
    if copies.any():
        notices.ask(
            f"The table has {counted(int(copies.sum()), 'exact duplicate')} of an earlier row, "
            f"first in {frame.row(copies.argmax())}. If rows were entered twice, give "
            f"{option('duplicates', 'drop')}. If each is a lesion, mark or measurement of its own, "
            f"give {option('duplicates', 'keep')}."
        )


def _divides_evenly(levels: Codes, reads: Codes) -> bool:
    """Whether a read's rows fall equally into a column's levels, as they do into tests."""
    width = levels.max() + 1
    cells = dense(reads * width + levels)
    read = reads[cells.first]
    rows = np.bincount(reads)
    kinds = np.bincount(read)
    uneven = np.bincount(read, np.bincount(cells.codes) * kinds[read] != rows[read]) > 0
    if width > len(levels) / 2 or np.mean((kinds > 1) & ~uneven) < 0.9:
        return False
    # Among many levels, a subject's few rows differ by chance.
    pairs = np.sum(rows * (rows - 1) / 2)
    alike_by_chance = pairs * np.sum((np.bincount(levels) / len(levels)) ** 2)
    return bool(np.all(kinds == width) or alike_by_chance >= 3)


def _may_name_tests(draft: Draft) -> list[int]:
    """The spare columns that the user has not declined, and whose names say nothing else."""
    names = draft.frame.names
    declined = [role for role, given in draft.options.roles().items() if given is False]
    if "marker" in declined:
        return []
    aside = [at for role in declined for at in draft.likely(role)]
    aside += named_like_ids(names, draft.spare)
    among = (at for at in draft.spare[:SEARCHED] if at not in aside)
    return [at for at in among if not _OF_UNITS.search(words_of(names[at]))]


def _ask_of_tests(draft: Draft, repeats: Frame, reads: Codes, truth: Mask) -> None:
    """Of spare columns that tell repeats apart as a marker, reader or time would."""
    for _, column in repeats.readable(_may_name_tests(draft)):
        levels = dense(column.codes()).codes
        if not _divides_evenly(levels, reads):
            continue
        cells = dense(reads * (levels.max() + 1) + levels).codes
        if clash_of_clusters(reads, cells, truth) is None:
            name = column.name
            draft.notices.ask(
                f"Column {quote(name)} tells each subject's repeated rows apart. If it names "
                f"tests, give {option('marker', name)}; if readers, {option('reader', name)}; if "
                f"visits, {option('time', name)}; if lesions or replicates, "
                f"{option('unit', name)}. To pool them, give {switched_off('marker')}."
            )


def _duplicated(draft: Draft, rows: Rows, example: str) -> InputError:
    spare = draft.frame.select(draft.spare[:SEARCHED]).take(rows[:100])
    differing = [column.name for _, column in spare.readable() if np.ptp(column.codes())]
    hint = f" They differ in {listing(differing)}." if differing else ""
    return InputError(
        f"Rows are duplicated: {example}. Give {option('duplicates', 'drop')} if they are exact "
        f"copies, or name the column that tells them apart with {option('marker')}, "
        f"{option('reader')}, {option('time')} or {option('finding')}.{hint} If rows are the marks "
        f"of a free-response study, give {switched_on('free_response')}."
    )


def check_repeats(draft: Draft, reads: Codes, truth: Mask) -> None:
    """Take a subject's repeated rows as its units, where they can be nothing else."""
    frame, options = draft.frame, draft.options
    rows = np.flatnonzero(np.bincount(reads)[reads] > 1)
    if not rows.size:
        return
    together = np.flatnonzero(reads == reads[rows[0]])
    example = (
        f"{frame.row(together[0])} and {frame.row(together[1])} both hold "
        f"{describe(draft.factors, LABELLING, together[0])}"
    )
    if "unit" in draft.factors:
        raise _duplicated(draft, together, example)
    repeats = frame.take(rows)
    repeated = dense(reads[rows])
    if options.duplicates is None and options.unit is not False:
        copies = repeats.copies()
        # Whoever names the subject of rows that mostly differ has said that they are its units.
        mostly_differ = 2 * copies.sum() < len(rows) - len(repeated.first)
        if options.subject is None or not mostly_differ:
            ask_of_copies(repeats, copies, draft.notices)
    _ask_of_tests(draft, repeats, repeated.codes, truth[rows])
    if options.horizon is not None and options.unit is None:
        draft.notices.ask(
            f"A subject with follow-up has several rows: {example}. If they are eyes or lesions, "
            f"name their column with {option('unit')}, or give {switched_off('unit')}. If they "
            f"are visits, give {option('time')} and {option('landmark')}. If they are intervals "
            "from a start to a stop, keep one row a subject: its first score, with its last stop "
            "and event."
        )
    subjects = len(np.unique(draft.factors["subject"].codes[rows]))
    draft.notices.add(
        "repeats_clustered",
        f"Repeated rows of {counted(subjects, 'subject')} were clustered as units of their "
        "subject, since there is no unit column.",
        f"For example, {example}.",
    )
