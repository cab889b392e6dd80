"""The one reader behind ``jwauc.read`` and the command line."""

import io
import re
from collections.abc import Sequence
from typing import Any

from jwauc.errors import InputError
from jwauc.io import delimited, imrmc, lrc, ordbm
from jwauc.io.header import Clues
from jwauc.io.source import is_file, read_bytes
from jwauc.io.text import to_utf8
from jwauc.study.frame import Frame, as_frame, release_memory
from jwauc.study.messages import option, require_choice
from jwauc.study.roles import as_texts
from jwauc.study.table import Table
from jwauc.study.tidy import Role, to_table

FORMATS = ("csv", "tsv", "excel", "parquet", "imrmc", "lrc", "ordbm", "jafroc")
_SIGNATURES = {rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel", rb"PAR1\x15": "parquet"}
_FOREIGN = {
    rb"\$FL[23]": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"<stata_dta>": "a Stata file",
    rb"RD[AX][23]\n|X\n\0\0\0": "an R data file",
    rb"ARROW1\0": "a Feather file",
    rb"%PDF-": "a PDF document",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b": "a web page or XML",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
}


def load(
    source: Any,
    *,
    score: str | Sequence[str] | None = None,
    truth: str | None = None,
    subject: Role = None,
    marker: Role = None,
    reader: Role = None,
    time: Role = None,
    unit: Role = None,
    sample_weight: Role = None,
    positive: Any = None,
    negative: Any = None,
    pattern: str | None = None,
    missing: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    labels: str | None = None,
    format: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Table:
    """Read a file or a frame into a validated table.

    Parameters
    ----------
    source : path, "-" for standard input, open file, or frame
        A file may be packed with gzip, bzip2 or xz. Its content decides the format, not its name.
    score, truth, subject, marker, reader, time, unit, sample_weight
        The column for each role, as in `jwauc.study.tidy.to_table`.
    positive, negative, pattern, missing, decimal, date_order, labels
        How cells and wide columns are read, as in `jwauc.study.tidy.to_table`.
    format : {"csv", "tsv", "excel", "parquet", "imrmc", "lrc", "ordbm", "jafroc"}, optional
    sheet : str, optional
        The name of a worksheet, where several hold a table.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    delimiter : str, optional
        The character between cells, or ``"tab"`` or ``"space"``.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If the source cannot be read, passes a limit, or is wrong or ambiguous.

    Examples
    --------
    >>> load(io.StringIO("Pilot study\\n\\nTruth;Score\\nno;0,5\\nyes;1,25\\n")).score.tolist()
    [0.5, 1.25]
    """
    require_choice("format", format, FORMATS)
    require_choice("decimal", decimal, (".", ","))
    roles: dict[str, Any] = {"score": score, "truth": truth, "subject": subject, "marker": marker}
    roles |= {"reader": reader, "time": time, "unit": unit, "sample_weight": sample_weight}
    if is_file(source):
        data = read_bytes(source)
        kind = format or _binary_format(data)
        if kind in ("excel", "jafroc", "parquet"):
            _refuse_idle(f"{kind} files", encoding=encoding, delimiter=delimiter)
            frame = _from_binary(data, kind, format is None, sheet, Clues(roles))
        else:
            _refuse_idle("text files", sheet=sheet)
            notes: list[str] = []
            # A file opened as text is decoded already.
            data = to_utf8(data, None if isinstance(source, io.TextIOBase) else encoding, notes)
            kind = kind or _text_format(data)
            if kind == "lrc":
                _refuse_idle(".lrc files", delimiter=delimiter)
                # Codes for missing are spent here, before any score changes its sign.
                frame, missing = lrc.read(data, decimal, as_texts(missing), notes), None
            else:
                frame = _from_text(data, kind, delimiter, Clues(roles), notes)
        del data
        release_memory()
    else:
        _refuse_idle("frames", format=format, sheet=sheet, encoding=encoding, delimiter=delimiter)
        frame = as_frame(source)
    return to_table(
        imrmc.from_data_frame(frame),
        **roles,
        positive=positive,
        negative=negative,
        pattern=pattern,
        missing=missing,
        decimal=decimal,
        date_order=date_order,
        labels=labels,
    )


def _refuse_idle(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply to {kind}. Leave it out.")


def _binary_format(data: bytes) -> str | None:
    for signature, name in _FOREIGN.items():
        if re.match(signature, data[:4096]):
            raise InputError(f"The file is {name}, which is not read. Export it as CSV or .xlsx.")
    return next((kind for start, kind in _SIGNATURES.items() if re.match(start, data)), None)


def _text_format(data: bytes) -> str:
    return "imrmc" if imrmc.recognises(data) else "lrc" if lrc.recognises(data) else "csv"


def _from_text(
    data: bytes, kind: str, delimiter: str | None, clues: Clues, notes: list[str]
) -> Frame:
    delimiter = delimited.as_delimiter(delimiter) or ("\t" if kind == "tsv" else None)
    if kind == "imrmc":
        return imrmc.read(data, delimiter, notes)
    if kind == "ordbm":
        return ordbm.read(data, delimiter, notes)
    return delimited.read(data, clues, delimiter, notes)


def _from_binary(data: bytes, kind: str, detected: bool, sheet: str | None, clues: Clues) -> Frame:
    # These readers are imported on demand, so that a CSV file does not wait for them.
    if kind != "excel":
        _refuse_idle(f"{kind} files", sheet=sheet)
    if kind == "parquet":
        from jwauc.io import parquet

        return parquet.read(data)
    from jwauc.io import jafroc, workbook

    book = workbook.Workbook(data)
    if kind == "jafroc" or (detected and sheet is None and jafroc.recognises(book)):
        return jafroc.read(book)
    return workbook.read(book, clues, sheet)
