"""A report says what it was made from, and its call or command makes it again."""

import gzip
import html
import re
import shlex
from datetime import date
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return jwauc.example("markers").query("marker != 'C'")


def record(path):
    section = path.read_text("utf-8").partition('id="record"')[2]
    cells = [html.unescape(text) for text in re.findall(r"<td.*?>(.*?)</td>", section)]
    return list(zip(cells[::2], cells[1::2], strict=True))


def test_the_command_and_the_checksum_of_each_file_as_stored(frame, tmp_path, capsys):
    files = {
        "my scores.csv.gz": gzip.compress(frame.drop(columns="truth").to_csv(index=False).encode()),
        "truth.csv": frame[["subject", "truth"]].drop_duplicates().to_csv(index=False).encode(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    arguments = ["compare", "my scores.csv.gz", "--truth-file", "truth.csv", "--report", "a.html"]
    before = date.today().isoformat()
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    facts = record(tmp_path / "a.html")
    texts = [text for name, data in files.items() for text in (name, sha256(data).hexdigest())]
    assert [text for _, text in facts[:4]] == texts
    assert before <= dict(facts)["Date"][:10] <= date.today().isoformat()
    assert dict(facts)["Version"] == f"jwauc {jwauc.__version__}"
    assert shlex.split(dict(facts)["Command"]) == ["jwauc", *arguments]


@pytest.mark.parametrize(
    "analyse",
    [
        lambda study: study.compare(first="B", alternative="greater", margin=np.float64(0.05)),
        lambda study: study.estimate(
            jwauc.Mixture([jwauc.AUC(), jwauc.PartialAUC(0, 0.2)], [1, 0])
        ),
        lambda study: study.estimate("sensitivity", threshold=["A=0.1", 0.2]),
    ],
)
def test_the_recorded_call_repeats_the_result(frame, tmp_path, analyse):
    frame.assign(score=-np.log(frame.score)).to_csv(path := tmp_path / "it's.csv", index=False)
    result = analyse(jwauc.read(path, direction="lower", where=["subject>0"]))
    call = dict(result.provenance.facts())["Python"]
    assert call.startswith(f"jwauc.read({path.name!r},")
    assert eval(call, {"jwauc": jwauc}).to_dict() == result.to_dict()


def test_what_is_sent_on_holds_no_folder_and_no_id(frame, tmp_path, capsys):
    frame = frame.assign(subject="MRN" + frame.subject.astype(str))
    truth = frame[["subject", "truth"]].drop_duplicates()[1:]
    frame.drop(columns="truth").to_csv(scores := tmp_path / "scores.csv", index=False)
    truth.to_csv(tmp_path / "truth.csv", index=False)
    study = jwauc.read([scores], truth_file=truth.to_dict("list"), where="subject!=MRN7")
    (result := study.estimate()).save("a.xlsx")
    flags = [f"--truth-file={tmp_path}/truth.csv", "--where", "subject!=MRN7", "--json"]
    with pytest.raises(SystemExit, match="0"):
        main(["estimate", str(scores), *flags, "--out", str(tmp_path / "b.xlsx")])
    out, err = capsys.readouterr()
    notes = [pd.read_excel(f"{name}.xlsx", "notes", engine="openpyxl").to_csv() for name in "ab"]
    for sent in (*notes, out, str(result.to_dict())):
        assert "MRN" not in sent
        assert tmp_path.name not in sent
    assert "MRN1" in err
    assert "MRN1" in str(result)


def test_a_result_does_not_replace_its_data(frame, tmp_path):
    frame.to_csv(path := tmp_path / "reads.csv", index=False)
    with pytest.raises(jwauc.InputError, match="would be lost"):
        jwauc.read(path).estimate().save("reads.csv")
    assert len(pd.read_csv(path)) == len(frame)


def test_a_frame_has_a_checksum_of_its_reads_in_the_workbook(frame):
    def facts(frame):
        jwauc.Study(frame).estimate().save("a.xlsx")
        return dict(pd.read_excel("a.xlsx", "notes", engine="openpyxl").to_numpy())

    first, same, other = map(facts, (frame, frame.copy(), frame.assign(score=frame.score + 1e-9)))
    assert first["SHA-256"] == same["SHA-256"] != other["SHA-256"]
    assert first["Python"] == "jwauc.Study(frame).estimate()"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dpi 600", "Name its file with --plot"),
        ("--plot a.tif --plot-size 85", "Bare numbers are inches"),
        ("--plot a.tif --mark high", "--mark must be a number"),
        ("--plot a.jpg", "must end in .png"),
        ("--report a.docx", "must end in .html"),
    ],
)
def test_what_cannot_be_saved_is_refused_before_the_data_is_read(flags, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "absent.csv", *flags.split()])
    assert message in capsys.readouterr().err
