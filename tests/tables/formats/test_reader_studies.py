"""The formats of iMRMC, OR-DBM and JAFROC."""

import io

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

READS = [
    ("1", "A", "Ann", False, 1.0),
    ("1", "A", "Bo", False, 5.0),
    ("1", "B", "Ann", False, 2.0),
    ("1", "B", "Bo", False, 6.0),
    ("2", "A", "Ann", True, 3.0),
    ("2", "A", "Bo", True, 7.0),
    ("2", "B", "Ann", True, 4.0),
    ("2", "B", "Bo", True, 8.0),
]
IMRMC = 'A "title\nNR: 2\nN0:1\nBEGIN DATA:\n-1,1,truth,0\ntruth,2,0,1\n' + "".join(
    f"{reader},{case},{modality},{score}\n" for case, modality, reader, _, score in READS
)
LRC = 'Title\nAnn\n "A" "B"\n L large\n1 2 Normal 1\n*\n3 4\n*\nBo\n5 6\n*\n7 8 x\n*\n#\n'


def read(text, **options):
    return load(io.StringIO(text), **options)


def jafroc(**more):
    sheets = {
        "Truth": [["CaseID", "LesionID", "Weight"], [1, 0, 0], ["2", 1, 0]],
        "NL": [["Rdr", "Trt", "Pt", "z"]],
        "tp": [["CaseID", "ReaderID", "ModalityID", "LesionID", "TP_Rating"]],
    }
    sheets["NL"] += [[r, m, c, str(score)] for c, m, r, truth, score in READS if not truth]
    sheets["tp"] += [[int(c), r, m, 1, score] for c, m, r, truth, score in READS if truth]
    return {name: rows + more.get(name, []) for name, rows in sheets.items()}


@pytest.mark.parametrize(
    "text",
    [
        IMRMC,
        IMRMC.replace("\n", ",,\r\n").replace("BEGIN DATA", "Begin data"),
        IMRMC.replace(",", ";").replace(".", ","),
        "readerID,caseID,modalityID,score\n" + IMRMC.partition("DATA:\n")[2],
        IMRMC.replace("Bo,2,B", "B o, 2,B").replace("-1,1", "- 1,1"),
        IMRMC.replace(".0\n", ".0,3,a note\n", 3).replace("DATA:", "DATA:,,,,minutes"),
        "readerID caseID modalityID score site\n"
        + "".join(f"{k} {row} x\n" for k, row in enumerate(IMRMC.splitlines()[4:])).replace(
            ",", " "
        ),
        LRC,
        LRC.replace("Title", "").replace("*\n", " * \r\n\r\n"),
    ],
    ids=[
        "imrmc",
        "resaved",
        "semicolons",
        "R frame",
        "spaces",
        "more",
        "R table",
        "lrc",
        "lrc spaced",
    ],
)
def test_text_formats_are_recognised(text, reads):
    assert reads(read(text)) == READS


def test_imrmc_data_frame(reads):
    frame = pd.read_csv(io.StringIO(IMRMC.partition("DATA:\n")[2]), header=None)
    assert (
        reads(load(frame.set_axis(["readerID", "caseID", "modalityID", "score"], axis=1))) == READS
    )


def test_imrmc_names_cases_that_nobody_read():
    (notice,) = read(IMRMC + "truth,9,truth,1\n").notices
    assert notice.text == "Left out 1 case with truth but no reading."
    assert "'9'" in notice.private


def test_imrmc_does_not_see_spaces_in_a_case():
    table = read("BEGIN DATA:\n-1,case 1,,0\n-1,case2,,1\nr,case1,m,1\nr,case 2,m,2\n")
    assert table.subject.labels == ["case 1", "case2"]


@pytest.mark.parametrize("count", ["2", "3"])
def test_imrmc_counts_and_joins_merged_labels(reads, count):
    text = IMRMC.replace("Bo,2,B", "bo,02,B").replace("NR: 2", f"NR: {count}")
    expected = [(case.replace("2", "02"), *rest) for case, *rest in READS]
    assert reads(read(text, labels="merge")) == sorted(expected, key=repr)
    with pytest.raises(InputError, match="Rows are duplicated"):
        read(text + "BO,2,B,1\n", labels="merge")


def test_imrmc_does_not_cut_a_score_at_its_decimal_comma(reads):
    text = IMRMC.replace(".0", ",5")
    with pytest.raises(InputError, match=r"'5' in row 7.*decimals of a score"):
        read(text)
    table = read(text, decimal=".")
    assert (reads(table), table.notices[0].code) == (READS, "extra_columns")


def test_lrc_negates_small_is_diseased_after_reading_missing_codes():
    text = LRC.replace("L large", "L S").replace("5 6", "5 -2")
    table = read(text, missing=-2)
    np.testing.assert_array_equal(
        table.score[table.factors["marker"].codes == 1], [-2, -4, np.nan, -8]
    )
    assert "'B' were negated" in table.notices[0].text


