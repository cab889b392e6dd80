"""The data files of Stata, SPSS and SAS, all of which the ReadStat library reads."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import accumulate

import pandas as pd

from jwauc.errors import InputError, Notices, option, switched_off
from jwauc.tables.formats import isolation
from jwauc.tables.formats.value_labels import ValueLabels
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, cell_text
from jwauc.tables.model.options import ReadOptions

_PROGRAMS = {"stata": "Stata", "spss": "SPSS", "sas": "SAS"}
_DENSEST = 1100
"""More cells than any of these formats packs into a byte."""


def _reader(data: bytes, kind: str) -> str:
    if kind == "spss":
        return "read_sav" if data.startswith(b"$FL") else "read_por"
    if kind == "stata":
        return "read_dta"
    if not data.startswith(b"HEADER RECORD"):
        return "read_sas7bdat"
    # ReadStat would take a second data set for rows of the first, and a cut file for a whole one.
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB(?:ER|V8) ", data)) > 1:
        raise InputError("The SAS file holds several data sets. Export the study's on its own.")
    if len(data) % 80:
        raise InputError("The SAS transport file is cut short. Copy it again.")
    return "read_xport"


@contextmanager
def _damage_refused(program: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The wrapper lets errors of many types through.
        is_coding = isinstance(error, UnicodeError) or re.search("encod|character", str(error))
        remedy = f"Name its encoding with {option('encoding')}" if is_coding else "Save it again"
        raise InputError(
            f"The file is damaged or no {program} data file ({error}). {remedy}, or export CSV."
        ) from error


def _weight_variable(data: bytes, widths: dict[str, int]) -> str | None:
    """SPSS's header gives the variable of WEIGHT BY as a place among fields of eight bytes."""
    if not data.startswith(b"$FL") or not any(data[76:80]):
        return None
    place = int.from_bytes(data[76:80], "little" if data[64] else "big")
    starts = accumulate((-(-width // 8) for width in widths.values()), initial=1)
    return dict(zip(starts, widths, strict=False)).get(place, "")


def _declares_encoding(data: bytes, kind: str) -> bool:
    """Stata has written UTF-8 since its format 118."""
    if kind == "stata":
        return data.startswith(b"<stata_dta>") and b"<release>117" not in data[:40]
    return not data.startswith(b"HEADER RECORD")


def _as_unicode(text: object) -> object:
    """Of text that was read as Latin-1, which keeps every byte."""
    return text.encode("latin-1").decode(errors="replace") if isinstance(text, str) else text


def _table(
    data: bytes, kind: str, encoding: str | None
) -> tuple[pd.DataFrame, ValueLabels, str | None]:
    import pyreadstat

    reader = getattr(pyreadstat, _reader(data, kind))
    coding = {} if encoding is None else {"encoding": encoding}
    with _damage_refused(_PROGRAMS[kind]):
        about = reader(io.BytesIO(data), metadataonly=True, **coding)[1]
        rows, width = about.number_rows or 0, about.number_columns
        limits.check_columns(width)
        limits.check_rows(rows)
        limits.check_cells(rows * width)
        limits.check_bytes(rows * sum(about.variable_storage_width.values()))
        if rows * width > _DENSEST * len(data):
            raise ValueError(f"it cannot hold the {rows:,} rows that it declares")
        if rows:
            table, about = reader(io.BytesIO(data), **coding)
        else:
            # Where no count is declared, each column is allocated 100,000 rows to start with.
            most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(width, 1)) + 1
            groups = (about.column_names[at : at + 500] for at in range(0, width, 500))
            parts = (reader(io.BytesIO(data), row_limit=most, usecols=g, **coding) for g in groups)
            table = pd.concat([part.copy() for part, _ in parts], axis=1)
    limits.check_rows(len(table))
    limits.check_cells(table.size)
    # The library widens Stata's floats, which hides that they have only single precision.
    types = about.readstat_variable_types
    floats = [name for name in table if types[name] == "float" and table[name].dtype.kind == "f"]
    labels = [about.variable_value_labels.get(name, {}) for name in table]
    weight = _weight_variable(data, about.variable_storage_width)
    return table.astype(dict.fromkeys(floats, "float32")), labels, weight


def _weighting(weight: str | None, options: ReadOptions) -> Notices:
    notices = Notices()
    if weight is not None and options.count is None and not options.sample_weight:
        notices.ask(
            "The file was saved with WEIGHT BY switched on. If the weights count subjects, give "
            f"{option('count', weight or None)}. If they are sampling weights, give "
            f"{option('sample_weight', weight or None)}. To count each row once, give "
            f"{switched_off('count')}."
        )
    return notices


def read(data: bytes, kind: str, options: ReadOptions) -> tuple[Frame, ValueLabels]:
    """The stored values, with those declared missing left empty, and their labels."""
    if find_spec("pyreadstat") is None:
        raise InputError(
            f'{_PROGRAMS[kind]} files need the extra "stats": install jwauc with pip install '
            '".[stats]", or run pip install pyreadstat.'
        )
    unknown = options.encoding is None and not _declares_encoding(data, kind)
    encoding = "ISO-8859-1" if unknown else options.encoding
    table, labels, weight = isolation.call(partial(_table, data, kind, encoding), _PROGRAMS[kind])
    if unknown:
        table = table.apply(
            lambda cells: cells.map(_as_unicode) if cells.dtype.kind == "O" else cells
        )
        table = table.rename(columns=_as_unicode)
        labels = [{code: str(_as_unicode(text)) for code, text in own.items()} for own in labels]
    names, columns = [cell_text(name) for name in table], [cells for _, cells in table.items()]
    notices = tuple(_weighting(weight, options))
    return Frame(names, columns, range(1, len(table) + 1), notices, garbled=unknown), labels
