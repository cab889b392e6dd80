"""Small files made on the spot, and a form of a table that can be compared."""

import io

import numpy as np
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
