import gzip
import io

import numpy as np
import pandas as pd
import pyarrow.feather
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load
from jwauc.tables.model import limits

FRAME = pd.DataFrame({"truth": [0, 1] * 50, "score": range(100)})


def feather(table, **options):
    pyarrow.feather.write_feather(table, file := io.BytesIO(), **options)
    return file.getvalue()


def test_the_unpacked_size_counts(monkeypatch, xlsx, zipped):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    long = FRAME.assign(x=["x" * 1000 + str(k) for k in range(100)])
    text = long.to_csv().encode()
    for data in (
        gzip.compress(text),
        zipped({"a.csv": text}),
        xlsx(A=long.to_numpy().tolist()).read(),
        long.to_parquet(),
        feather(long, compression="zstd"),
    ):
        assert len(data) < limits.MAX_BYTES
        with pytest.raises(InputError, match="unpacks to more than"):
            load(io.BytesIO(data))


@pytest.mark.parametrize("what", ["rows", "cells", "columns"])
def test_counts_in_each_kind_of_file(monkeypatch, stored, what):
    monkeypatch.setattr(limits, f"MAX_{what.upper()}", 1)
    files = FRAME.to_csv(index=False).encode(), FRAME.to_parquet(), feather(FRAME)
    for data in (*files, stored("dta", FRAME), stored("xport", FRAME)):
        with pytest.raises(InputError, match=f"Too many {what}"):
            load(io.BytesIO(data))


def test_a_long_line_and_a_crowded_sheet(monkeypatch, xlsx):
    for name, limit in (("MAX_LINE", 11), ("MAX_SHEET_CELLS", 2)):
        monkeypatch.setattr(limits, name, limit)
    assert load(io.BytesIO(b"truth,score\r0,1\r1,2.5")).score.tolist() == [1, 2.5]
    for data, message in (
        (b"truth,score\n0,1234567890\n", "line is longer than"),
        (xlsx(A=[[1, 2, 3]]).read(), "Too many cells in a sheet"),
    ):
        with pytest.raises(InputError, match=message):
            load(io.BytesIO(data))


def test_a_stray_cell_in_the_far_corner_of_a_sheet(xlsx, ods):
    rows = [["truth", "score"], [0, 1]]
    empty_rows = '<table:table-row table:number-rows-repeated="99997"/>'
    empty_cells = '<table:table-cell table:number-columns-repeated="15999"/>'
    for file in (
        xlsx(lambda book: book["A"].cell(100_000, 16_000, "x"), A=rows),
        ods(A=[*rows, empty_rows, [empty_cells, "x"]]),
    ):
        with pytest.raises(InputError, match="reaches row 100,000 and column 16,000"):
            load(file)


@pytest.mark.parametrize("prefix", ["", "P"])
def test_a_wrongly_named_marker_column(prefix):
    ids = np.char.add(prefix, np.arange(100_000).astype(str))
    with pytest.raises(InputError, match=r"Too many markers.*100,000.*marker="):
        load({"x": ids, "truth": np.arange(100_000) % 2, "score": np.ones(100_000)}, marker="x")
