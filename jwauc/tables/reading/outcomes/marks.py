"""A free-response table made whole: a row for every lesion and case that a reader read."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, counted, option, quote, switched_off
from jwauc.tables.model import limits
from jwauc.tables.model.agreement import clash, describe
from jwauc.tables.model.frame import Mask
from jwauc.tables.model.outcomes import Marks
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import Factor, Table, combine, dense, place_within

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
    unnamed = is_lesion & np.isin(labels, none)
    if unnamed.any():
        raise InputError(
            f"A row of {describe(table.factors, _CASE, int(unnamed.argmax()))} has the truth of a "
            f"lesion, but names none in column {quote(table.columns['unit'])}. The truth belongs "
            "to the row: a false mark has truth 0, on a diseased case too."
        )
    return Factor(np.where(is_lesion, unit.codes + 1, 0), np.array(["", *unit.levels], object))


def _shares(
    table: Table, rows: Codes, lesion: Codes, case: Codes, partly: Mask
) -> NDArray[np.float64]:
    """For each lesion, from the weights on its `rows`.

    `case` has an entry for each lesion. `partly` says whether others of that case were set aside.
    """
    assert table.marks is not None
    given, weights = table.marks.weight[rows], np.full(len(case), np.nan)
    known = ~np.isnan(given)
    weights[lesion[known]] = given[known]
    total, count = np.bincount(case, np.nan_to_num(weights))[case], np.bincount(case)[case]
    differs = known & (np.abs(weights[lesion] - given) > 1e-9)
    unfit = (total != 0) & ~(((np.abs(total - 1) <= _SLACK) | partly) & (weights >= 0))
    faulty = differs | (given < 0) | unfit[lesion]
    if faulty.any():
        at = faulty.argmax()
        fault = "differ between rows" if differs[at] else f"sum to {total[lesion[at]]:g}"
        raise InputError(
            f"The lesion weights of {describe(table.factors, _CASE, rows[at])} {fault}. Each "
            "lesion needs one that is not negative, and a case's must sum to 1. For equal "
            f"weights, give {switched_off('lesion_weight')}."
        )
    return np.where(total == 0, 1 / count, weights / np.where(total == 0, 1, total))


def _was_read(listed: Mask, whole: Codes, absent: str | None, notices: Notices) -> Mask:
    """(sources, cases), from which have a row. The sources in `whole` list all that they read."""
    in_doubt = ~listed
    in_doubt[whole] = False
    times = counted(int(in_doubt.sum()), "time")
    if in_doubt.any() and absent is None:
        notices.ask(
            f"A reader or marker has no row for a case that another has, {times} in all. If such "
            f"a case was read and not marked, give {option('absent', 'unmarked')}. If it was not "
            f"read, as in a split-plot study, give {option('absent', 'unread')}. If there are "
            "both kinds, first give each case that was read a row, with an empty score."
        )
    if absent == "unmarked":
        return listed | in_doubt
    if not listed.all():
        text = f"Cases with no row were taken as not read, {counted(int(np.sum(~listed)), 'time')}."
        notices.add("cases_not_read", text)
    return listed


def _ask_of_unmarked(listed: Mask, absent: str | None, notices: Notices) -> None:
    """Where every row has a mark, what nobody marked is in no row and cannot be known."""
    said = "Every row has a mark, so the lesions and cases that were not marked may be missing."
    remedy = "Give each of those a row with an empty score"
    if absent == "unread" and not listed.all():
        notices.ask(f"{said} They cannot be told from cases that were not read. {remedy}.")
    elif len(listed) == 1 and absent != "unread":
        notices.ask(f"{said} {remedy}. If there are none, give {option('absent', 'unread')}.")
    elif absent is None:
        notices.ask(
            f"{said} {remedy}, and for a split-plot study then give {option('absent', 'unread')}. "
            "If each reader read every case, and some reader marked each lesion and case, give "
            f"{option('absent', 'unmarked')}."
        )


def completed(table: Table, absent: str | None, notices: Notices) -> Table:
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
    partly = np.isin(case[a_lesion], case[marks.set_aside])
    shares = _shares(table, on_lesion, lesion, case[a_lesion], partly)

    signs, unmarked = table.signs(), table.unmarked()
    merit = np.where(unmarked, -np.inf, table.score * signs)
    listed = np.zeros((len(a_source), len(a_case)), bool)
    listed[source, case] = True
    diseased = np.isin(np.arange(len(a_case)), case[marks.diseased | marks.set_aside])
    if not (unmarked | marks.lists_reads).any():
        _ask_of_unmarked(listed, absent, notices)
        absent = absent or "unmarked"  # That question has covered the cases with no row.
    read = _was_read(listed, source[marks.lists_reads], absent, notices)
    found = np.full((len(a_source), len(a_lesion)), np.nan)
    np.fmax.at(found, (source[on_lesion], lesion), merit[on_lesion])
    extra = len(on_lesion) - np.count_nonzero(~np.isnan(found))
    if extra:
        text = f"A lesion's highest mark counts, so {counted(int(extra), 'other row')} did not."
        notices.add("highest_mark", text)

    # The new rows: the lesions, one for each case, and the false marks.
    lesions, cases = np.nonzero(read[:, case[a_lesion]]), np.nonzero(read)
    false = np.flatnonzero(~marks.diseased & ~unmarked)
    like = np.concatenate([a_lesion[lesions[1]], a_case[cases[1]], false])
    whose = np.concatenate([lesions[0], cases[0], source[false]])
    merit = np.concatenate([found[lesions], np.full(len(cases[0]), -np.inf), merit[false]])
    missed, clear = int(np.isnan(merit).sum()), int(np.sum((read & ~listed)[:, ~diseased]))
    if missed or clear:
        notices.add(
            "taken_as_unmarked",
            "Where a reader or marker has no row for it, a lesion or case was taken as unmarked: "
            f"{counted(missed, 'time')} for a lesion, and {counted(clear, 'time')} for a case.",
        )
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
        outcome=Marks(
            diseased=is_lesion,
            weight=weight,
            lists_reads=np.ones(len(like), bool),
            set_aside=np.isin(case, case[marks.set_aside])[like] & ~is_lesion,
            unmarked=merit == -np.inf,
            highest=highest & ~diseased[case[like]],
        ),
        factors={**whole.factors, **own},
    )
