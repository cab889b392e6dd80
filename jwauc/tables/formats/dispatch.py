"""A file's bytes to its content, by the reader of its format."""

import pkgutil
import re
from dataclasses import replace

from jwauc.errors import InputError, option
from jwauc.tables.formats.content import Content
from jwauc.tables.formats.header import DEPTH
from jwauc.tables.formats.text.decoding import to_utf8
from jwauc.tables.model import limits
from jwauc.tables.model.formats import FILE_OPTIONS, FORMATS
from jwauc.tables.model.options import ReadOptions

_HEAD_BYTES = 2**16
_NOT_READ = {
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats",
    rb"\*\*COMPRESSED\*\*": "a SAS file made by PROC CPORT",
    rb"FEA1\0{4}": "in the first version of Feather",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive",
    rb"SQLite format 3\0": "an SQLite database",
    rb"%PDF-": "a PDF document",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b": "a web page or XML",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
}


def _refuse_other_formats(data: bytes) -> None:
    for signature, name in _NOT_READ.items():
        if re.match(signature, data[:_HEAD_BYTES]):
            raise InputError(f"The file is {name}, which is not read. Export it as CSV or .xlsx.")


def _recognised(data: bytes, *, is_text: bool) -> str | None:
    head = data[:_HEAD_BYTES]
    for name, format in FORMATS.items():
        if format.is_text == is_text and format.signature and re.match(format.signature, head):
            return name
    return None


def refuse_options(options: ReadOptions, names: list[str], what: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"{option(name)} does not apply to {what}. Leave it out.")


def parse(data: bytes, options: ReadOptions, *, alone: bool) -> Content:
    """Unless the file is read `alone`, an option such as `sheet` may be meant for another."""
    if not data:
        raise InputError("The file is empty. Save or export the data again.")
    if options.format is None:
        _refuse_other_formats(data)
    name = options.format or _recognised(data, is_text=False)
    garbled = False
    if name is None or FORMATS[name].is_text:
        limits.check_lines(data, DEPTH)
        data, garbled = to_utf8(data, options.encoding)
        name = name or _recognised(data, is_text=True) or "csv"
    format = FORMATS[name]
    if alone:
        idle = [each for each in FILE_OPTIONS if each not in format.takes]
        refuse_options(options, idle, f"{name} files")
    read = pkgutil.resolve_name(f"jwauc.tables.formats.{format.reader}")
    content = read(data, options)
    return replace(content, frame=replace(content.frame, garbled=True)) if garbled else content
