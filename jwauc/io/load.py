"""The one reader behind ``jwauc.read`` and the command line."""

import io
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from jwauc.common.settings import takes
from jwauc.data import limits
from jwauc.data.columns import as_texts
from jwauc.data.finishing import finished
from jwauc.data.frame import Frame, as_frame, release_memory
from jwauc.data.merging import merged
from jwauc.data.reading import ReadOptions
from jwauc.data.table import Checksum, Table
from jwauc.data.tidy import to_table
from jwauc.errors import InputError, Notices, option, within
from jwauc.io import delimited, imrmc, lrc, ordbm
from jwauc.io.header import DEPTH
from jwauc.io.originals import originals
from jwauc.io.signatures import BINARY, binary_format
from jwauc.io.source import Named, Source, is_file, named_sources, read_bytes
from jwauc.io.text import encoding_advised, require_readable, to_utf8

_STATISTICAL = ("stata", "spss", "sas")
_Idle = Callable[..., None]
"""What to do about options that do not apply to a format."""


@takes(ReadOptions)
def load(source: Any, options: ReadOptions) -> Table:
    """Read a frame, a path, "-" for standard input or an open file, or several, into a table.

    Examples
    --------
    >>> load(io.StringIO("Pilot study\\n\\nTruth;Score\\nno;0,5\\nyes;1,25\\n")).score.tolist()
    [0.5, 1.25]
    """
    inputs: list[Checksum] = []
    sources = named_sources(source)
    on_disk = originals([*(each.source for each in sources), options.truth_file])
    with encoding_advised():
        table = finished(_as_given(sources, options, inputs), options)
    return replace(table, inputs=tuple(inputs), originals=on_disk)


def _as_given(sources: list[Named], options: ReadOptions, inputs: list[Checksum]) -> Table:
    truth = options.truth_file
    if len(sources) == 1 and truth is None:
        if options.files_are != "markers":
            raise InputError(f"{option('files_are')} is for several files. Give them all.")
        frame, options = _read(sources[0].source, options, _refuse_idle, inputs)
        table = to_table(frame, options)
        require_readable(table, [frame], options)
        return table
    files, stems = {}, [each.stem for each in sources]
    if truth is not None:
        name = os.fsdecode(truth) if isinstance(truth, str | os.PathLike) else "the truth file"
        name = os.path.basename(name)
        name += " (as truth)" * any(name == each.name for each in sources)
        sources.append(Named(name, "", truth))
    for each in sources:
        with within(each.name):
            # An option of one format, such as a sheet, is for the files that have that format.
            files[each.name] = _read(each.source, options, lambda *_: None, inputs)
    table = merged(files, stems, None if truth is None else name, options)
    require_readable(table, [frame for frame, _ in files.values()], options)
    return table


def _read(
    source: Any, options: ReadOptions, idle: _Idle, inputs: list[Checksum]
) -> tuple[Frame, ReadOptions]:
    if is_file(source):
        frame, options = _from_file(source, options, idle, inputs)
        release_memory()
    else:
        idle("frames", options, "format", "sheet", "encoding", "delimiter")
        frame = as_frame(source)
    return imrmc.from_data_frame(frame, options), options


def _from_file(
    source: Source, options: ReadOptions, idle: _Idle, inputs: list[Checksum]
) -> tuple[Frame, ReadOptions]:
    """The frame, and the options that still apply to it."""
    notices = Notices()
    data = read_bytes(source, notices, inputs)
    kind = options.format or binary_format(data)
    if kind in BINARY:
        frame, options = _from_binary(data, kind, options, idle)
        return replace(frame, notices=(*notices, *frame.notices)), options
    idle("text files", options, "sheet")
    limits.check_lines(data, DEPTH)
    # A file opened as text is decoded already.
    data, garbled = to_utf8(data, None if isinstance(source, io.TextIOBase) else options.encoding)
    frame, options = _from_text(data, kind or _text_format(data), options, idle, notices)
    return replace(frame, garbled=garbled), options


def _from_text(
    data: bytes, kind: str, options: ReadOptions, idle: _Idle, notices: Notices
) -> tuple[Frame, ReadOptions]:
    if kind == "lrc":
        idle(".lrc files", options, "delimiter")
        # Codes for missing are spent here, before any score changes its sign.
        frame = lrc.read(data, options.decimal, as_texts(options.missing), notices)
        return frame, replace(options, missing=False)
    delimiter = delimited.as_delimiter(options.delimiter) or ("\t" if kind == "tsv" else None)
    if kind == "imrmc":
        return imrmc.read(data, delimiter, options, notices), options
    if kind == "ordbm":
        return ordbm.read(data, delimiter, notices), options
    return delimited.read(data, options, delimiter, notices), options


def _refuse_idle(kind: str, options: ReadOptions, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"{option(name)} does not apply to {kind}. Leave it out.")


def _text_format(data: bytes) -> str:
    return "imrmc" if imrmc.recognises(data) else "lrc" if lrc.recognises(data) else "csv"


def _from_binary(
    data: bytes, kind: str, options: ReadOptions, idle: _Idle
) -> tuple[Frame, ReadOptions]:
    # These readers are imported on demand, so that a CSV file does not wait for them.
    of_text = ["delimiter", *["encoding"] * (kind not in _STATISTICAL)]
    idle(f"{kind} files", options, *of_text, *["sheet"] * (kind not in ("excel", "ods")))
    if kind in _STATISTICAL:
        from jwauc.io import readstat, value_labels

        return value_labels.apply(*readstat.read(data, kind, options.encoding), options)
    if kind in ("parquet", "feather"):
        from jwauc.io import feather, parquet

        return (parquet if kind == "parquet" else feather).read(data, options), options
    from jwauc.io import jafroc, workbook

    book = workbook.Workbook(data)
    unsaid = options.format is None and options.sheet is None
    if kind == "jafroc" or (unsaid and jafroc.recognises(book)):
        return jafroc.read(book, options)
    return workbook.read(book, options), options
