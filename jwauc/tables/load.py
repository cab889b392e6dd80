"""The one reader behind ``jwauc.read`` and the command line."""

import io
from dataclasses import replace
from typing import Any

from jwauc.common.settings import takes
from jwauc.errors import InputError, option, within
from jwauc.tables.formats import stored_options
from jwauc.tables.formats.archive import unpacked
from jwauc.tables.formats.content import Content
from jwauc.tables.formats.dispatch import parse, refuse_options
from jwauc.tables.formats.source import (
    Named,
    checksum,
    file_name,
    is_file,
    named_sources,
    read_bytes,
)
from jwauc.tables.formats.text import imrmc
from jwauc.tables.formats.text.decoding import encoding_advised, require_readable
from jwauc.tables.model.formats import FILE_OPTIONS
from jwauc.tables.model.frame import Frame, as_frame, release_memory
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.table import Checksum, Table
from jwauc.tables.originals import originals
from jwauc.tables.reading.files.merging import merged
from jwauc.tables.reading.finishing import finished
from jwauc.tables.reading.scales.order import ordered
from jwauc.tables.reading.scales.value_labels import labelled
from jwauc.tables.reading.tidy import to_table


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
    frame, options = _read(source, options, checksums, holds=None)
    table = to_table(frame, options)
    require_readable(table, [frame], options)
    return table, options


def _several(sources: list[Named], options: ReadOptions, checksums: list[Checksum]) -> Table:
    inputs = {each.name: each.source for each in sources}
    truth_name = None
    if options.truth_file is not None:
        truth_name = file_name(options.truth_file, "the truth file")
        if truth_name in inputs:
            truth_name += " (as truth)"
        inputs[truth_name] = options.truth_file
    files = {}
    for name, source in inputs.items():
        with within(name):
            holds = "truth" if name == truth_name else "score"
            frame, own = _read(source, options, checksums, holds)
            _require_given(own, options)
        files[name] = frame, own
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


def _read(
    source: Any, options: ReadOptions, checksums: list[Checksum], holds: str | None
) -> tuple[Frame, ReadOptions]:
    """The frame, and the options that apply to it. One of several `holds` "score" or "truth"."""
    content = _content(source, options, checksums, alone=holds is None)
    release_memory()
    frame = content.frame
    options = replace(options, **content.settled)
    if content.value_labels:
        frame, options = labelled(frame, content.value_labels, options, holds)
    frame = imrmc.from_data_frame(frame, options)
    frame, options = stored_options.restored(frame, options)
    return ordered(frame, options, holds), options


def _content(source: Any, options: ReadOptions, checksums: list[Checksum], alone: bool) -> Content:
    if not is_file(source):
        if alone:
            refuse_options(options, ["format", *FILE_OPTIONS], "frames")
        return Content(as_frame(source))
    data = read_bytes(source)
    checksums.append(checksum(source, data))
    if isinstance(source, io.TextIOBase):
        options = replace(options, encoding=None)  # The stream has decoded it.
    return parse(unpacked(data), options, alone=alone)
