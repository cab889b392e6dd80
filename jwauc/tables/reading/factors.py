"""The labels of a table, from its columns and from a wide table's header."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notices, option
from jwauc.tables.model.factor import Factor, count_combinations, dense, mixed_levels
from jwauc.tables.model.frame import Column
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import LABELLING, OF_CASE, SOURCES
from jwauc.tables.reading.cells.labels import as_codes, crossed, rank_numbers, to_factor, with_gaps
from jwauc.tables.reading.cells.matching import is_missing
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.cells.times import to_times
from jwauc.tables.reading.columns.assignment import as_texts, stem
from jwauc.tables.reading.columns.wide import Pattern
from jwauc.tables.reading.doubts.slips import ask_of_panels, ask_of_slips
from jwauc.tables.reading.draft import Draft

_ADOPTED = ("time", *SOURCES, *(role for role in OF_CASE if role != "time"), "unit")
"""Times come first, so that what only changes with the visit is not taken for a marker."""


def read_factors(draft: Draft) -> None:
    """Fill in the draft's `header` and `factors`."""
    if draft.pattern:
        draft.header = _of_header(draft, draft.pattern)
    for role in draft.roles:
        if role in LABELLING:
            draft.factors[role] = _of_columns(draft, role)
    for role in _ADOPTED:
        if "subject" in draft.roles and draft.is_vacant(role):
            _adopt(draft, role)
    if "reader" in draft.factors and not _only_algorithms_lack(draft, draft.factors["reader"]):
        to_factor(draft.column("reader"), "reader", draft.options.labels)  # It refuses the gap.
    if "adjust" in draft.roles:
        draft.factors |= _strata(draft)


def to_levels(column: Column, role: str, options: ReadOptions, notices: Notices) -> Factor:
    """Read the column of a role whose cells are labels."""
    if role == "time":
        factor = to_times(column, options, notices)
    elif role == "adjust":
        factor = _covariate(column, options)
    elif role in ("reader", "group") or (role == "unit" and options.free_response):
        factor = with_gaps(column, role, options.labels)
    else:
        factor = to_factor(column, role, options.labels)
    if options.labels != "exact" and role not in ("subject", "unit") and factor.values is None:
        ask_of_slips(column, role, factor, notices)
        if role == "reader":
            ask_of_panels(column, factor, notices)
    return factor


def _of_columns(draft: Draft, role: str) -> Factor:
    columns = draft.columns(role)
    with draft.notices.asking():
        return crossed([to_levels(each, role, draft.options, draft.notices) for each in columns])
    return as_codes(columns[0])  # A stand-in lets the other checks add their questions.


def _of_header(draft: Draft, pattern: Pattern) -> dict[str, Factor]:
    options = draft.options
    header = pattern.split(draft.names("score"))
    factors = {}
    for at, role in enumerate(header.names):
        column = header.column(at)
        if role == "time":
            factor = to_times(column, options, draft.notices)
        else:
            factor = to_factor(column, role, options.labels if options.pattern else "exact")
        if role == "reader" and options.labels != "exact":
            ask_of_panels(column, factor, draft.notices)
        if role == "finding" or (role == "marker" and as_texts(options.score)):
            factor = _in_order_given(factor)
        factors[role] = factor
    if count_combinations(factors.values()) < len(header):
        raise InputError(
            f"Two score columns stand for the same {' and '.join(factors)}. Rename or remove one."
        )
    return factors


def _in_order_given(factor: Factor) -> Factor:
    order = np.argsort(dense(factor.codes).first)
    return Factor(np.argsort(order).astype(np.int32)[factor.codes], factor.levels[order])


def _covariate(column: Column, options: ReadOptions) -> Factor:
    """Labels, or numbers that are to be cut into bins."""
    lacking = is_missing(column, as_texts(options.missing))
    if lacking.any():
        raise InputError(
            f"The covariate is missing: {column.cell(lacking.argmax())}. Fill it in, or leave "
            f"those rows out with {option('where', f'{column.name}!=NA')}."
        )
    if options.adjust_bins is None:
        return to_factor(column, "covariate", options.labels)
    remedy = f"Correct the cell, or leave out {option('adjust_bins')}."
    factor = rank_numbers(to_numbers(column, options.decimal, remedy=remedy))
    return replace(factor, values=factor.levels.astype(np.float64))


def _strata(draft: Draft) -> dict[str, Factor]:
    """The factor "adjust". Where the first column awaits its bins, the rest are "covariates"."""
    column, *others = draft.columns("adjust")
    first = to_levels(column, "adjust", draft.options, draft.notices)
    unbinned = replace(draft.options, adjust_bins=None)
    rest = [to_levels(other, "adjust", unbinned, draft.notices) for other in others]
    if rest and draft.options.adjust_bins is not None:
        return {"adjust": first, "covariates": crossed(rest)}
    return {"adjust": crossed([first, *rest])}


def _only_algorithms_lack(draft: Draft, reader: Factor) -> bool:
    """Whether the rows with no reader, if any, are all the rows of their markers."""
    lacking = reader.lacking()
    if not lacking.any():
        return True
    return "marker" in draft.factors and not mixed_levels(draft.factors["marker"], lacking)


def _may_be_findings(draft: Draft, factor: Factor) -> bool:
    """A finding is present in some subjects and absent in others, unlike a lesion's histology."""
    return 2 * mixed_levels(factor, draft.column("truth").codes() == 0) > len(factor.levels)


def _tells_apart(role: str, name: str, factor: Factor, others: Collection[Factor]) -> bool:
    """Whether a column separates rows that repeat under the others, as its role would."""
    before = count_combinations(others)
    after = count_combinations([*others, factor])
    ends_repeats = before < after == len(factor.codes)
    if role == "finding":
        # Under a vaguer name, only what nearly every subject has each of is no kind of lesion.
        is_crossed = after > before and 1.1 * after >= before * len(factor.levels)
        return is_crossed or (stem(name).startswith("finding") and ends_repeats)
    if role == "unit":
        return ends_repeats
    # The model of a scanner, which changes between a few visits, is no marker.
    return after > before if role == "time" else after >= 1.5 * before


def _adopt(draft: Draft, role: str) -> None:
    """Give a vacant role to a column with a likely name that tells a subject's rows apart."""
    for at, column in draft.frame.readable(draft.likely(role)):
        notices = Notices()
        try:
            factor = to_levels(column, role, draft.options, notices)
        except InputError:
            continue  # The rows stay repeats, which are checked later.
        if role == "reader" and not _only_algorithms_lack(draft, factor):
            continue
        if role == "finding" and not _may_be_findings(draft, factor):
            continue
        if _tells_apart(role, column.name, factor, draft.factors.values()):
            draft.roles[role] = [at]
            draft.factors[role] = factor
            draft.notices += notices
            return