def test_ordbm_table_by_position(reads):
    rows = "".join(f"{r},{m},{c},{truth:d},{score}\n" for c, m, r, truth, score in READS)
    assert reads(read("v,w,x,y,z\n" + rows, format="ordbm")) == READS
    with pytest.raises(InputError, match="Row 1 looks like data"):
        read(rows, format="ordbm")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IMRMC + "Bo,2,B,1\n", "duplicated: row 14 and row 15"),
        (IMRMC + "truth,2,truth,1\n", "two truth rows, row 6 and row 15"),
        (IMRMC + "Bo,3,B,1\n", "no truth row for the case '3' in row 15"),
        (IMRMC + "truth,3,truth,2\n", "0 or 1, unlike '2' in row 15"),
        (IMRMC + "Cy,2,B,1\n", "says NR:2, but the number of readers is 3"),
        (IMRMC + "Bo,2,1\n", "Row 15 has 3 cells"),
        (IMRMC.replace("8.0", "high"), "'high' in row 14"),
        ("BEGIN DATA:\n", "One of the two kinds is absent"),
        (LRC.replace("3 4", "3"), "Row 7 needs 2 scores"),
        (LRC.replace("1 2 Normal", "1 Normal"), "'Normal' in row 5"),
        (LRC.replace("5 6", "5 6\n5 6"), "'Bo' has 2 non-diseased"),
        (LRC.replace("Bo", "Ann"), "'Ann' appears again in row 9"),
        (LRC.replace("L large", "L"), "Row 4 must say L or S"),
        (LRC.replace('"B"', '"A"'), "Row 3 must give each modality"),
        (LRC[:-2], "lacks its last line"),
        (LRC[:-4], "ends within the cases of reader 'Bo'"),
        (LRC + "Cy\n", "Row 15 follows"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_jafroc(xlsx, reads):
    sheets = jafroc()
    assert reads(load(xlsx(**sheets))) == READS
    for rows in sheets.values():
        rows[0] += [None, 42]
        rows.append([None] * 7 + [3])
    assert reads(load(xlsx(**sheets))) == READS


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"Truth": [[2, 2, 0.5]]}, "weights of subject '2' sum to 0.5"),
        ({"Truth": [[3, 0, 0]]}, "no rating for .* case '3'.*free-response"),
        ({"NL": [["Ann", "A", 9, 1]]}, "does not list the case '9' in row 6 of sheet 'NL'"),
        ({"tp": [[1, "Ann", "A", 1, 1]]}, "gives no lesion 1 to the case '1'"),
        ({"Truth": [[1, 1, 1]]}, "contradicts itself"),
    ],
)
def test_jafroc_faults(xlsx, more, message):
    with pytest.raises(InputError, match=message):
        load(xlsx(**jafroc(**more)))


def test_jafroc_paradigm_decides_what_an_absent_rating_means(xlsx, reads):
    sheets = jafroc(Truth=[[3, 0, 0]])
    sheets["Truth"][0].append("Paradigm")
    sheets["Truth"][1].append("roc")
    table = load(xlsx(**sheets))
    assert reads(table) == READS
    assert "4 reads with no row" in table.notices[0].text
    sheets["Truth"][1][-1] = "FROC"
    table = load(xlsx(**sheets))
    assert np.isneginf(table.score[table.subject.codes == 2]).tolist() == [True] * 4
    sheets["Truth"][1][-1] = "LROC"
    with pytest.raises(InputError, match=r"paradigm is LROC"):
        load(xlsx(**sheets))


@pytest.mark.parametrize(
    ("more", "sign"),
    [
        ({"Truth": [[2, 2, 0]]}, "'2' in row 4 of sheet 'Truth'"),
        ({"NL": [["Ann", "A", 2, 1]]}, "diseased case '2'"),
        ({"NL": [["Ann", "A", 1, 1]]}, "row 2 of sheet 'NL' and row 6"),
    ],
)
def test_jafroc_marks_are_recognised_unless_the_paradigm_says_roc(xlsx, more, sign):
    table = load(xlsx(**(sheets := jafroc(**more))))
    assert not table.outcome.one_row_a_read
    assert sign in table.notices[0].private
    sheets["Truth"][0].append("Paradigm")
    sheets["Truth"][1].append("ROC")
    with pytest.raises(InputError, match=f"paradigm is ROC, but .*{sign}"):
        load(xlsx(**sheets))


def test_the_van_dyke_files_agree(reference):
    def coded(path):
        table = load(path)
        codes = table.subject.codes, table.factors["marker"].codes, table.factors["reader"].codes
        return sorted(zip(*codes, table.outcome.diseased, table.score, strict=True))

    expected = coded(reference / "data/vandyke.csv")
    assert len(expected) == 5 * 2 * 114
    for name in ("RocData.imrmc", "RocData.lrc", "RocData.csv", "Roc.xlsx", "VanDyke.xlsx"):
        assert coded(reference / "native" / name) == expected, name


def test_every_reference_file_of_roc_data_reads_without_options(reference):
    def of_roc_data(folder):
        return [path for path in (reference / folder).iterdir() if "froc" not in path.name.lower()]

    native = {path.name: load(path) for path in of_roc_data("native")}
    assert len(native["mrmcInput.csv"].factors["reader"].levels) == 20
    assert len(native["rocSpA.xlsx"].score) == 40
    assert len(native["NicoRadRoc.xlsx"].score) == len(native["issue73.imrmc"].score) == 2000
    for path in of_roc_data("data"):
        frame = pd.read_csv(path, converters={"score": float})
        if "follow_up" in frame:
            continue
        table = load(path)
        np.testing.assert_array_equal(table.score, frame.score)
        np.testing.assert_array_equal(table.outcome.diseased, frame.truth)
