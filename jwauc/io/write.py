"""Tables and results to files."""

import codecs
import io
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, StudyWarning
from jwauc.io import imrmc
from jwauc.io.atomic import PathLike, as_path, replacing
from jwauc.io.spreadsheet import write_delimited, write_workbook
from jwauc.study.labels import natural_order
from jwauc.study.messages import listing, option, quote, require_choice
from jwauc.study.table import Table

FORMATS = ("csv", "tsv", "imrmc")
_DELIMITERS = {"csv": ",", "tsv": "\t"}


def _suffix(path: PathLike, choices: Sequence[str], otherwise: str = "") -> str:
    file = as_path(path)
    if (suffix := file.suffix[1:].lower()) not in choices:
        raise InputError(
            f"Cannot tell what to write from the name {quote(file.name)}. End it in one of "
            f"{listing([f'.{choice}' for choice in choices])}{otherwise}."
        )
    return suffix


def _tidy(table: Table) -> pd.DataFrame:
    columns = {}
    for role in ("subject", "unit", "marker", "reader", "time"):
        if factor := getattr(table, role):
            columns[role] = pd.Categorical.from_codes(factor.codes, factor.labels)
    columns |= {"truth": table.truth.astype(np.int8), "score": table.score}
    if table.sample_weight is not None:
        columns["sample_weight"] = table.sample_weight
    return pd.DataFrame(columns)


def _warn_of_lost_order(table: Table) -> None:
    for role in ("marker", "reader", "time"):
        if not (factor := getattr(table, role)):
            continue
        order: np.ndarray
        if role == "time" and table.time_values is not None:
            order = np.argsort(table.time_values)
        else:
            order = natural_order(pa.array(factor.labels))
        if (order[1:] < order[:-1]).any():
            warnings.warn(
                f"The file does not keep the order of the {role}s, {listing(factor.labels)}. They "
                f"read back as {listing([factor.labels[at] for at in order])}.",
                StudyWarning,
                stacklevel=3,
            )


def write_table(table: Table, path: PathLike, format: str | None = None) -> None:
    """Write a table as tidy CSV or TSV, or for iMRMC. The file appears whole or not at all.

    Parameters
    ----------
    table : Table
    path : str or path
    format : {"csv", "tsv", "imrmc"}, optional
        By default, the suffix of `path`.

    Raises
    ------
    InputError
        If the path cannot be written, or the format cannot hold the table.

    Warns
    -----
    StudyWarning
        If markers, readers or times are in an order of their own, which a file does not keep.
    """
    require_choice("format", format, FORMATS)
    format = format or _suffix(path, FORMATS, f", or give {option('format')}")
    with replacing(path) as stream:
        if format == "imrmc":
            stream.writelines(line.encode() for line in imrmc.lines(table))
        else:
            write_delimited(_tidy(table), stream, _DELIMITERS[format])
    _warn_of_lost_order(table)


def write_frames(frames: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write results for a spreadsheet. The file appears whole or not at all.

    Parameters
    ----------
    frames : dict of str to DataFrame
        An .xlsx file gets a sheet for each, and a .csv or .tsv file the first.
    path : str or path

    Raises
    ------
    InputError
        If the path cannot be written or has another suffix.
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
            # Without the mark, Excel reads UTF-8 in the local code page.
            stream.write((b"" if text.getvalue().isascii() else codecs.BOM_UTF8) + text.getvalue())
