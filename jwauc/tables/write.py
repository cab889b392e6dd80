"""Tables and results to files."""

import codecs
import io
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from jwauc.common.atomic import PathLike, as_path, replacing
from jwauc.common.checks import require_choice
from jwauc.errors import InputError, Notice, announce, listing, option, quote
from jwauc.tables.formats import stored_options
from jwauc.tables.formats.spreadsheet import write_delimited, write_workbook
from jwauc.tables.formats.text import imrmc
from jwauc.tables.model.roles import FACTORS, SOURCES
from jwauc.tables.model.table import Table
from jwauc.tables.originals import protect

_FORMATS = ("csv", "tsv", "imrmc")
_DELIMITERS = {"csv": ",", "tsv": "\t"}


def _suffix(path: PathLike, choices: Sequence[str], otherwise: str = "") -> str:
    file = as_path(path)
    suffix = file.suffix[1:].lower()
    if suffix not in choices:
        raise InputError(
            f"Cannot tell what to write from the name {quote(file.name)}. End it in one of "
            f"{listing([f'.{choice}' for choice in choices])}{otherwise}."
        )
    return suffix


def _tidy(table: Table) -> pd.DataFrame:
    """Each column has the name by which its role is recognised."""
    columns = {}
    for role in ("subject", "unit", *FACTORS, "adjust"):
        if role in table.factors:
            factor = table.factors[role]
            labels = pd.Categorical.from_codes(factor.codes, factor.labels)
            columns[stored_options.column_of(role)] = labels
    columns |= table.outcome.written(table.score)
    if table.sample_weight is not None:
        columns["sample_weight"] = table.sample_weight
    if table.threshold is not None:
        columns["threshold_column"] = table.threshold
    cell = stored_options.as_cell(table)
    if cell:
        codes = np.where(np.arange(len(table.score)) == 0, 0, -1)
        columns[stored_options.COLUMN] = pd.Categorical.from_codes(codes, [cell])
    return pd.DataFrame(columns)


def _lost_orders(table: Table) -> Iterator[Notice]:
    for role in filter(table.factors.__contains__, SOURCES):
        labels = table.factors[role].labels
        order = stored_options.order_read(table.factors[role])
        if labels != order:
            yield Notice(
                "order_not_kept",
                f"iMRMC does not keep the order of the {role}s, {listing(labels)}. They read "
                f"back as {listing(order)}.",
            )


def write_table(table: Table, path: PathLike, format: str | None = None) -> None:
    """Write a table as tidy CSV or TSV, or for iMRMC. The file appears whole or not at all.

    The format is by default the suffix of `path`.
    """
    format = format or _suffix(path, _FORMATS, f", or give {option('format')}")
    require_choice(option("format"), format, _FORMATS)
    protect(table.originals, path)
    with replacing(path) as stream:
        if format == "imrmc":
            stream.writelines(line.encode() for line in imrmc.lines(table))
        else:
            write_delimited(_tidy(table), stream, _DELIMITERS[format])
    if format == "imrmc":
        announce(_lost_orders(table))


def write_frames(frames: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write results for a spreadsheet. The file appears whole or not at all.

    An .xlsx file gets a sheet for each frame, and a .csv or .tsv file the first.
    """
    suffix = _suffix(path, ("csv", "tsv", "xlsx"))
    if not frames:
        raise InputError("There is no table to write.")
    with replacing(path) as stream:
        if suffix == "xlsx":
            write_workbook(frames, stream)
        else:
            text = io.BytesIO()
            write_delimited(next(iter(frames.values())), text, _DELIMITERS[suffix])
            if not text.getvalue().isascii():
                stream.write(codecs.BOM_UTF8)  # Without it, Excel assumes the local code page.
            stream.write(text.getvalue())
