"""Cells to disease status. The positive class never comes from the order of the labels."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.tables.model.frame import Column, cell_text, matches, to_numpy
from jwauc.tables.model.table import Factor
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


def are_statuses(labels: Sequence[str]) -> bool:
    """Whether the labels are one usual word for diseased and one for healthy."""
    keys = set(map(label_key, labels))
    return len(keys & _DISEASED) == len(keys & _HEALTHY) == 1 and len(keys) == 2


def as_statuses(words: Sequence[str]) -> NDArray[np.bool_] | None:
    """Whether each word means yes, if all are yes or no. Normal, benign, malignant is a scale."""
    keys = [{"-": "no"}.get(key := label_key(word), key) for word in words]
    for side in (_DISEASED, _HEALTHY):
        if len(set(keys) & side - _PLAIN) > 1:
            return None
    return np.isin(keys, list(_DISEASED)) if set(keys) <= _DISEASED | _HEALTHY else None


def status_of(name: str) -> bool | None:
    """Whether a column's name, such as "controls", is a word for diseased or for healthy."""
    keys = {key := label_key(name), key.removesuffix("s")}
    return True if keys & _DISEASED else False if keys & _HEALTHY else None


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


def to_truth(
    column: Column,
    positive: Sequence[str],
    negative: Sequence[str],
    notices: Notices,
    subject: Factor | None = None,
    one_vs_rest: bool = False,
) -> NDArray[np.bool_]:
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
    names = [cell_text(name) for name in encoded.dictionary.to_pylist()]
    keys = [label_key(name) for name in names]
    if set(keys) <= {"true", "false"} or set(keys) <= {"0", "1"}:
        same = {"true": "1", "false": "0"}
        keys = [same.get(key, key) for key in keys]
    else:
        same = {}
    named = [
        {same.get(label_key(x), label_key(x)) for x in given} for given in (positive, negative)
    ]

    def first_cell(among: set[str]) -> str:
        return column.cell(np.array([key in among for key in keys])[codes].argmax())

    holds = f"Column {quote(column.name)} holds {listing(sorted(names))}"
    for name, wanted in zip(("positive", "negative"), named, strict=True):
        absent = wanted - set(keys)
        if absent:
            raise InputError(f"{holds}, but not {listing(sorted(absent))} of {option(name)}.")
    both = named[0] & named[1]
    if both:
        raise InputError(f"{listing(sorted(both))} cannot be both positive and negative.")
    faulty = np.array(keys)[matches(pa.array(keys), SHEET_ERROR)].tolist()
    unknown = set(keys) & {*MISSING, *map(label_key, DITTO), *faulty} - named[0] - named[1] - {
        "none"
    }
    if unknown and set(keys) != {"-", "+"}:
        raise InputError(
            f"The truth is missing: {first_cell(unknown)}. Fill it in or remove the row."
        )
    classes = (named[0], set(keys) - named[0]) if one_vs_rest else _classes(set(keys), *named)
    if classes is None and len(set(keys)) <= 2:
        raise InputError(f"{holds}. Say which means diseased with {option('positive')}.")
    diseased, healthy = classes or (_DISEASED | named[0], _HEALTHY | named[1])
    other = set(keys) - diseased - healthy
    if other or classes is None:
        raise InputError(
            f"{holds}. Cannot tell the status of {first_cell(other or set(keys) - named[0])}. "
            f"Correct the cell, or list the diseased labels with {option('positive')} and the "
            f"healthy ones with {option('negative')}, or give {option('one_vs_rest')}. To leave a "
            f"class out, give {option('where', f'{column.name}!=LABEL')}."
        )
    status = np.array([key in diseased for key in keys])
    if positive or negative or not set(keys) <= {"0", "1"}:
        sides = [listing(sorted(np.array(names)[s].tolist())) or "none" for s in (status, ~status)]
        text = f"Truth labels taken as diseased: {sides[0]}; as healthy: {sides[1]}."
        notices.add("truth_labels", text)
    return status[codes]
