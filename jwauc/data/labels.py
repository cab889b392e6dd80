"""Cells to labels in natural order."""

import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.data import limits
from jwauc.data.frame import Column, is_number, is_text, matches, release_memory, to_numpy
from jwauc.data.numeric import MISSING, is_among
from jwauc.data.roles import LABELLING, SOURCES
from jwauc.data.table import Factor
from jwauc.errors import InputError, Notices, counted, option, switched_off

# "None" is a fair name for a modality, such as reading without an aid.
_NO_LABEL = [spelling for spelling in MISSING if spelling != "none"]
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


def _composed(names: pa.Array) -> pa.Array:
    """Accents as one character with their letter: nobody can see which form a cell has."""
    if pc.all(pc.string_is_ascii(names)).as_py():
        return names
    return pa.array([unicodedata.normalize("NFC", name) for name in names.to_pylist()], names.type)


def _refuse_rounded(column: Column, role: str, rounded: NDArray[np.bool_]) -> None:
    """A spreadsheet rounds a long id that it takes for a number, and so merges subjects."""
    if role == "subject" and rounded.any():
        raise InputError(
            f"The subject {column.cell(rounded.argmax())} is a long number that has lost digits, "
            f"so different subjects may share it. Store the ids as text, or give "
            f"{option('labels', 'exact')} if they are right."
        )


def _from_text(
    column: Column, role: str, codes: np.ndarray, names: pa.Array, labels: str | None
) -> Factor:
    if role in SOURCES:
        limits.check_markers(len(names))
    names = _composed(names)
    if labels != "exact":
        _refuse_rounded(column, role, matches(names, r"\d(?:[.,]\d+)?[eE]\+\d\d")[codes])
    if labels != "exact" and (absent := is_among(names, _NO_LABEL)).any():
        raise InputError(
            f"The {role} is missing: {column.cell(absent[codes].argmax())}. Fill it in, or give "
            f"{option('labels', 'exact')} if that is its name."
        )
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


def require_filled(column: Column, role: str) -> None:
    """Refuse an empty cell: it might mean "as above" or "unknown"."""
    if (blank := column.blank()).any():
        remedy = "Fill it in or remove the row."
        if blank.all() and role in LABELLING:
            remedy = f"Fill the column in, or leave it out with {switched_off(role)}."
        raise InputError(
            f"The {role} is missing: {column.cell(blank.argmax())} ({blank.sum():,} in all). "
            + remedy
        )


def note_rare(column: Column, role: str, factor: Factor, notices: Notices) -> None:
    """Point out a label with hardly any rows: a slip in typing takes reads from the right one."""
    counts = np.bincount(factor.codes)
    rare = counts.argmin()
    if counts[rare] <= 2 and counts.max() >= 6 * counts[rare]:
        notices.add(
            "rare_label",
            f"The {role} {column.cell(np.argmax(factor.codes == rare))} has only "
            f"{counted(int(counts[rare]), 'row')}, where another has {counts.max():,}. Check its "
            "spelling.",
        )


def _all_match(values: pa.Array, pattern: str) -> bool:
    return is_text(values) and all(matches(part, pattern).all() for part in (values[:100], values))


def to_factor(column: Column, role: str, labels: str | None) -> Factor:
    """Read a column of labels. ``labels`` says what to do with those that look alike."""
    require_filled(column, role)
    if column.own_order:
        used = rank_numbers(to_numpy(column.values.indices))
        names = column.values.dictionary.take(used.levels)
        if is_text(names):
            return _from_text(column, role, used.codes, names, labels)
        if is_number(names):
            ranked = rank_numbers(to_numpy(names))
            return Factor(used.codes, ranked.levels[ranked.codes])
        return Factor(used.codes, to_numpy(names.cast(pa.string())))
    values = column.plain()
    if labels != "exact" and _all_match(values, rf"(?:{_INTEGER})\.0"):
        values = pc.utf8_slice_codeunits(values, 0, -2)
    if _all_match(values, _INTEGER):
        values = values.cast(pa.int64())
    if pa.types.is_floating(values.type) and labels != "exact":
        _refuse_rounded(column, role, np.abs(to_numpy(values)) >= np.float64(1e15))
    if is_number(values) or pa.types.is_boolean(values.type):
        return rank_numbers(to_numpy(values))
    encoded = (values if is_text(values) else values.cast(pa.string())).dictionary_encode()
    return _from_text(column, role, to_numpy(encoded.indices), encoded.dictionary, labels)
