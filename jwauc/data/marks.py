"""A free-response table made whole: a row for every lesion and case that a reader read."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.data import limits
from jwauc.data.agreement import clash, describe
from jwauc.data.outcomes import Marks
from jwauc.data.roles import SOURCES
from jwauc.data.table import Factor, Table, combine, dense, place_within
from jwauc.errors import InputError, Notices, counted, option, quote, switched_off

Codes = NDArray[np.integer]
_CASE = ("subject", "time", "finding")
_SLACK = 0.01 + 1e-9
"""How far a case's weights may sum from 1, as three of 0.33 do."""


def _require_of_case(table: Table, case: Codes) -> None:
    own = {role: table.factors[role].codes for role in ("group", "adjust") if role in table.factors}
    for role, values in (own | {"sample_weight": table.sample_weight}).items():
        if values is not None and (rows := clash(case, values)):
            raise InputError(
                f"Column {quote(table.columns[role])} differs between the rows of "
                f"{describe(table.factors, _CASE, rows[0])}. In a free-response study, "
                f"{option(role)} describes a whole case. Give all its rows one value."
            )


def _lesions(table: Table, reads: Codes) -> Factor:
    """Each row's lesion, which is "" for a false mark. Unnamed ones are numbered in their order."""
    is_lesion, unit = table.outcome.diseased, table.factors.get("unit")
    if unit is None:
        codes = np.zeros(len(reads), np.int64)
        codes[is_lesion] = 1 + place_within(reads[is_lesion])
        return Factor(codes, np.array(["", *range(1, codes.max() + 1)], object))
    labels = np.array(unit.labels)[unit.codes]
    none = ["", *["0"] * bool(np.any(labels[~is_lesion] == "0"))]
    if (unnamed := is_lesion & np.isin(labels, none)).any():
        raise InputError(
            f"A row of {describe(table.factors, _CASE, int(unnamed.argmax()))} has the truth of a "
            f"lesion, but names none in column {quote(table.columns['unit'])}. The truth belongs "
            "to the row: a false mark has truth 0, on a diseased case too."
        )
    named = Factor(np.where(is_lesion, unit.codes + 1, 0), np.array(["", *unit.levels], object))
    lesion = np.flatnonzero(is_lesion)
    if twice := clash(dense(reads[lesion] * len(named.levels) + named.codes[lesion])[1], lesion):
        where = describe(table.factors, (*_CASE, "unit", *SOURCES), lesion[twice[0]])
        raise InputError(
            f"A lesion has two rows: {where}. Keep the mark with the highest confidence."
        )
    return named


def _shares(table: Table, rows: Codes, lesion: Codes, case: Codes) -> NDArray[np.float64]:
    """For each lesion, from the weights on its `rows`. `case` has an entry for each lesion."""
    assert table.marks is not None
    given, weights = table.marks.weight[rows], np.full(len(case), np.nan)
    known = ~np.isnan(given)
    weights[lesion[known]] = given[known]
    total, count = np.bincount(case, np.nan_to_num(weights))[case], np.bincount(case)[case]
    differs = known & (np.abs(weights[lesion] - given) > 1e-9)
    unfit = (total != 0) & ~((np.abs(total - 1) <= _SLACK) & (weights >= 0))
    if (faulty := differs | (given < 0) | unfit[lesion]).any():
        at = faulty.argmax()
        fault = "differ between rows" if differs[at] else f"sum to {total[lesion[at]]:g}"
        raise InputError(
            f"The lesion weights of {describe(table.factors, _CASE, rows[at])} {fault}. Each "
            "lesion needs one that is not negative, and a case's must sum to 1. For equal "
            f"weights, give {switched_off('lesion_weight')}."
        )
    return np.where(total == 0, 1 / count, weights / np.where(total == 0, 1, total))


def _was_read(
    listed: NDArray[np.bool_], diseased: NDArray[np.bool_], explicit: Codes, whole: Codes
) -> NDArray[np.bool_]:
    """(sources, cases). A case with no row was read and not marked, unless the table shows not.

    It does where a source lists what it left unmarked, and yet lacks cases of both kinds.
    """
    partial = np.isin(np.arange(len(listed)), explicit)
    partial &= ~listed[:, diseased].all(axis=1) & ~listed[:, ~diseased].all(axis=1)
    partial[whole] = True
    return listed | ~partial[:, None]


