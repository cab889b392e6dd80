"""Cells to disease status. The positive class never comes from the order of the labels."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.tables.model.factor import Factor, Mask
from jwauc.tables.model.frame import Column, matches, texts, to_numpy
from jwauc.tables.reading.cells.labels import DITTO, require_filled
from jwauc.tables.reading.cells.numerals import MISSING, SHEET_ERROR

_DISEASED = {
    *("1", "true", "t", "yes", "y", "case", "positive", "pos", "+", "diseased", "disease"),
    *("abnormal", "malignant", "cancer", "present", "sick", "wahr", "vrai", "verdadero"),
}
_HEALTHY = {
    *("0", "false", "f", "no", "n", "control", "negative", "neg", "healthy", "nondiseased"),
    *("nodisease", "normal", "benign", "noncancer", "nocancer", "absent", "noncase"),
    *("falsch", "faux", "falso"),
}
_PLAIN = {"1", "0", "true", "false", "t", "f", "yes", "no", "y", "n", "pos", "neg", "+"}


def label_key(label: str) -> str:
    key = unicodedata.normalize("NFKC", label).casefold().replace("−", "-")
    key = re.sub(r"\s+|(?<=[a-z])[-_](?=[a-z])", "", key)
    return re.sub(r"^\+?(-?)0*(\d+)(?:[.,]0+)?(?:e[+-]?0+)?$", r"\1\2", key)


def digit_key(label: str) -> str:
    """As `label_key`, with true and false as 1 and 0."""
    key = label_key(label)
    return {"true": "1", "false": "0"}.get(key, key)


def require_held(holds: str, absent: set[str], name: str) -> None:
    """Refuse the labels of an option that its column lacks. `holds` says what it has."""
    if absent:
        raise InputError(f"{holds}, but not {listing(sorted(absent))} of {option(name)}.")


def are_statuses(labels: Sequence[str]) -> bool:
    """Whether the labels are one usual word for diseased and one for healthy."""
    keys = set(map(label_key, labels))
    return len(keys & _DISEASED) == len(keys & _HEALTHY) == 1 and len(keys) == 2


def as_statuses(words: Sequence[str]) -> Mask | None:
    """Whether each word means yes, if all are yes or no. Normal, benign, malignant is a scale."""
    keys = ["no" if key == "-" else key for key in map(label_key, words)]
    for side in (_DISEASED, _HEALTHY):
        if len(set(keys) & side - _PLAIN) > 1:
            return None
    return np.isin(keys, list(_DISEASED)) if set(keys) <= _DISEASED | _HEALTHY else None


def status_of(name: str) -> bool | None:
    """Whether a column's name, such as "controls", is a word for diseased or for healthy."""
    key = label_key(name)
    keys = {key, key.removesuffix("s")}
    if keys & _DISEASED:
        return True
    return False if keys & _HEALTHY else None


def _classes(
    keys: set[str], positive: set[str], negative: set[str]
) -> tuple[set[str], set[str]] | None:
    """The diseased and the healthy labels, or None where nothing settles them."""
    if positive and negative:
        return positive, negative
    if positive or negative:
        rest = keys - positive - negative
        # Several labels left over may hide a typing error or "indeterminate".
        if len(rest) > 1 and not rest <= (_HEALTHY if positive else _DISEASED):
            return None
        return positive or rest, negative or rest
    if keys in ({"-1", "1"}, {"-", "+"}):
        return {"1", "+"}, {"-1", "-"}
    return (_DISEASED, _HEALTHY) if keys <= _DISEASED | _HEALTHY else None


def _gaps(keys: set[str]) -> set[str]:
    """The labels that stand where a truth is lacking."""
    if keys == {"-", "+"}:
        return set()
    listed = np.array(list(keys))
    errors = listed[matches(pa.array(listed), SHEET_ERROR)].tolist()
    return keys & {*MISSING, *map(label_key, DITTO), *errors} - {"none"}


def to_truth(
    column: Column,
    positive: Sequence[str],
    negative: Sequence[str],
    notices: Notices,
    subject: Factor | None = None,
    one_vs_rest: bool = False,
) -> Mask:
    """Read a column of truth labels as True for diseased."""
    if one_vs_rest and (negative or not positive):
        raise InputError(
            f"{option('one_vs_rest')} sets the labels of {option('positive')} against all others. "
            f"Give those, and no {option('negative')}."
        )
    require_filled(column, "truth", subject)
    encoded = column.plain().dictionary_encode()
    codes = to_numpy(encoded.indices)
    if len(encoded.dictionary) > 1000:
        raise InputError(
            f"Column {quote(column.name)} has {len(encoded.dictionary):,} different values, so it "
            f"is not the truth. Name the column of disease status with {option('truth')}."
        )
    names = texts(encoded.dictionary)
    found = set(map(label_key, names))
    key_of = digit_key if found <= {"true", "false"} or found <= {"0", "1"} else label_key
    keys = [key_of(name) for name in names]
    held = set(keys)
    yes = set(map(key_of, positive))
    no = set(map(key_of, negative))

    def first_cell(among: set[str]) -> str:
        return column.cell(np.array([key in among for key in keys])[codes].argmax())

    holds = f"Column {quote(column.name)} holds {listing(sorted(names))}"
    require_held(holds, yes - held, "positive")
    require_held(holds, no - held, "negative")
    if yes & no:
        raise InputError(f"{listing(sorted(yes & no))} cannot be both positive and negative.")
    gaps = _gaps(held) - yes - no
    if gaps:
        raise InputError(f"The truth is missing: {first_cell(gaps)}. Fill it in or remove the row.")
    classes = (yes, held - yes) if one_vs_rest else _classes(held, yes, no)
    if classes is None and len(held) <= 2:
        raise InputError(f"{holds}. Say which means diseased with {option('positive')}.")
    diseased, healthy = classes or (_DISEASED | yes, _HEALTHY | no)
    other = held - diseased - healthy
    if other or classes is None:
        raise InputError(
            f"{holds}. Cannot tell the status of {first_cell(other or held - yes)}. Correct the "
            f"cell, or list the diseased labels with {option('positive')} and the healthy ones "
            f"with {option('negative')}, or give {option('one_vs_rest')}. To leave a class out, "
            f"give {option('where', f'{column.name}!=LABEL')}."
        )
    status = np.array([key in diseased for key in keys])
    if positive or negative or not held <= {"0", "1"}:
        sides = (sorted(np.array(names)[side].tolist()) for side in (status, ~status))
        text = "Truth labels taken as diseased: {}; as healthy: {}."
        notices.add("truth_labels", text.format(*(listing(side) or "none" for side in sides)))
    return status[codes]
