import gzip
import io
import tarfile
import zipfile

import pyarrow as pa
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

CSV = b"case,truth,score\nP1,0,0.5\nP2,1,2\n"
READS = [("P1", False, 0.5), ("P2", True, 2.0)]
FROM_A_MAC = {"s/": b"", "s/._a.csv": b"\0\5", "s/a.csv": CSV, "s/.DS_Store": b"\0"}
FROM_A_MAC |= {"__MACOSX/s/._a.csv": b"\0\5"}


@pytest.mark.parametrize("packing", ["", "gz", "bz2", "xz"])
@pytest.mark.parametrize("format", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_a_tar_archive_keeps_its_first_column(tarred, reads, packing, format):
    table = load(io.BytesIO(tarred(FROM_A_MAC, packing, format)))
    assert (reads(table), table.notices) == (READS, ())


def test_zip_archives_and_packing_within_packing(zipped, tarred, xlsx, reads):
    book = xlsx(A=[line.split(",") for line in CSV.decode().split()]).read()
    for data in (
        zipped(FROM_A_MAC),
        zipped({"a.csv": CSV}, zipfile.ZIP_STORED),
        zipped({"a.xlsx": book}),
        tarred({"a.csv.gz": gzip.compress(CSV)}, "gz"),
        pa.compress(CSV, "zstd", asbytes=True),
    ):
        assert reads(load(io.BytesIO(data))) == READS


def test_an_archive_must_hold_one_file(zipped, tarred):
    for pack in (zipped, tarred):
        with pytest.raises(InputError, match=r"several files: 'a\.csv', 'old/b\.txt'"):
            load(io.BytesIO(pack({"a.csv": CSV, "old/b.txt": CSV})))
        with pytest.raises(InputError, match="holds no file"):
            load(io.BytesIO(pack({"s/": b""})))


def test_damaged_archives(zipped, tarred):
    locked = bytearray(zipped({"a.csv": CSV}))
    locked[locked.index(b"PK\1\2") + 8] |= 1
    for data, message in (
        (tarred({"a.csv": CSV})[:530], "not whole"),
        (tarred({"a.csv": CSV}).replace(b"a.csv", b"c.csv"), "damaged"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"0.5", b"0.6"), "damaged"),
        (locked, "password"),
    ):
        with pytest.raises(InputError, match=message):
            load(io.BytesIO(data))
