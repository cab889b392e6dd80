"""The one reader behind ``jwauc.read`` and the command line."""

import io
import os
from dataclasses import replace
from typing import Any, NamedTuple

from jwauc.common.settings import takes
from jwauc.errors import InputError, Notices, option, within
from jwauc.tables.formats import delimited, imrmc, lrc, ordbm, stored_options
from jwauc.tables.formats.header import DEPTH
from jwauc.tables.formats.score_order import ordered
from jwauc.tables.formats.signatures import BINARY, binary_format
from jwauc.tables.formats.source import Named, is_file, named_sources, read_bytes
from jwauc.tables.formats.text import encoding_advised, require_readable, to_utf8
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, as_frame, release_memory
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.table import Checksum, Table
from jwauc.tables.originals import originals
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.files.merging import merged
from jwauc.tables.reading.finishing import finished
from jwauc.tables.reading.tidy import to_table

_STATISTICAL = ("stata", "spss", "sas")


class _Input(NamedTuple):
    """One of the sources that are read, and the list that its checksum joins."""

    source: Any
    checksums: list[Checksum]
    holds: str | None = None
    """In one of several, "score" or "truth"."""

    def refuse_idle(self, kind: str, options: ReadOptions, *names: str) -> None:
        """Among several files, an option such as `sheet` is for those of its format."""
        for name in names if self.holds is None else ():
            if getattr(options, name) is not None:
                raise InputError(f"{option(name)} does not apply to {kind}. Leave it out.")


@takes(ReadOptions)
def load(source: Any, options: ReadOptions) -> Table:
    """Read a frame, a path, "-" for standard input or an open file, or several, into a table.

    Examples
    --------
    >>> load(io.StringIO("Pilot study\\n\\nTruth;Score\\nno;0,5\\nyes;1,25\\n")).score.tolist()
    [0.5, 1.25]
    """
    checksums: list[Checksum] = []
    sources = named_sources(source)
    on_disk = originals([*(each.source for each in sources), options.truth_file])
    with encoding_advised():
        if len(sources) == 1 and options.truth_file is None:
            table, options = _one(sources[0].source, options, checksums)
        else:
            table = _several(sources, options, checksums)
        table = finished(table, options)
    of_cells = stored_options.of_cells(options)
    return replace(table, inputs=tuple(checksums), originals=on_disk, of_cells=of_cells)


def _one(source: Any, options: ReadOptions, checksums: list[Checksum]) -> tuple[Table, ReadOptions]:
    if options.files_are != "markers":
        raise InputError(f"{option('files_are')} is for several files. Give them all.")
    frame, options = _read(_Input(source, checksums), options)
    table = to_table(frame, options)
    require_readable(table, [frame], options)
    return table, options


def _several(sources: list[Named], options: ReadOptions, checksums: list[Checksum]) -> Table:
    inputs = {each.name: _Input(each.source, checksums, "score") for each in sources}
    truth, truth_name = options.truth_file, None
    if truth is not None:
        is_path = isinstance(truth, str | os.PathLike)
        truth_name = os.path.basename(os.fsdecode(truth)) if is_path else "the truth file"
        if truth_name in inputs:
            truth_name += " (as truth)"
        inputs[truth_name] = _Input(truth, checksums, "truth")
    files = {}
    for name, each in inputs.items():
        with within(name):
            files[name] = _read(each, options)
            _require_given(files[name][1], options)
    table = merged(files, [each.stem for each in sources], truth_name, options)
    require_readable(table, [frame for frame, _ in files.values()], options)
    return table


def _require_given(own: ReadOptions, options: ReadOptions) -> None:
    """What one file has stored may not suit the others."""
    for name in ("direction", "horizon"):
        if getattr(options, name) is None and getattr(own, name) not in (None, "higher"):
            raise InputError(
                f"The file was written with {name} {getattr(own, name)}. Among several files, "
                f"give {option(name)} yourself."
            )


def _read(given: _Input, options: ReadOptions) -> tuple[Frame, ReadOptions]:
    """The frame, and the options that still apply to it."""
    if is_file(given.source):
        frame, options = _from_file(given, options)
        release_memory()
    else:
        given.refuse_idle("frames", options, "format", "sheet", "encoding", "delimiter")
        frame = as_frame(given.source)
    frame, options = stored_options.restored(imrmc.from_data_frame(frame, options), options)
    return ordered(frame, options, given.holds), options


def _from_file(given: _Input, options: ReadOptions) -> tuple[Frame, ReadOptions]:
    notices = Notices()
    data = read_bytes(given.source, notices, given.checksums)
    kind = options.format or binary_format(data)
    if kind in BINARY:
        frame, options = _from_binary(data, kind, given, options)
        return replace(frame, notices=(*notices, *frame.notices)), options
    given.refuse_idle("text files", options, "sheet")
    limits.check_lines(data, DEPTH)
    is_decoded = isinstance(given.source, io.TextIOBase)
    data, garbled = to_utf8(data, None if is_decoded else options.encoding)
    frame, options = _from_text(data, kind or _text_format(data), given, options, notices)
    return replace(frame, garbled=garbled), options


def _text_format(data: bytes) -> str:
    return "imrmc" if imrmc.recognises(data) else "lrc" if lrc.recognises(data) else "csv"


def _from_text(
    data: bytes, kind: str, given: _Input, options: ReadOptions, notices: Notices
) -> tuple[Frame, ReadOptions]:
    if kind == "lrc":
        given.refuse_idle(".lrc files", options, "delimiter")
        # Codes for missing are spent here, before any score changes its sign.
        frame = lrc.read(data, options.decimal, as_texts(options.missing), notices)
        return frame, replace(options, missing=False if options.codes_settled else None)
    delimiter = delimited.as_delimiter(options.delimiter) or ("\t" if kind == "tsv" else None)
    if kind == "imrmc":
        return imrmc.read(data, delimiter, options, notices), options
    if kind == "ordbm":
        return ordbm.read(data, delimiter, notices), options
    return delimited.read(data, options, delimiter, notices), options


def _from_binary(
    data: bytes, kind: str, given: _Input, options: ReadOptions
) -> tuple[Frame, ReadOptions]:
    # These readers are imported on demand, so that a CSV file does not wait for them.
    given.refuse_idle(f"{kind} files", options, "delimiter")
    if kind == "r":
        from jwauc.tables.formats import r_data, value_labels

        return value_labels.apply(*r_data.read(data, options), options, given.holds)
    if kind not in ("excel", "ods"):
        given.refuse_idle(f"{kind} files", options, "sheet")
    if kind in _STATISTICAL:
        from jwauc.tables.formats import readstat, value_labels

        return value_labels.apply(*readstat.read(data, kind, options), options, given.holds)
    given.refuse_idle(f"{kind} files", options, "encoding")
    if kind in ("parquet", "feather"):
        from jwauc.tables.formats import feather, parquet

        return (parquet if kind == "parquet" else feather).read(data, options), options
    from jwauc.tables.formats import jafroc, workbook

    book = workbook.Workbook(data)
    unsaid = options.format is None and options.sheet is None
    if kind == "jafroc" or (unsaid and jafroc.recognises(book)):
        return jafroc.read(book, options)
    return workbook.read(book, options), options
