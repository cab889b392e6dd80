"""Free-response data, read and made whole: a row for every lesion and case that a reader read."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jwauc.common.outcomes import lesion_shares
from jwauc.errors import InputError, Notices, counted, option, quote, switched_off
from jwauc.tables.model import limits
from jwauc.tables.model.factor import (
    Codes,
    Factor,
    Mask,
    Rows,
    clash,
    codes_of,
    dense,
    describe,
    place_within,
)
from jwauc.tables.model.outcomes import Marks
from jwauc.tables.model.roles import OF_CASE, SOURCES
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.draft import Draft

_CASE = ("subject", *OF_CASE)
_SLACK = 0.01 + 1e-9
"""How far a case's weights may sum from 1, as three of 0.33 do."""


def to_marks(draft: Draft, is_lesion: Mask) -> Marks:
    if "subject" not in draft.roles:
        raise InputError(f"Marks need the column of their cases. Name it with {option('subject')}.")
    weight = np.full(len(is_lesion), np.nan)
    if "lesion_weight" in draft.roles:
        stated = draft.column("lesion_weight").keep(is_lesion)
        weight[is_lesion] = to_numbers(stated, draft.options.decimal)
    none = np.zeros(len(is_lesion), bool)
    return Marks(
        diseased=is_lesion,
        weight=weight,
        lists_reads=np.full(len(is_lesion), draft.frame.lists_reads),
        set_aside=none,
        unmarked=none,
        highest=none,
    )


class _Listing:
    """The rows as they were listed. A source is a combination of marker and reader."""

    def __init__(self, table: Table, marks: Marks) -> None:
        self.table = table
        self.marks = marks
        self.case_rows, self.case = dense(codes_of(table.factors, _CASE))
        self.source_rows, self.source = dense(codes_of(table.factors, SOURCES))
        self._require_whole_cases()
        self.unit = self._lesion_names()
        self.on_lesion = np.flatnonzero(marks.diseased)
        lesions = dense((self.case * len(self.unit.levels) + self.unit.codes)[self.on_lesion])
        self.lesion = lesions.codes
        """For each of the rows `on_lesion`."""
        self.lesion_rows = self.on_lesion[lesions.first]
        self.merit = np.fmax(table.score * table.signs(), -np.inf)
        """Higher for more suspicious, and -inf for a row that is no mark."""

    def named(self, row: int | np.integer) -> str:
        return describe(self.table.factors, _CASE, row)

    def cases_with(self, rows: Mask) -> Mask:
        return np.bincount(self.case, rows) > 0

    def _require_whole_cases(self) -> None:
        factors = self.table.factors
        stated = {role: factors[role].codes for role in ("group", "adjust") if role in factors}
        for role, values in (stated | {"sample_weight": self.table.sample_weight}).items():
            rows = None if values is None else clash(self.case, values)
            if rows:
                raise InputError(
                    f"Column {quote(self.table.columns[role])} differs between the rows of "
                    f"{self.named(rows[0])}. In a free-response study, {option(role)} describes a "
                    "whole case. Give all its rows one value."
                )

    def _lesion_names(self) -> Factor:
        """Each row's lesion, which is "" for a false mark. Unnamed ones are numbered in order."""
        is_lesion = self.marks.diseased
        unit = self.table.factors.get("unit")
        if unit is None:
            reads = self.source * len(self.case_rows) + self.case
            codes = np.zeros(len(reads), np.int64)
            codes[is_lesion] = 1 + place_within(reads[is_lesion])
            return Factor(codes, np.array(["", *range(1, codes.max() + 1)], object))
        labels = np.array(unit.labels)[unit.codes]
        no_names = ["", "0"] if np.any(labels[~is_lesion] == "0") else [""]
        unnamed = is_lesion & np.isin(labels, no_names)
        if unnamed.any():
            raise InputError(
                f"A row of {self.named(unnamed.argmax())} has the truth of a lesion, but names "
                f"none in column {quote(self.table.columns['unit'])}. The truth belongs to the "
                "row: a false mark has truth 0, on a diseased case too."
            )
        return Factor(np.where(is_lesion, unit.codes + 1, 0), np.array(["", *unit.levels], object))

    def shares(self) -> NDArray[np.float64]:
        """Each lesion's share of its case."""
        case = self.case[self.lesion_rows]
        given = self.marks.weight[self.on_lesion]
        known = ~np.isnan(given)
        weights = np.full(len(case), np.nan)
        weights[self.lesion[known]] = given[known]
        total = np.bincount(case, np.nan_to_num(weights))[case]
        whole = (np.abs(total - 1) <= _SLACK) | self.cases_with(self.marks.set_aside)[case]
        unfit = (total != 0) & ~(whole & (weights >= 0))
        differs = known & (np.abs(weights[self.lesion] - given) > 1e-9)
        faulty = differs | (given < 0) | unfit[self.lesion]
        if faulty.any():
            at = faulty.argmax()
            fault = "differ between rows" if differs[at] else f"sum to {total[self.lesion[at]]:g}"
            raise InputError(
                f"The lesion weights of {self.named(self.on_lesion[at])} {fault}. Each lesion "
                "needs one that is not negative, and a case's must sum to 1. For equal weights, "
                f"give {switched_off('lesion_weight')}."
            )
        return lesion_shares(weights, total, np.bincount(case)[case])

    @cached_property
    def listed(self) -> Mask:
        """(sources, cases): which have a row."""
        listed = np.zeros((len(self.source_rows), len(self.case_rows)), bool)
        listed[self.source, self.case] = True
        return listed

    def were_read(self, absent: str | None, notices: Notices) -> Mask:
        """(sources, cases)."""
        if not np.any((self.merit == -np.inf) | self.marks.lists_reads):
            _ask_of_unmarked(self.listed, absent, notices)
            absent = absent or "unmarked"  # That question has covered the cases with no row.
        in_doubt = ~self.listed
        in_doubt[self.source[self.marks.lists_reads]] = False
        if in_doubt.any() and absent is None:
            notices.ask(
                "A reader or marker has no row for a case that another has, "
                f"{counted(int(in_doubt.sum()), 'time')} in all. If such a case was read and not "
                f"marked, give {option('absent', 'unmarked')}. If it was not read, as in a "
                f"split-plot study, give {option('absent', 'unread')}. If there are both kinds, "
                "first give each case that was read a row, with an empty score."
            )
        if absent == "unmarked":
            return self.listed | in_doubt
        if not self.listed.all():
            times = counted(int(np.sum(~self.listed)), "time")
            notices.add("cases_not_read", f"Cases with no row were taken as not read, {times}.")
        return self.listed

    def best_marks(self, notices: Notices) -> NDArray[np.float64]:
        """(sources, lesions): the highest merit, or NaN where there is no row."""
        best = np.full((len(self.source_rows), len(self.lesion_rows)), np.nan)
        np.fmax.at(best, (self.source[self.on_lesion], self.lesion), self.merit[self.on_lesion])
        extra = len(self.on_lesion) - int(np.count_nonzero(~np.isnan(best)))
        if extra:
            text = f"A lesion's highest mark counts, so {counted(extra, 'other row')} did not."
            notices.add("highest_mark", text)
        return best

    def relisted(self, like: Rows, source: Codes, is_lesion: Mask) -> Table:
        """New rows, each of the case and lesion of an old one, and from any source."""
        table = self.table.take(like)
        factors = dict(table.factors)
        for role in filter(factors.__contains__, SOURCES):
            factors[role] = self.table.factors[role].take(self.source_rows[source])
        unit = Factor(np.where(is_lesion, self.unit.codes[like], 0), self.unit.levels)
        factors["unit"] = unit.take(np.arange(len(like)))
        return replace(table, factors=factors)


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


