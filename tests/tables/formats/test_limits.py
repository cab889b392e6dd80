import gzip
import io
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
import xlwt

from jwauc.errors import InputError
from jwauc.tables.formats import isolation
from jwauc.tables.load import load
from jwauc.tables.model import limits

FRAME = pd.DataFrame({"truth": [0, 1] * 50, "score": range(100)})


def feather(table, **options):
    pyarrow.feather.write_feather(table, file := io.BytesIO(), **options)
    return file.getvalue()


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
def test_counts_in_each_kind_of_file(monkeypatch, stored, what):
    monkeypatch.setattr(isolation, "call", lambda function, kind: function())
    monkeypatch.setattr(limits, f"MAX_{what.upper()}", 1)
    files = FRAME.to_csv(index=False).encode(), FRAME.to_parquet(), feather(FRAME)
    for data in (*files, stored("dta", FRAME), stored("xport", FRAME)):
        with pytest.raises(InputError, match=f"Too many {what}"):
            load(io.BytesIO(data))


def test_a_long_line_and_a_crowded_archive_or_sheet(monkeypatch, zipped, tarred, xlsx):
    for name, limit in (("MAX_LINE", 11), ("MAX_MEMBERS", 2), ("MAX_SHEET_CELLS", 2)):
        monkeypatch.setattr(limits, name, limit)
    assert load(io.BytesIO(b"truth,score\r0,1\r1,2.5")).score.tolist() == [1, 2.5]
    for data, message in (
        (b"truth,score\n0,1234567890\n", "line is longer than"),
        (zipped(dict.fromkeys("abc", b"")), "Too many files"),
        (tarred(dict.fromkeys("abc", b"")), "Too many files"),
        (xlsx(A=[[1, 2, 3]]).read(), "Too many cells in a sheet"),
    ):
        with pytest.raises(InputError, match=message):
            load(io.BytesIO(data))


def test_a_stray_cell_in_the_far_corner_of_a_sheet(xlsx):
    file = xlsx(lambda book: book["A"].cell(100_000, 16_000, "x"), A=[["truth", "score"], [0, 1]])
    with pytest.raises(InputError, match="reaches row 100,000 and column 16,000"):
        load(file)


@pytest.mark.parametrize("prefix", ["", "P"])
def test_a_wrongly_named_marker_column(prefix):
    ids = np.char.add(prefix, np.arange(100_000).astype(str))
    with pytest.raises(InputError, match=r"Too many markers.*100,000.*marker="):
        load({"x": ids, "truth": np.arange(100_000) % 2, "score": np.ones(100_000)}, marker="x")


CAPPED = """
import resource, sys
from pathlib import Path
from jwauc.errors import InputError
from jwauc.tables.formats import feather
from jwauc.tables.formats import jafroc
from jwauc.tables.formats import parquet
from jwauc.tables.formats import readstat
from jwauc.tables.load import load

cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 2**31
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        load(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_small_files_that_claim_gigabytes_are_refused_under_a_cap(
    tmp_path, ods, xlsx, zipped, stored
):
    def repeated(times, text):
        cell = f'<table:table-cell office:value-type="string"><text:p>{text}</text:p>'
        row = f'<table:table-row table:number-rows-repeated="{times}">{cell}</table:table-cell>'
        return ods(A=[row + "</table:table-row>"]).read()

    long = "x" * 30_000
    coded = pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), [long])
    views = pa.DictionaryArray.from_arrays(coded.indices, pa.array([long], pa.string_view()))
    wide = pa.table(dict.fromkeys("abcdefgh", pa.array(np.zeros(2 * 10**7))))
    with zipfile.ZipFile(xlsx(A=[[1]])) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    rows = '<row><c t="s"><v>0</v></c></row>' * 10**5
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{long}</t></si></sst>"
    old, xls = xlwt.Workbook(), io.BytesIO()
    for sheet in map(old.add_sheet, "abcdefgh"):
        sheet.write(0, 0, 1)
        sheet.write(65535, 255, 1)
    old.save(xls)
    sparse = tarfile.TarInfo("a.csv")
    sparse.pax_headers = {"GNU.sparse.map": "0,0", "GNU.sparse.size": str(2**40)}
    sav, dta = stored("sav", FRAME), stored("dta", FRAME, version=12)
    cases = [
        (repeated(10**9, "x"), "Too many cells"),
        (repeated(10**6, long), "unpacks to more"),
        (zipped(parts), "unpacks to more"),
        (xls.getvalue(), "too large"),
        (sparse.tobuf() + bytes(1024), "unpacks to more"),
        (feather(pa.table({"truth": coded})), "unpacks to more"),
        (feather(pa.table({"truth": views})), "unpacks to more"),
        (feather(wide, compression="zstd", chunksize=len(wide)), "unpacks to more"),
        (sav[:80] + (4 * 10**7).to_bytes(4, "little") + sav[84:], "cannot hold"),
        (dta[:6] + (2 * 10**9).to_bytes(4, "little") + dta[10:], "Too many rows"),
    ]
    paths = [tmp_path / str(at) for at in range(len(cases))]
    for path, (data, _) in zip(paths, cases, strict=True):
        path.write_bytes(data)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for said, (_, message) in zip(done.stdout.splitlines(), cases, strict=True):
        assert message in said
