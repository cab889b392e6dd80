"""The data files of Stata, SPSS and SAS, all of which the ReadStat library reads."""

import io
import re
from dataclasses import replace
from importlib.util import find_spec
from itertools import accumulate
from typing import Any

from jwauc.errors import InputError, Question, option, switched_off
from jwauc.tables.formats.content import Content, damage_refused
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, cell_text
from jwauc.tables.model.options import ReadOptions


def _read(data: bytes, options: ReadOptions, program: str, function: str) -> tuple[Content, Any]:
    """The values, with those declared missing left empty, and what pyreadstat says of the file."""
    if find_spec("pyreadstat") is None:
        raise InputError(
            f'{program} files need the extra "stats": install jwauc with pip install ".[stats]", '
            "or run pip install pyreadstat."
        )
    import pyreadstat

    read = getattr(pyreadstat, function)
    coding = {"encoding": options.encoding} if options.encoding else {}
    remedy = f"Save it again, name its encoding with {option('encoding')}, or export CSV."
    with damage_refused(f"a {program} data file", remedy):
        _, about = read(io.BytesIO(data), metadataonly=True, **coding)
        rows = about.number_rows or 0  # Not every format declares it.
        limits.check_shape(rows, about.number_columns)
        limits.check_bytes(rows * sum(about.variable_storage_width.values()))
        most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // about.number_columns)
        table, about = read(io.BytesIO(data), row_limit=most_rows + 1, **coding)
    limits.check_shape(*table.shape)
    for name in table:
        # The library widens Stata's floats, which hides that they have only single precision.
        if about.readstat_variable_types[name] == "float" and table[name].dtype.kind == "f":
            table[name] = table[name].astype("float32")
    frame = Frame(
        names=[cell_text(name) for name in table],
        data=[cells for _, cells in table.items()],
        rows=range(1, len(table) + 1),
    )
    labels = [about.variable_value_labels.get(name, {}) for name in table]
    return Content(frame, value_labels=labels), about


def read_stata(data: bytes, options: ReadOptions) -> Content:
    # An older file does not name its encoding, and the library would guess one.
    options = replace(options, encoding=options.encoding or "UTF-8")
    content, _ = _read(data, options, "Stata", "read_dta")
    return content


def read_sas(data: bytes, options: ReadOptions) -> Content:
    is_transport = data.startswith(b"HEADER RECORD")
    # ReadStat would take a second data set for rows of the first, and a cut file for a whole one.
    if is_transport and len(re.findall(rb"HEADER RECORD\*{7}MEMB(?:ER|V8) ", data)) > 1:
        raise InputError("The SAS file holds several data sets. Export the study's on its own.")
    if is_transport and len(data) % 80:
        raise InputError("The SAS transport file is cut short. Copy it again.")
    content, _ = _read(data, options, "SAS", "read_xport" if is_transport else "read_sas7bdat")
    return content


def _weight_variable(data: bytes, widths: dict[str, int]) -> str | None:
    """A .sav file's header gives the variable of WEIGHT BY as a place among fields of 8 bytes."""
    place = int.from_bytes(data[76:80], "little" if data[64] else "big")
    starts = accumulate((-(-width // 8) for width in widths.values()), initial=1)
    return dict(zip(starts, widths, strict=False)).get(place)


def read_spss(data: bytes, options: ReadOptions) -> Content:
    is_portable = not data.startswith(b"$FL")
    content, about = _read(data, options, "SPSS", "read_por" if is_portable else "read_sav")
    is_weighted = not is_portable and any(data[76:80])
    if not is_weighted or options.count is not None or options.sample_weight:
        return content
    weight = _weight_variable(data, about.variable_storage_width)
    text = (
        "The file was saved with WEIGHT BY switched on. If the weights count subjects, give "
        f"{option('count', weight)}. If they are sampling weights, give "
        f"{option('sample_weight', weight)}. To count each row once, give {switched_off('count')}."
    )
    return replace(content, frame=replace(content.frame, notices=(Question("", text),)))
