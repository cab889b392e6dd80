"""Whether a column's name and cells are those of ids."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.tables.model.factor import Codes
from jwauc.tables.model.frame import Column, is_number, is_text, matches, to_numpy
from jwauc.tables.reading.cells.labels import no_label
from jwauc.tables.reading.columns.assignment import is_usual, likely, stem, words_of

FEW = 8
"""With fewer distinct values, a column is taken for a category unless its name says otherwise."""
SAMPLE = 2000
"""Cells that show what kind a column is."""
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


def is_vague(name: str) -> bool:
    return _VAGUE.match(stem(name)) is not None


def names_persons(name: str) -> bool:
    """Whether a name, such as "patient", leaves no room for a larger cluster, as "case" does."""
    return _PERSON.match(stem(name)) is not None


def names_people(name: str) -> bool:
    """Whether a name is of the subjects themselves, where "id" or "record" may be of rows."""
    return names_persons(name) or bool(_CODE.fullmatch(words_of(name))) or is_usual(name, "subject")


def named_like_ids(names: Sequence[str], among: Sequence[int]) -> list[int]:
    """The columns with a subject's name, or one that ends in "id" and is not a site's or such."""
    known = likely(names, among, "subject")
    words = {at: words_of(names[at]) for at in among if at not in known}
    ids = [at for at in words if re.search(r"\b(?:u?u?id|identifier|mrn)$", words[at])]
    ids += [at for at in words if at not in ids and _CODE.fullmatch(words[at])]
    return known + [at for at in ids if not is_attribute(names[at])]


def id_codes(column: Column) -> Codes:
    """As `Column.codes`, with -1 for NA and the like too."""
    codes = column.codes()
    values = column.plain()
    if is_text(values):
        absent = no_label(values.drop_null().unique(), "subject")
        codes = np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)[codes]
    return codes


def as_numbers(values: pa.Array) -> np.ndarray | None:
    """Cells that are not empty as numbers, if nearly all are."""
    if is_number(values):
        return to_numpy(values).astype(float)
    if not is_text(values):
        return None
    plain = matches(values, r"-?\d+(?:\.\d+)?")
    return to_numpy(values.filter(plain).cast(pa.float64())) if plain.mean() > 0.8 else None


def numbers_rows(values: np.ndarray) -> bool:
    """Whether they count up from 0 or from 1."""
    return any(np.array_equal(values, start + np.arange(len(values))) for start in (0, 1))


def could_be_ids(values: pa.Array) -> bool:
    """Whether some cells are whole numbers or names, and not measurements or dates."""
    if is_text(values) and len(values):
        other = (
            r"[<>≤≥].*|-?\d*[.,]\d*[1-9]\d*(?:[eE].\d+)?|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[ T].*)?"
        )
        return matches(values, other).mean() < 0.05
    return is_number(values) and bool((np.floor(to_numpy(values)) == to_numpy(values)).all())


def holds_ids(column: Column) -> bool:
    return could_be_ids(column.plain().drop_null()[:SAMPLE])


def may_be_subject(column: Column, truth: Column) -> bool:
    """Whether the cells bear out a name such as "record_id" or "study"."""
    codes = id_codes(column)
    known = np.count_nonzero(codes >= 0)
    distinct = int(codes.max(initial=-1)) + 1
    # Where no id repeats the rows are the subjects already, and a gap or two would be refused.
    if distinct < 2 or 0.9 * len(codes) <= distinct == known < len(codes):
        return False
    values = column.plain().filter(codes >= 0)[:SAMPLE]
    if not could_be_ids(values):
        return False
    if not is_vague(column.name):
        return True
    if stem(column.name) in ("pt", "pat") and as_numbers(values) is not None:
        return False
    # A trial has both classes, and so do the gaps in a column that is not filled "as above".
    codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
    status = truth.codes()
    pairs = pd.unique((codes * np.int64(status.max() + 1) + status)[status >= 0])
    one_truth = len(pairs) <= distinct and codes[0] >= 0
    return bool(one_truth and (distinct >= FEW or known <= distinct**2))
