"""A damaged file of any format gives a table or an InputError."""

import gzip
import io
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
import xlwt
from fuzzing import mutations

from jwauc.errors import InputError
from jwauc.tables.load import load

ROWS = [["case", "truth", "reader", "score"], [1, 0, "Lee", 0.5], [2, 1, "Lee", 2], [3, 1, "Bo", 1]]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS).encode()
JAFROC = {
    "Truth": [["Case", "Lesion", "Weight", "Reader", "Modality", "Paradigm"]],
    "FP": [["Reader", "Modality", "Case", "Rating"], ["r", "m", 1, 0.5]],
    "TP": [["Reader", "Modality", "Case", "Lesion", "Rating"], ["r", "m", 2, 1, 3]],
}
JAFROC["Truth"] += [[1, 0, 0, "r", "m", "ROC"], [2, 1, 1, "r", "m"]]
TEXTS = {
    "csv": b'Title\nid,truth,visit,score,note\n1,no,31/01/2024,0.5,"a,b"\n2,yes,2024-02-13,-1e3,\n',
    "cp1250": "id;truth;name;score\n1;0;NOVÁČEK;1,5\n2;1;MÜŽ;2\n".encode("cp1250"),
    "utf-16": CSV.decode().replace(",", "\t").encode("utf-16"),
    "r": b'"id" "truth" "score"\n"1" "a\\"" 0 0.5\n"2" "b" 1 NA\n"3" "c" 1 2\n',
    "imrmc": b"N0:1\nNR:1\nBEGIN DATA:\n-1,1,truth,0\n-1,2,truth,1\nr,1,m,0.5,x\nr,2,m,2\n",
    "ordbm": b"v,w,x,y,z\nr,m,1,0,0.5\nr,m,2,1,2\n",
    "lrc": b'T\nr\n"a" "b"\nL S\n1 2\n*\n3 4\n*\ns\n5 6\n*\n7 8\n*\n#\n',
}
BINARY = ["zip", "tar", "tar.gz", "parquet", "feather", "xlsx", "jafroc", "ods"]
NATIVE = ["xls", "dta", "old dta", "sav", "zsav", "por", "xport", "sas7bdat"]


def old_workbook():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("A")
    for at, row in enumerate(ROWS):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    book.save(file)
    return file.getvalue()


@pytest.fixture(scope="module")
def samples(zipped, tarred, xlsx, ods, stored):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    graded, feather = frame.assign(score=pd.Categorical([*"acb"], ordered=True)), io.BytesIO()
    graded.to_feather(feather)
    labels = {"variable_value_labels": {"truth": {0: "no", 1: "yes"}, "score": {1: "low"}}}
    return TEXTS | {
        "zip": zipped({"a.csv": CSV}),
        "tar": tarred({"a.csv": CSV})[:2048],
        "tar.gz": tarred({"é.csv": CSV}, "gz"),
        "parquet": graded.to_parquet(),
        "feather": feather.getvalue(),
        "xlsx": xlsx(A=ROWS, B=[["=1+1", "#REF!"]]).read(),
        "jafroc": xlsx(**JAFROC).read(),
        "ods": ods(A=['<table:table-row table:number-rows-repeated="2"/>', *ROWS]).read(),
        "xls": old_workbook(),
        "dta": stored("dta", frame, **labels),
        "old dta": stored("dta", frame, version=12, **labels),
        "sav": stored("sav", frame, row_compress=True, missing_ranges={"score": [9]}, **labels),
        "zsav": stored("sav", frame, compress=True, **labels),
        "por": stored("por", frame),
        "xport": stored("xport", frame),
        "sas7bdat": gzip.decompress(
            (Path(__file__).parent / "samples/six.sas7bdat.gz").read_bytes()
        ),
    }


def damaged(sample, count, seed, zipped):
    """Damage to a zip archive stops at its checksums, so its parts are damaged too."""
    yield from mutations(sample, count, seed)
    if sample.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(sample)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        names = [name for name in parts if "theme" not in name and "docProps" not in name]
        for name in names:
            for part in mutations(parts[name], count // len(names), seed):
                yield zipped(parts | {name: part})


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        *((kind, 20) for kind in [*TEXTS, *BINARY]),
        *(pytest.param(kind, 100, marks=pytest.mark.slow) for kind in [*TEXTS, *BINARY]),
    ],
)
def test_damage_gives_a_table_or_an_input_error(samples, zipped, kind, count):
    options = {"format": kind} if kind == "ordbm" else {}
    assert len(load(io.BytesIO(samples[kind]), **options).score) > 1
    for data in damaged(samples[kind], count, count, zipped):
        try:
            table = load(io.BytesIO(data), **options)
        except InputError:
            continue
        assert len(table.score) == len(table.outcome.diseased) == len(table.subject.codes) > 0


@pytest.mark.parametrize("kind", NATIVE)
def test_a_cut_file_gives_the_whole_table_or_an_input_error(samples, reads, kind):
    """These readers can crash on changed bytes, but a file that is cut short is the usual harm."""
    data = samples[kind]
    whole = reads(load(io.BytesIO(data)))
    for size in range(100, len(data), len(data) // 9):
        with suppress(InputError):
            assert reads(load(io.BytesIO(data[:size]))) == whole
