"""The binary format that a file's first bytes show."""

import re

from jwauc.errors import InputError

_READ = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel",
    rb"PAR1\x15": "parquet",
    rb"ARROW1\0|\xff{4}...\0": "feather",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "stata",
    rb"\$FL[23]|.{40}ASCII SPSS PORT FILE": "spss",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "sas",
    rb"RD[ABX][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{6}": "r",
}
_FOREIGN = {
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats",
    rb"\*\*COMPRESSED\*\*": "a SAS file made by PROC CPORT",
    rb"FEA1\0{4}": "in the first version of Feather",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive",
    rb"SQLite format 3\0": "an SQLite database",
    rb"%PDF-": "a PDF document",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b": "a web page or XML",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
}
BINARY = {*_READ.values(), "ods", "jafroc"}


def binary_format(data: bytes) -> str | None:
    """None stands for text. A format that is known and not read is refused by its name."""
    head = data[:4096]
    for signature, name in _FOREIGN.items():
        if re.match(signature, head):
            raise InputError(f"The file is {name}, which is not read. Export it as CSV or .xlsx.")
    return next((kind for start, kind in _READ.items() if re.match(start, head, re.DOTALL)), None)
