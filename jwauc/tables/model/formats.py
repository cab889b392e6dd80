"""The file formats that are read. The command's help lists them, so this imports no reader."""

from typing import NamedTuple


class Format(NamedTuple):
    reader: str
    """A function in `jwauc.tables.formats` from the bytes and the options to a `Content`."""
    takes: tuple[str, ...] = ()
    """Those of `FILE_OPTIONS` that apply."""
    signature: bytes | None = None
    """A pattern that the start of such a file matches."""
    is_text: bool = False
    """Whether the file is decoded before its signature and its reader see it."""


FILE_OPTIONS = ("sheet", "encoding", "delimiter")
_SHEET, _ENCODING, _DELIMITED = ("sheet",), ("encoding",), ("encoding", "delimiter")
_IMRMC = rb'(?i)(?:.*\n)*?[ \t"]*begin[ \t]+data[ \t]*:'
_LRC = rb'(?im)(?:.*\n){0,8}[ \t]*".*"[ \t]*\n\s*(?:(?:l|large|s|small)\b[ \t]*)+$'

FORMATS = {
    "csv": Format("text.delimited:read", _DELIMITED, is_text=True),
    "tsv": Format("text.delimited:read_tabbed", _DELIMITED, is_text=True),
    "excel": Format("workbooks.sheets:read", _SHEET, rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    "ods": Format("workbooks.sheets:read", _SHEET),
    "parquet": Format("arrow:read_parquet", signature=rb"PAR1\x15"),
    "feather": Format("arrow:read_feather", signature=rb"(?s)ARROW1\0|\xff{4}...\0"),
    "stata": Format("readstat:read_stata", _ENCODING, rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "spss": Format("readstat:read_spss", _ENCODING, rb"(?s)\$FL[23]|.{40}ASCII SPSS PORT FILE"),
    "sas": Format("readstat:read_sas", _ENCODING, rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}"),
    "r": Format(
        "r_data:read", ("sheet", "encoding"), rb"RD[ABX][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{6}"
    ),
    "imrmc": Format("text.imrmc:read", _DELIMITED, _IMRMC, is_text=True),
    "lrc": Format("text.lrc:read", _ENCODING, _LRC, is_text=True),
    "ordbm": Format("text.ordbm:read", _DELIMITED, is_text=True),
    "jafroc": Format("workbooks.sheets:read_jafroc"),
}