def _said(unread: int, cases: int, lesions: int, any_unmarked: bool) -> Notices:
    notices = Notices()
    if cases or lesions:
        notices.add(
            "taken_as_unmarked",
            "Where a reader or marker has no row for it, a lesion or case was taken as unmarked: "
            f"{counted(lesions, 'time')} for a lesion, and {counted(cases, 'time')} for a case.",
        )
    if unread:
        notices.add(
            "cases_not_read",
            f"Cases with no row were taken as not read, {counted(unread, 'time')} in all. If they "
            "were read and not marked, give each lesion and case a row with an empty score.",
        )
    if not any_unmarked:
        notices.add(
            "nothing_unmarked",
            "Every row has a mark. A lesion or a case that nobody marked needs a row with an "
            "empty score. Without those rows the results are wrong.",
        )
    return notices


def completed(table: Table) -> Table:
    """With an infinite score for what is unmarked, and the weights and rows that wAFROC needs."""
    marks, size, factors = table.marks, len(table.score), table.factors
    assert marks is not None
    if not marks.diseased.any():
        raise InputError(f"No row is a lesion. Check the truth, and {option('positive')}.")
    (a_case, case), (a_source, source) = (
        dense(combine(map(factors.get, roles), size)) for roles in (_CASE, SOURCES)
    )
    _require_of_case(table, case)
    unit, on_lesion = _lesions(table, source * len(a_case) + case), np.flatnonzero(marks.diseased)
    first, lesion = dense(case[on_lesion] * len(unit.levels) + unit.codes[on_lesion])
    a_lesion = on_lesion[first]
    limits.check_rows(size + len(a_source) * (len(a_case) + len(a_lesion)))
    shares = _shares(table, on_lesion, lesion, case[a_lesion])

    signs, unmarked = table.signs(), table.unmarked()
    merit = np.where(unmarked, -np.inf, table.score * signs)
    listed = np.zeros((len(a_source), len(a_case)), bool)
    listed[source, case] = True
    diseased = np.isin(np.arange(len(a_case)), case[a_lesion])
    read = _was_read(listed, diseased, source[unmarked], source[marks.lists_reads])
    found = np.full((len(a_source), len(a_lesion)), np.nan)
    found[source[on_lesion], lesion] = merit[on_lesion]

    # The new rows: the lesions, one for each case, and the false marks.
    lesions, cases = np.nonzero(read[:, case[a_lesion]]), np.nonzero(read)
    false = np.flatnonzero(~marks.diseased & ~unmarked)
    like = np.concatenate([a_lesion[lesions[1]], a_case[cases[1]], false])
    whose = np.concatenate([lesions[0], cases[0], source[false]])
    merit = np.concatenate([found[lesions], np.full(len(cases[0]), -np.inf), merit[false]])
    unread, absent = int(np.sum(~read)), int(np.sum((read & ~listed)[:, ~diseased]))
    said = _said(unread, absent, int(np.isnan(merit).sum()), bool(unmarked.any()))
    merit, is_lesion = np.fmax(merit, -np.inf), np.arange(len(like)) < len(lesions[0])
    order = np.lexsort((-merit, reads := whose * len(a_case) + case[like]))
    highest = np.zeros(len(like), bool)
    highest[order[dense(reads[order])[0]]] = True
    weight = np.append(shares[lesions[1]], np.zeros(len(like) - len(lesions[0])))

    whole = table.take(like)
    own = {role: factors[role].take(a_source[whose]) for role in SOURCES if role in factors}
    own["unit"] = Factor(unit.codes[like] * is_lesion, unit.levels).take(np.arange(len(like)))
    return replace(
        whole,
        score=merit * signs[a_source[whose]],
        outcome=Marks(is_lesion, weight, np.ones(len(like), bool), highest & ~diseased[case[like]]),
        factors={**whole.factors, **own},
        notices=(*table.notices, *said),
    )
