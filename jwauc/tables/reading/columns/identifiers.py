"""Columns that behave like the ids of subjects, whatever role they were given."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, option, quote, switched_off
from jwauc.tables.model import limits
from jwauc.tables.model.agreement import count_markers
from jwauc.tables.model.frame import Column, Frame, is_number, is_text, matches, to_numpy
from jwauc.tables.model.roles import APART, SOURCES
from jwauc.tables.model.table import Factor, mixed_levels
from jwauc.tables.reading.cells.labels import no_label
from jwauc.tables.reading.columns.assignment import Roles, is_usual, likely, stem, unused, words_of

_FEW = 8
"""With fewer distinct values, a column is taken for a category unless its name says otherwise."""
_SAMPLE, _SEARCHED = 2000, 200
_VAGUE = re.compile("study|exam|accession|record$|individual$|pt$|pat$")
"""Names of a subject that may also be those of a trial, a specimen or prothrombin time."""
_PERSON = re.compile("u?subj|patient|participant|person|mrn")
_CODE = re.compile(
    "(?:subject|patient|participant|person|case|pat|pt) ?(?:code|key|ref|index)"
    "|(?:animal|mouse|rat|dog|horse|pig|donor|volunteer|infant)(?: ?(?:id|no|nr|number|code|name))?"
)
_ATTRIBUTE = re.compile(
    r"\b(?:age|alter|edad|sex|gender|race|weight|height|bmi|years?|yrs?|months?|weeks?|days?|date"
    r"|time|visit|event|instance|site|cent(?:er|re)|hospital|clinic|institution|country|state|city"
    r"|region|zip|postcode|ward|batch|plate|well|run|lot|fold|scanner|device|reader|rater|observer"
    r"|doctor|operator|score|rating|grade|stage|tnm|icd|diagnosis|type|group|arm|dose|size|count"
    r"|lesion|segment|slice|lab|histology|subtype)\b"
)


def is_attribute(name: str) -> bool:
    """Whether a name, such as "age" or "site", is of something that describes a subject."""
    return _ATTRIBUTE.search(words_of(name)) is not None


def names_people(name: str) -> bool:
    """Whether a name is of the subjects themselves, where "id" or "record" may be of rows."""
    return bool(_PERSON.match(stem(name)) or _CODE.fullmatch(words_of(name))) or is_usual(
        name, "subject"
    )


def named_like_ids(names: Sequence[str], among: Sequence[int]) -> list[int]:
    """The columns with a subject's name, or one that ends in "id" and is not a site's or such."""
    known = likely(names, among, "subject")
    words = {at: words_of(names[at]) for at in among if at not in known}
    ids = [at for at in words if re.search(r"\b(?:u?u?id|identifier|mrn)$", words[at])]
    ids += [at for at in words if at not in ids and _CODE.fullmatch(words[at])]
    return known + [at for at in ids if not is_attribute(names[at])]


def _label_codes(column: Column) -> NDArray[np.integer]:
    """As `Column.codes`, with -1 for NA and the like too."""
    codes, values = column.codes(), column.plain()
    if is_text(values):
        absent = no_label(values.drop_null().unique(), "subject")
        codes = np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)[codes]
    return codes


def _numbers(values: pa.Array) -> np.ndarray | None:
    """Cells that are not empty as numbers, if nearly all are."""
    if is_number(values):
        return to_numpy(values).astype(float)
    if is_text(values) and (plain := matches(values, r"-?\d+(?:\.\d+)?")).mean() > 0.8:
        return to_numpy(values.filter(plain).cast(pa.float64()))
    return None


def could_be_ids(values: pa.Array) -> bool:
    """Whether some cells are whole numbers or names, and not measurements or dates."""
    if is_text(values) and len(values):
        other = (
            r"[<>≤≥].*|-?\d*[.,]\d*[1-9]\d*(?:[eE].\d+)?|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[ T].*)?"
        )
        return matches(values, other).mean() < 0.05
    return is_number(values) and bool((np.floor(to_numpy(values)) == to_numpy(values)).all())


def may_be_subject(column: Column, truth: Column) -> bool:
    """Whether the cells bear out a name such as "record_id" or "study"."""
    codes = _label_codes(column)
    known, distinct = np.count_nonzero(codes >= 0), int(codes.max(initial=-1)) + 1
    # Where no id repeats the rows are the subjects already, and a gap or two would be refused.
    if distinct < 2 or 0.9 * len(codes) <= distinct == known < len(codes):
        return False
    values = column.plain().filter(codes >= 0)[:_SAMPLE]
    if not could_be_ids(values):
        return False
    name = stem(column.name)
    if not _VAGUE.match(name):
        return True
    if name in ("pt", "pat") and _numbers(values) is not None:
        return False
    # A trial has both classes, and so do the gaps in a column that is not filled "as above".
    codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
    status = truth.codes()
    pairs = pd.unique((codes * np.int64(status.max() + 1) + status)[status >= 0])
    one_truth = len(pairs) <= distinct and codes[0] >= 0
    return bool(one_truth and (distinct >= _FEW or known <= distinct**2))


def _repeats_like_ids(
    column: Column, truth: NDArray[np.bool_], curves: int, named: bool
) -> tuple[int, int] | None:
    """The distinct values and the rows that have one, if the repeats seem to be of subjects."""
    if not could_be_ids(column.plain().drop_null()[:_SAMPLE]):
        return None
    codes = _label_codes(column)
    known = codes >= 0
    codes, truth = codes[known], truth[known]
    sizes = np.bincount(codes)
    distinct, repeated = len(sizes), np.count_nonzero(sizes > 1)
    if not repeated or distinct < (3 if named else 5):
        return None
    # A few values with many rows each are sites or kinds, unless each is one whole subject.
    whole = distinct >= _FEW and not np.ptp(sizes) and not mixed_levels(Factor(codes, sizes), truth)
    few = sizes.mean() > curves * distinct * (2 if named else 1)
    if few and not whole and not names_people(column.name):
        return None
    values = column.plain().filter(known).unique()
    return (
        (distinct, len(codes)) if named or _by_design(values, Factor(codes, sizes), truth) else None
    )


def _unmeasured(numbers: np.ndarray | None) -> bool:
    """Whether distinct values are names, long numbers, or a count from 1, 101 or the like."""
    if numbers is None or (numbers.min() > 9999 and (numbers % 10).any()):
        return True
    return bool(len(numbers) > np.ptp(numbers) and numbers.min() % 100 <= 1)


def _by_design(values: pa.Array, groups: Factor, truth: NDArray[np.bool_]) -> bool:
    """An age or a score repeats by chance: unevenly, in any order and in both classes."""
    sizes = np.bincount(groups.codes)
    distinct, repeated = len(sizes), np.count_nonzero(sizes > 1)
    even = np.bincount(sizes)[2:].max() > 0.85 * distinct
    if distinct < _FEW:
        return bool(even) and not mixed_levels(groups, truth)
    if even:
        return True
    numbers = _numbers(values)
    pure = not mixed_levels(groups, truth)
    beyond_chance = (truth.mean() ** 2 + (1 - truth.mean()) ** 2) ** repeated <= 0.01
    # A table that is sorted by a measurement keeps equal values together too.
    together = np.count_nonzero(np.diff(groups.codes)) < distinct
    if together and repeated > 2 and (_unmeasured(numbers) or (pure and beyond_chance)):
        return True
    if distinct < 2 * _FEW:
        return False
    if is_text(values) and matches(values, r"\pL{1,12}[-_ #]?\d+(?:[-_]\d+)*").all():
        return True
    if not (pure and beyond_chance):
        return False
    if numbers is None or _unmeasured(numbers) or len(numbers) < distinct:
        return True
    # Equal scores of a good marker share a truth too, but so do neighbouring ones.
    status = (np.bincount(groups.codes, truth) > 0)[np.argsort(numbers)]
    alternating = np.diff(status).mean() > status.mean() * (1 - status.mean()) * 1.3
    return bool(alternating and 2 * repeated >= distinct)


def _with_many_values(frame: Frame, among: Sequence[int], curves: int) -> list[int]:
    """Pass over measurements, categories and unique names on a sample of a long table."""
    if len(frame) <= 5 * _SAMPLE or not among:
        return list(among)
    # So many rows hold about 200 pairs where every id stands twice.
    drawn = np.random.default_rng(0).integers(len(frame), size=20 * int(np.sqrt(len(frame))))
    rows, least = np.union1d(drawn, np.arange(_SAMPLE)), np.sqrt(len(frame) / curves) / 3
    kept = []
    for at, column in frame.select(among).take(rows).readable(range(len(among))):
        values = column.plain().drop_null()
        if least < len(values.unique()) < len(values) and could_be_ids(values):
            kept.append(among[at])
    return kept


def ask_of_ids(
    frame: Frame,
    roles: Roles,
    factors: Mapping[str, Factor],
    truth: NDArray[np.bool_],
    notices: Notices,
) -> None:
    """Ask about an unused column that joins rows which were taken as different subjects."""
    spare = unused(frame.names, roles)
    named = named_like_ids(frame.names, spare)
    others = [at for at in spare[:_SEARCHED] if not is_attribute(frame.names[at])]
    curves, subject = count_markers(factors, len(frame)), factors["subject"]
    otherwise = f"If every row is a different subject, give {switched_off('subject')}."
    if "subject" in roles:
        name, curves = frame.names[roles["subject"][0]], 1
        otherwise = f"If {quote(name)} does, give {option('subject', name)}."
        if _PERSON.match(stem(name)):
            others = []
    among = named + _with_many_values(frame, [at for at in others if at not in named], curves)
    if among and len(subject.levels) < len(frame):
        # One row stands for each subject, in a column that is the same on all of a subject's rows.
        one = np.empty(len(subject.levels), np.intp)
        one[subject.codes] = np.arange(len(frame))
        codes = ((at, column.codes()) for at, column in frame.readable(among))
        among = [at for at, each in codes if (each[one][subject.codes] == each).all()]
        frame, truth = frame.take(np.sort(one)), truth[np.sort(one)]
    for at, column in frame.readable(among):
        sure = at in named and not _VAGUE.match(stem(column.name))
        found = _repeats_like_ids(column, truth, curves, sure)
        if found:
            notices.ask(
                f"Column {quote(column.name)} repeats like an id, with {found[0]:,} values for "
                f"{found[1]:,} rows or subjects. If it names the patients, give "
                f"{option('subject', column.name)}. {otherwise}"
            )


def check_roles(
    column: Mapping[str, Column],
    factors: Mapping[str, Factor],
    truth: NDArray[np.bool_],
    settled: bool,
    notices: Notices,
) -> None:
    """Catch the subjects' ids in another role: they are many, and each has one truth.

    `settled` says whether the user has named the subject.
    """
    subject = factors.get("subject")
    for role, factor in factors.items() if 0 < truth.sum() < len(truth) else ():
        size = len(factor.levels)
        if (
            role in ("subject", "adjust", "covariates", *APART)
            or size < _FEW
            or 2 * mixed_levels(factor, truth) >= size
        ):
            continue
        said = (
            f"Column {quote(column[role].name)} was taken as the {role}, but looks like an id: it "
            f"has {size:,} different values, and most belong to one class."
        )
        remedy = f"If it names the subjects, give {option('subject', column[role].name)}"
        if role in SOURCES:
            remedy += f", and name the {role} with {option(role)} or give {switched_off(role)}."
            limits.require_within(size, limits.MAX_MARKERS, "markers", f"{said} {remedy}")
            raise InputError(f"{said} {remedy}")
        # Dates and lesions are many too, but each is not then spread over the subjects.
        pairs = subject and 2 * len(subject.levels) < size < len(truth) / 1.5
        if subject and pairs and not settled and _spans_subjects(factor, subject):
            name = column["subject"].name
            notices.ask(
                f"{said} {remedy} and {option(role, name)}. If {quote(name)} does, give "
                f"{option('subject', name)}."
            )


def _spans_subjects(factor: Factor, subject: Factor) -> bool:
    one = np.empty(len(factor.levels), np.int64)
    one[factor.codes] = subject.codes
    return bool(np.mean(one[factor.codes] != subject.codes) > 1 / 3)
