"""The columns of scores, read together since a marker's columns share its detection limits."""

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, option
from jwauc.tables.model.factor import Codes, combine
from jwauc.tables.model.frame import Column, release_memory
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.reading.cells.bounds import Typed, ranked
from jwauc.tables.reading.cells.calls import as_calls
from jwauc.tables.reading.cells.numeric import read_scores
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.doubts.codes import ask_of_codes, ask_of_words
from jwauc.tables.reading.draft import Draft


def _typed(draft: Draft, column: Column, sources: Codes) -> Typed:
    options, notices = draft.options, draft.notices
    missing = as_texts(options.missing)
    typed = Typed(column, np.zeros(len(draft.frame)))  # A stand-in, if the cells cannot be read.
    with notices.asking():
        calls = as_calls(column, sources, missing, notices)
        typed = read_scores(calls, options.decimal, missing, notices)
    if not options.free_response:
        ask_of_words(draft, typed.column, typed.measured())
    # An ordered categorical has no codes, and a JAFROC workbook lists only real marks.
    if not (options.codes_settled or column.ordered or draft.frame.lists_reads):
        ask_of_codes(draft, column, typed.measured())
    return typed


def read_score_columns(draft: Draft) -> list[NDArray[np.float64]]:
    # Each marker and reader has its own detection limits, but its visits are pooled.
    down = combine(map(draft.factors.get, SOURCES), len(draft.frame))
    across = combine(map(draft.header.get, SOURCES), len(draft.roles["score"]))
    columns = [_typed(draft, column, down) for column in draft.columns("score")]
    scores = []
    for typed, source in zip(columns, across, strict=True):
        pooled = [columns[at] for at in np.flatnonzero(across == source)]
        scores.append(ranked(typed, pooled, down, draft.notices))
    if all(np.isnan(part).all() for part in scores):
        raise InputError(f"Every score is missing. Check the column named by {option('score')}.")
    release_memory()
    return scores
