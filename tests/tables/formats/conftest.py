"""Small files made on the spot, and a form of a table that can be compared."""

import io
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def reads():
    """A table as sorted rows of its labels, truth and score, with None for a missing score."""

    def rows(table):
        factors = [table.factors.get(r) for r in ("subject", "marker", "reader", "time", "unit")]
        labels = [np.array(f.labels, object)[f.codes] for f in factors if f is not None]
        scores = [None if np.isnan(score) else score for score in table.score.tolist()]
        return sorted(zip(*labels, table.outcome.diseased.tolist(), scores, strict=True), key=repr)

    return rows


@pytest.fixture(scope="session")
def xlsx():
    """An open workbook with the given rows on each sheet; `edit` may change it before saving."""
    import openpyxl

    def make(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        file = io.BytesIO()
        book.save(file)
        file.seek(0)
        return file

    return make


@pytest.fixture(scope="session")
def zipped():
    """A zip archive of files by name."""

    def make(files, method=zipfile.ZIP_DEFLATED):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", method) as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(name), content, method)
        return file.getvalue()

    return make


@pytest.fixture(scope="session")
def tarred():
    """A tar archive of files by name. A name that ends in a slash is a folder."""

    def make(files, packing="", format=tarfile.PAX_FORMAT):
        file = io.BytesIO()
        with tarfile.open(fileobj=file, mode=f"w:{packing}", format=format) as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                member.type = tarfile.DIRTYPE if name.endswith("/") else tarfile.REGTYPE
                archive.addfile(member, io.BytesIO(content))
        return file.getvalue()

    return make


@pytest.fixture(scope="session")
def ods(zipped):
    """An .ods workbook. A row or a cell that starts with "<" is XML, and taken as it is."""

    def cell(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return value if value.startswith("<") else text + "</table:table-cell>"

    def row(cells):
        if isinstance(cells, str):
            return cells
        return f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"

    def make(**sheets):
        tables = "".join(
            f'<table:table table:name="{name}">{"".join(map(row, rows))}</table:table>'
            for name, rows in sheets.items()
        )
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        spaces = " ".join(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
            for name in ("office", "table", "text")
        )
        parts = {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
        return io.BytesIO(zipped(parts))

    return make


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """The bytes of columns as Stata, SPSS or SAS stores them, by pyreadstat's name for the file."""
    import pyreadstat

    path = tmp_path_factory.mktemp("stored") / "file"

    def make(kind, columns, **about):
        getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(path), **about)
        return path.read_bytes()

    return make
