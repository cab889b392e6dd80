"""Cells to labels in natural order."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.errors import InputError, option, quote, switched_off, switched_on
from jwauc.tables.model.factor import Factor, Mask, combine, dense
from jwauc.tables.model.frame import Column, is_number, is_text, matches, release_memory, to_numpy
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.reading.cells.numerals import MISSING, SHEET_ERROR, is_among, is_blank_or

# "None" is a fair name for a modality, such as reading without an aid.
_NO_LABEL = [spelling for spelling in MISSING if spelling != "none"]
_NO_SUBJECT = r"[-+−]?(?:inf|infinity|∞)|none|unknown|undefined"
DITTO: tuple[str, ...] = ('"', '""', "''", "”", "„", "〃", '-"-')
DITTO += ("ditto", "dito", "idem", "as above", "same as above")
"""What people type for "as above"."""
_EXPONENTIAL = r"(\d)(?:[.,](\d+))?[eE]\+(\d\d)"
_INTEGER = r"0|-?[1-9]\d{0,17}"


def rank_numbers(values: np.ndarray) -> Factor:
    """Code numbers by their rank among the distinct ones. Whole numbers become integers."""
    if values.dtype.kind == "f" and float(np.abs(values).max()) < 2**53 and not (values % 1).any():
        values = values.astype(np.int64)
    if values.dtype.kind == "i" and (values[1:] > values[:-1]).all():
        return Factor(np.arange(len(values), dtype=np.int32), values.astype(np.int64))
    if values.dtype.kind == "i" and int(values.max()) - int(values.min()) < 4 * len(values):
        low = values.min()
        offsets = values.astype(np.int64, copy=False) - low
        used = np.zeros(offsets.max() + 1, bool)
        used[offsets] = True
        return Factor((np.cumsum(used, dtype=np.int32) - 1)[offsets], np.flatnonzero(used) + low)
    codes, levels = pd.factorize(values, sort=True)
    return Factor(codes.astype(np.int32), levels)


def _replace(text: pa.Array, *rules: tuple[str, str]) -> pa.Array:
    for old, new in rules:
        text = pc.replace_substring_regex(text, old, new)
        release_memory()
    return text


def natural_order(labels: pa.Array) -> NDArray[np.integer]:
    """The order that puts 2 before 10 and R2 before R10."""
    if matches(labels, r"-?\d+(?:\.\d+)?").all():
        key = labels.cast(pa.float64())
    else:
        padding = (r"(\d+)", "0" * 12 + r"\1"), (r"0*(\d{12,})", r"\1")
        key = _replace(pc.utf8_lower(labels), *padding)
    keys = [("key", "ascending"), ("label", "ascending")]
    return to_numpy(pc.sort_indices(pa.table({"key": key, "label": labels}), sort_keys=keys))


def _likeness(labels: pa.Array) -> NDArray[np.integer]:
    """One code for labels that differ only in letter case, spaces, idle zeros or a full stop."""
    key = pc.utf8_lower(pc.utf8_normalize(labels, "NFKC"))
    rules = (r"[\s\p{Cf}]+|\.$", ""), (r"(^|[^\d.,])0+(\d)", r"\1\2"), (r"^(-?\d+)[.,]0+$", r"\1")
    return to_numpy(_replace(key, *rules).dictionary_encode().indices)


def _refuse_rounded(column: Column, role: str, rounded: Mask) -> None:
    """A spreadsheet rounds a long id that it takes for a number, and so merges subjects."""
    if role == "subject" and rounded.any():
        raise InputError(
            f"The subject {column.cell(rounded.argmax())} is a long number that has lost digits, "
            f"so different subjects may share it. Store the ids as text, or give "
            f"{option('labels', 'exact')} if they are right."
        )


def _written_out(column: Column, codes: np.ndarray, names: pa.Array) -> pa.Array:
    """Subjects such as 1.2E+01 as whole numbers, where the column shows that no digit was lost."""
    short = matches(names, _EXPONENTIAL)
    if not short.any():
        return names
    parts = [re.findall(_EXPONENTIAL, name)[0] for name in names.filter(short).to_pylist()]
    shown = max(1 + len(decimals) for _, decimals, _ in parts)
    plain = pc.max(pc.binary_length(names.filter(matches(names, r"\d+")))).as_py() or 0
    lost = np.zeros(len(names), bool)
    whole = []
    for at, (first, decimals, power) in zip(np.flatnonzero(short), parts, strict=True):
        size = int(power) + 1
        digits = (first + decimals).rstrip("0")
        known = shown
        # R writes 100000 as 1e+05 among plain ids. A spreadsheet rounds from twelve digits on.
        if size < 12 and len(digits) == 1:
            known = max(shown, plain) + (digits == "1")
        lost[at] = size > min(known, 15)
        whole.append(f"{digits[:size].ljust(size, '0')}.{digits[size:]}".removesuffix("."))
    _refuse_rounded(column, "subject", lost[codes])
    return pc.replace_with_mask(names, short, pa.array(whole, names.type))


def no_label(names: pa.Array, role: str) -> Mask:
    """Which texts stand where a label is lacking: NA, #DIV/0!, a ditto mark and the like."""
    stand_ins = f"{SHEET_ERROR}|{_NO_SUBJECT}" if role == "subject" else SHEET_ERROR
    return is_among(names, [*_NO_LABEL, *DITTO]) | matches(names, f"(?i){stand_ins}")


def _refuse_absent(column: Column, role: str, absent: Mask) -> None:
    if absent.any():
        raise InputError(
            f"The {role} is missing: {column.cell(absent.argmax())}. Fill it in, or give "
            f"{option('labels', 'exact')} if that is its name.{_as_above(column, role, absent)}"
        )


