import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from jwauc.data import limits
from jwauc.errors import InputError
from jwauc.io.load import load

FRAME = pd.DataFrame({"truth": [0, 1] * 50, "score": range(100)})


def test_a_packed_file_is_refused_without_being_held(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**26)
    packed = io.BytesIO(gzip.compress(b"0" * 2**20) * 2000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than"):
            load(packed)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_unpacked_size_of_workbooks_and_parquet(monkeypatch, xlsx):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    long = "x" * 1000
    for file in (xlsx(A=[[f"{long}{k}"] for k in range(99)]), FRAME.assign(x=long).to_parquet()):
        data = file if isinstance(file, bytes) else file.read()
        assert len(data) < limits.MAX_BYTES
        with pytest.raises(InputError, match="unpacks to more than"):
            load(io.BytesIO(data))


@pytest.mark.parametrize("what", ["rows", "cells", "columns"])
def test_counts_in_text_and_parquet(monkeypatch, what):
    monkeypatch.setattr(limits, f"MAX_{what.upper()}", 1)
    for data in (FRAME.to_csv(index=False).encode(), FRAME.to_parquet()):
        with pytest.raises(InputError, match=f"Too many {what}"):
            load(io.BytesIO(data))


def test_a_stray_cell_in_the_far_corner_of_a_sheet(xlsx):
    file = xlsx(lambda book: book["A"].cell(100_000, 16_000, "x"), A=[["truth", "score"], [0, 1]])
    with pytest.raises(InputError, match="reaches row 100,000 and column 16,000"):
        load(file)


@pytest.mark.parametrize("prefix", ["", "P"])
def test_a_wrongly_named_marker_column(prefix):
    ids = np.char.add(prefix, np.arange(100_000).astype(str))
    with pytest.raises(InputError, match=r"Too many markers.*100,000.*--marker"):
        load({"x": ids, "truth": np.arange(100_000) % 2, "score": np.ones(100_000)}, marker="x")