def _highest(reads: Codes, merit: np.ndarray) -> Mask:
    """The row with the top merit in each read."""
    order = np.lexsort((-merit, reads))
    return place_within(reads, order) == 0


def completed(table: Table, absent: str | None, notices: Notices) -> Table:
    """With an infinite score for what is unmarked, and the weights and rows that wAFROC needs.

    A table of another outcome is complete already.
    """
    marks = table.outcome
    if not isinstance(marks, Marks):
        return table
    if not marks.diseased.any():
        raise InputError(f"No row is a lesion. Check the truth, and {option('positive')}.")
    old = _Listing(table, marks)
    most_added = len(old.source_rows) * (len(old.case_rows) + len(old.lesion_rows))
    limits.check_rows(len(table.score) + most_added)
    shares = old.shares()
    read = old.were_read(absent, notices)
    best = old.best_marks(notices)
    healthy = ~old.cases_with(marks.diseased | marks.set_aside)

    # The new rows: the lesions, one for each case, and the false marks.
    lesion_source, lesion = np.nonzero(read[:, old.case[old.lesion_rows]])
    case_source, case = np.nonzero(read)
    false = np.flatnonzero(~marks.diseased & (old.merit > -np.inf))
    like = np.concatenate([old.lesion_rows[lesion], old.case_rows[case], false])
    source = np.concatenate([lesion_source, case_source, old.source[false]])
    found = best[lesion_source, lesion]
    merit = np.concatenate([np.fmax(found, -np.inf), np.full(len(case), -np.inf), old.merit[false]])
    is_lesion = np.arange(len(like)) < len(lesion)

    missed = int(np.isnan(found).sum())
    clear = int(np.sum(read & ~old.listed & healthy))
    if missed or clear:
        notices.add(
            "taken_as_unmarked",
            "Where a reader or marker has no row for it, a lesion or case was taken as unmarked: "
            f"{counted(missed, 'time')} for a lesion, and {counted(clear, 'time')} for a case.",
        )
    of_case = old.case[like]
    outcome = Marks(
        diseased=is_lesion,
        weight=np.append(shares[lesion], np.zeros(len(like) - len(lesion))),
        lists_reads=np.ones(len(like), bool),
        set_aside=old.cases_with(marks.set_aside)[of_case] & ~is_lesion,
        unmarked=merit == -np.inf,
        highest=_highest(source * len(old.case_rows) + of_case, merit) & healthy[of_case],
    )
    new = old.relisted(like, source, is_lesion)
    return replace(new, score=merit * new.signs(), outcome=outcome)