def _from_text(
    column: Column, role: str, codes: np.ndarray, names: pa.Array, labels: str | None
) -> Factor:
    if labels != "exact":
        _refuse_absent(column, role, no_label(names, role)[codes])
        names = _written_out(column, codes, names) if role == "subject" else names
    order = np.arange(len(names)) if column.own_order else natural_order(names)
    alike = to_numpy(names.dictionary_encode().indices) if labels == "exact" else _likeness(names)
    # Groups of like labels are numbered in order, and each is named by its first member.
    groups, _ = pd.factorize(alike[order])
    firsts = order[np.unique(groups, return_index=True)[1]]
    recode = np.empty(len(names), np.int32)
    recode[order] = groups
    if labels is None and len(firsts) < len(names):
        differs = to_numpy(pc.not_equal(names, names.take(firsts[recode])))
        if differs.any():
            one = differs.argmax()
            first, second = (np.argmax(codes == code) for code in (firsts[recode[one]], one))
            raise InputError(
                f"Cannot tell whether {column.cell(first)} and {column.cell(second)} are the same "
                f"{role}. Give {option('labels', 'merge')} if they are, or "
                f"{option('labels', 'exact')} if they are not."
            )
    release_memory()
    return Factor(recode[codes], to_numpy(names.take(firsts)))


def left_open(column: Column) -> Mask:
    """The cells that could mean "as above": the empty ones and ditto marks."""
    return is_blank_or(column, DITTO)


def _as_above(column: Column, role: str, absent: Mask) -> str:
    if role not in (*LABELLING, "truth") or absent[0] or not left_open(column)[absent.argmax()]:
        return ""
    limit = " That fills a truth only within one subject." if role == "truth" else ""
    fill_down = switched_on("fill_down")
    return f' If it means "as above", as under a merged cell, give {fill_down}.{limit}'


def require_filled(column: Column, role: str, subject: Factor | None = None) -> None:
    """Refuse an empty cell: it might mean "as above" or "unknown"."""
    blank = column.blank()
    if blank.any():
        row = blank.argmax()
        whose = f", for subject {quote(subject.level_of(row))}" if subject else ""
        remedy = f"Fill it in or remove the row.{_as_above(column, role, blank)}"
        if role == "truth":
            remedy += f" To say what every empty truth means, give {option('blank_truth')}."
        if blank.all() and role in LABELLING:
            remedy = f"Fill the column in, or leave it out with {switched_off(role)}."
        raise InputError(
            f"The {role} is missing: {column.cell(row)}{whose} ({blank.sum():,} in all). {remedy}"
        )


def with_gaps(column: Column, role: str, labels: str | None) -> Factor:
    """As `to_factor`, with the level "" for the rows that have no label, unless none has one."""
    absent = column.blank()
    values = column.plain()
    if is_text(values) and labels != "exact":
        names = values.unique().drop_null()
        gaps = names.filter(is_among(names, _NO_LABEL))
        absent = absent | to_numpy(pc.is_in(values, value_set=gaps))
    if absent.all() or not absent.any():
        return to_factor(column, role, labels)
    known = to_factor(column.keep(~absent), role, labels)
    codes = np.full(len(absent), len(known.levels), np.int32)
    codes[~absent] = known.codes
    return Factor(codes, np.append(known.levels.astype(object), ""))


def as_codes(column: Column) -> Factor:
    """A level for each distinct cell, empty or not, in no useful order."""
    return rank_numbers(column.codes())


def crossed(factors: Sequence[Factor]) -> Factor:
    """A level for each combination that occurs, and "" for the rows that lack any one label."""
    if len(factors) == 1:
        return factors[0]
    lacking = np.logical_or.reduce([factor.lacking() for factor in factors])
    codes = combine(factors, len(lacking))
    first, codes = dense(np.where(lacking, codes.max() + 1, codes))
    each = (np.array(factor.labels, object)[factor.codes[first]] for factor in factors)
    names = np.array([" / ".join(labels) for labels in zip(*each, strict=True)], object)
    return Factor(codes, np.where(lacking[first], "", names))


def _all_match(values: pa.Array, pattern: str) -> bool:
    return is_text(values) and all(matches(part, pattern).all() for part in (values[:100], values))


def _from_categorical(column: Column, role: str, labels: str | None) -> Factor:
    used = rank_numbers(to_numpy(column.values.indices))
    names = column.values.dictionary.take(used.levels)
    if is_text(names):
        return _from_text(column, role, used.codes, names, labels)
    if is_number(names):
        ranked = rank_numbers(to_numpy(names))
        return Factor(used.codes, ranked.levels[ranked.codes])
    return Factor(used.codes, to_numpy(names.cast(pa.string())))


def to_factor(column: Column, role: str, labels: str | None) -> Factor:
    """Read a column of labels. ``labels`` says what to do with those that look alike."""
    require_filled(column, role)
    values = column.plain()
    if pa.types.is_floating(values.type) and labels != "exact":
        sizes = np.abs(to_numpy(values))
        if role == "subject":
            _refuse_absent(column, role, np.isinf(sizes))
        # Single precision keeps whole numbers apart only up to 2**24.
        _refuse_rounded(column, role, sizes >= (2**24 if column.single else 1e15))
    if column.own_order:
        return _from_categorical(column, role, labels)
    if labels != "exact" and _all_match(values, rf"(?:{_INTEGER})\.0"):
        values = pc.utf8_slice_codeunits(values, 0, -2)
    if _all_match(values, _INTEGER):
        values = values.cast(pa.int64())
    if is_number(values) or pa.types.is_boolean(values.type):
        return rank_numbers(to_numpy(values))
    encoded = (values if is_text(values) else values.cast(pa.string())).dictionary_encode()
    return _from_text(column, role, to_numpy(encoded.indices), encoded.dictionary, labels)
