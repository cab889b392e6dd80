"""The bytes of a workbook to the class that reads its kind."""

import io
import zipfile

from jwauc.tables.formats.content import damage_refused
from jwauc.tables.formats.workbooks.book import KIND, Workbook
from jwauc.tables.formats.workbooks.ods import Ods
from jwauc.tables.formats.workbooks.xlsx import Xlsx
from jwauc.tables.model import limits


def open_workbook(data: bytes) -> Workbook:
    with damage_refused(KIND):
        if not data.startswith(b"PK"):
            return Workbook(data)
        with zipfile.ZipFile(io.BytesIO(data)) as package:
            limits.check_bytes(sum(member.file_size for member in package.infolist()))
            damaged = package.testzip()
            if damaged:
                raise zipfile.BadZipFile(f"bad checksum of {damaged}")
            return Ods(data) if "mimetype" in package.namelist() else Xlsx(data)
