import bz2
import gzip
import io
import lzma
import subprocess
import sys

import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

CLEAN = "case,truth,reader,score\n007,0,Müller,0.5\n008,1,Müller,-1.25\n007,0,Lee,\n008,1,Lee,3\n"
READS = [
    ("007", "Lee", False, None),
    ("007", "Müller", False, 0.5),
    ("008", "Lee", True, 3.0),
    ("008", "Müller", True, -1.25),
]


def read(text, **options):
    return load(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    "big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "other bytes in a title": b"\xc9tude\n" + CLEAN.encode(),
    "other bytes in a footnote": CLEAN.encode() + b"\xa9 Lee\n",
    "other bytes in an unused column": each_line(lambda line: line + ",@")
    .encode()
    .replace(b"@", b"Gr\xf6\xdfe"),
    "units": CLEAN.replace("score\n", "score\n,(0/1),,ng/mL\n"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": 'Truth, and the "score"\nCases,2\n\n' + CLEAN,
    "group row": "Details,,,Values\n" + CLEAN,
    "footnote": CLEAN + "\nScores are blinded\n",
    "empty rows": CLEAN.replace("\n008", "\n\n , ,,\n  \n008") + ",,,\n",
    "empty columns": each_line(lambda line: f",{line},,"),
    "delimiter after rows only": each_line(lambda line: line + "," * line[0].isdigit()),
    "delimiter after header only": CLEAN.replace("score", "score,"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "space before quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "spaces and capitals": each_line(lambda line: line.replace(",", " ,\xa0")).title(),
    "comment of two lines": each_line(lambda line: line + ',"one,\ntwo"'),
    "very long note": each_line(lambda line: line + "," + "x" * 200_000),
    "backslash before a closing quote": each_line(lambda line: line + ',"C:\\"'),
    "inch marks": each_line(lambda line: line + ',5" disk'),
    "missing spelled": CLEAN.replace(",\n", ",#N/A\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(name, reads):
    assert reads(read(SAVED[name])) == READS


@pytest.mark.parametrize(
    ("encoding", "label"),
    [("cp1251", "Иванова Мария"), ("cp932", "やまだ先生の読影"), ("gb18030", "第一位放射科医生")],
)
def test_a_code_page_must_be_named(encoding, label):
    data = CLEAN.replace("Müller", label).encode(encoding)
    with pytest.raises(InputError, match="encoding="):
        read(data)
    assert read(data, encoding=encoding).factors["reader"].labels == ["Lee", label]


def test_a_no_break_space_is_a_space():
    text = "id,true\xa0status,test,score\n1,0,CT scan,1\n2,1,CT\xa0scan,2\n"
    assert read(text, where="test=CT scan").factors["marker"].labels == ["CT scan"]


R_TABLE = '"id" "truth" "score" "x"\n"1" "P1" 0 0.5 "5\\""\n"2" "P2" 1 2 ""\n"4" "P3" 1 NA "a,b"\n'


@pytest.mark.parametrize(
    "text",
    [
        R_TABLE,
        R_TABLE.replace(" ", "\t"),
        R_TABLE.replace(" ", ","),
        R_TABLE.replace(".", ",").replace('"x"', '"x,y"'),
        '"",' + R_TABLE.replace(" ", ",").replace("\\", '"'),
        '"";' + R_TABLE.replace(" ", ";").replace("\\", '"').replace(".", ","),
        "id truth score\n1 P1 0 0.5\n2 P2 1 2\n3 P3 1 NA\n",
        "truth\tid\tscore\na\tno\tP1\t0.5\nb\tyes\tP2\t2\nc\tyes\tP3\t\n",
        '"id" "x" "truth" "score"\n"1" "P1" 1 0 0.5\n"2" "P2" 0 1 2\n"3" "P3" 0 1 NA\n',
    ],
    ids=range(9),
)
def test_tables_that_r_writes(text, reads):
    assert reads(read(text)) == [("P1", False, 0.5), ("P2", True, 2), ("P3", True, None)]


@pytest.mark.parametrize(
    "text",
    [
        "id,truth,score\n1,0,0,25\n2,1,1,5\n3,1,0,75\n",
        "id,truth,score\n1,0,1,37\n2,1,0,52\n3,1,1,64\n",
        '"id","truth","score"\n"a",0,1,37\n"b",1,0,52\n"c",1,1,64\n',
        "id,target,score\n1,0,1,37\n2,1,0,52\n3,1,1,64\n",
        "id,status,truth,score\n1,a,0,1,37\n2,b,1,0,52\n3,c,1,1,64\n",
        "id truth score\nAnn Lee 0 1\nBo Lee 1 2\nCy Kim 1 3\n",
        "id truth score\n1 P1 0 1\n1 P2 1 2\n3 P3 1 3\n",
        "id truth score\n1 P1 0 1\n2 P2 1 2\nP3 1 3\n",
        "id truth score\n" + "".join(f"{k} P{k} {k % 2} 1\n" for k in range(300)) + "P 1 3\n",
    ],
    ids=range(9),
)
def test_longer_rows_are_not_shifted_on_a_guess(text):
    with pytest.raises(InputError, match=r"cells where the header has \d"):
        read(text)


def test_paths_standard_input_and_open_files(tmp_path, monkeypatch, reads):
    path = tmp_path / "named wrongly.xlsx"
    path.write_bytes(CLEAN.encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAVED["gzip"])))
    with open(path, encoding="utf-8") as text, open(path, "rb") as binary:
        for source in (path, str(path), "-", text, binary):
            assert reads(load(source)) == READS


def test_what_is_left_out_is_said():
    notices = read("Pilot\n" + CLEAN + "Blinded\n").notices
    notes = " ".join(notice.text for notice in notices)
    assert "1 row above it" in notes
    assert "Pilot" not in notes
    assert "'Pilot'" in notices[0].private
    assert "1 row with neither truth nor score" in notes


@pytest.mark.parametrize(
    "header", [",,CT,,MR,\nid,truth,R1,R2,R1,R2\n", "id,truth,CT,,MR,\n,,R1,R2,R1,R2\n"]
)
def test_two_header_rows_are_joined(header, reads):
    table = read(header + "1,0,1,2,3,4\n2,1,5,6,7,8\n", pattern="{marker}_{reader}")
    assert [row[1:3] + row[4:] for row in reads(table)[:4]] == [
        ("CT", "R1", 1),
        ("CT", "R2", 2),
        ("MR", "R1", 3),
        ("MR", "R2", 4),
    ]


def test_centred_group_names_are_not_guessed_at():
    with pytest.raises(InputError, match="No column fits"):
        read(",,CT,,,MR,\ntruth,a,b,c,a,b,c\n0,1,2,3,4,5,6\n", pattern="{marker}_{reader}")


def test_named_columns_find_the_header():
    table = read(
        "Status, final\ndx;ca125\nsick;2,5\nwell;1\n", truth="dx", score="CA 125", positive="sick"
    )
    assert (table.outcome.diseased.tolist(), table.score.tolist()) == ([True, False], [2.5, 1])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("T\n\ntruth,score\n0,1\n\n1,1..5\n", {}, "'1..5' in row 6, column 'score'"),
        ("truth,score\n0,1\n1,#DIV/0!\n", {}, "'#DIV/0!' in row 3"),
        ("truth,score\n0,1\n1,2,5\n", {}, "Row 3 has 3 cells where the header has 2"),
        ("truth,a,b\n0,1,2\n1,2\n", {"score": ["a", "b"]}, "Row 3 has 2 cells"),
        ('truth,score,x\n0,1,"open\n1,2,\n', {}, "Row 2 has a quote that does not close"),
        ('truth,score,x\n0,1,"\n1,2,"\n1,3,\n', {}, "quote in row 2 runs on"),
        ('truth,score\n0,"1,234"\n1,12\n', {}, "'1,234' in row 2.*decimal="),
        ("truth;score\n0;1.234\n1;12\n", {}, "'1.234' in row 2.*decimal="),
        ("truth;score\n0;1,234\n1;12\n", {}, "'1,234' in row 2.*decimal="),
        ("id,truth,score\n1,0,1\n2,1,2\n3,,3\n", {}, "truth is missing.*row 4"),
        ("0,1\n1,2\ntruth,score\n1,3\n", {}, "Row 1 looks like data"),
        (CLEAN + CLEAN, {}, "row 6"),
        (CLEAN.encode().replace("ü".encode(), b"\xfc", 1), {}, "encoding="),
        (CLEAN, {"encoding": "ascii"}, "encoding="),
        (CLEAN.encode("utf-16-le"), {}, "encoding="),
        (b"truth,score\nb\xe9nin,1\nmalin,2\n", {"positive": "malin"}, "encoding="),
        (b"truth,Gr\xf6\xdfe\n0,1\n1,2\n", {"score": "Größe"}, "encoding="),
        (b"truth,score,x\n0,1,\xe9\n1,2,a\n1,3,b\n", {"where": "x!=a"}, "encoding="),
        ("id,truth,score\nP1,,ND\nP2,1,2\n", {}, "row 2"),
        (CLEAN, {"encoding": "klingon"}, "not a text encoding"),
        (CLEAN, {"delimiter": "::"}, "one character"),
        (CLEAN, {"sheet": "A"}, "sheet=.*does not apply"),
        (CLEAN, {"format": "sav"}, "format=.*must be one of"),
        (CLEAN, {"format": "parquet"}, "not Parquet"),
        (CLEAN, {"format": "excel"}, "not a workbook"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "not whole"),
        (b"", {}, "empty"),
        (b"\n\n", {}, "no table"),
        ("truth,score\n", {}, "no rows of data"),
        (gzip.compress(b"X\n\0\0\0\3"), {}, "damaged or not readable R data"),
        ("<html><table>", {}, "web page"),
        (bytes(range(256)), {}, "not text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_faults_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


def test_options_settle_the_delimiter_and_the_decimal_mark():
    text = "truth:score\n0:1.234\n1:12\n"
    assert read(text, delimiter=":", decimal=",").score.tolist() == [1234, 12]
    assert read(text.replace(":", ";"), decimal=".").score.tolist() == [1.234, 12]


def test_a_bad_path_is_an_input_error(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", "a\0b"):
        with pytest.raises(InputError, match="Cannot read"):
            load(path)


def test_a_clean_file_needs_no_heavy_import():
    code = (
        "import sys; from jwauc.tables.load import load; load('-');"
        "print({'openpyxl', 'python_calamine', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], input=CLEAN.encode(), capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
