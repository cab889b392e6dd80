import errno
import io
import json
import re
import sys

import pandas as pd
import pytest

import jwauc
from jwauc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    assert call("example readers r.csv")[0] == 0
    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_estimate_as_json(run):
    code, out, err = run("estimate r.csv --metric pauc:0,0.2 --scale area --json")
    found, expected = strict(out), jwauc.read("r.csv").estimate(jwauc.PartialAUC(0, 0.2, "area"))
    assert (code, err) == (0, "")
    labels, figures = "marker reader time group finding horizon", "value se low high"
    keys = f"{labels} {figures} diseased healthy subjects threshold statistic pvalue"
    keys += " censored reached pooled_value pooled_se"
    assert list(found["estimates"][0]) == keys.split()
    assert [row["value"] for row in found["estimates"]] == expected.value.tolist()
    assert found["cov"] == expected.cov.tolist()


def test_compare_as_json_and_as_a_file(run):
    _, out, _ = run("compare r.csv --weights 1,1,2,2,4 --first MRI --json --out results.csv")
    (pair,) = strict(out)["comparisons"]
    assert (pair["first"], pair["second"], pair["df"]) == ("MRI", "CT", None)
    assert [(w["reader"], w["weight"]) for w in pair["weights"]][-1] == ("R5", 0.4)
    assert pd.read_csv("results.csv").pvalue[0] == pytest.approx(pair["pvalue"])


def test_a_wide_table(run):
    wide = jwauc.example("markers").pivot(
        index=["subject", "truth"], columns="marker", values="score"
    )
    wide.to_csv("wide.csv")
    (pair,) = strict(run("compare wide.csv --score B --score A --json")[1])["comparisons"]
    expected = jwauc.Study(jwauc.example("markers")).compare(first="B", second="A")
    assert pair["statistic"] == pytest.approx(expected.statistic)


@pytest.mark.parametrize(("copy", "flags"), [("r.imrmc", ""), ("copy.csv", "--direction lower")])
def test_convert_keeps_the_answer(run, copy, flags):
    assert run(f"convert r.csv {copy} {flags}")[0] == 0
    first, second = (strict(run(f"compare {it} --json")[1]) for it in (f"r.csv {flags}", copy))
    assert first["comparisons"] == second["comparisons"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare absent.csv", "absent.csv"),
        ("compare r.csv --truth nope", "nope"),
        ("compare r.csv --metric roc", "pauc:LO,HI"),
        ("compare r.csv --scale area", "Only a partial AUC"),
        ("compare r.csv --weights 1,x", "commas"),
        ("compare r.csv --weights optimal --readers random", "particular readers"),
        ("compare r.csv --confidence-level 95", "0.95"),
        ("compare r.csv --direction up", "higher"),
        ("compare r.csv --out r.csv", "would be lost"),
        ("example markers r.csv", "already holds"),
        ("example cats", "readers"),
        ("compare r.csv --metric auc --metric=sens:0.1", "--metric is given 2 times"),
        ("power --difference 0.1 --difference 0.2", "--difference is given 2 times"),
        ("compare r.csv --alternative greater", "--first"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert message in err


def test_info_names_devices_precision_and_kernels(run):
    found = strict(run("info --json")[1])
    assert found["devices"]
    assert found["precision"]["tables"] == "float64"
    assert set(found["kernels"]) == {"pairwise", "sort", "histogram"}


@pytest.mark.parametrize(
    ("number", "code", "said"),
    [(errno.ENOSPC, 2, "Error: Cannot write the output: full.\n"), (errno.EPIPE, 1, "")],
)
def test_output_that_cannot_be_written_gives_no_traceback(run, monkeypatch, number, code, said):
    class Failing(io.StringIO):
        def flush(self):
            raise OSError(number, "full")

    monkeypatch.setattr(sys, "stdout", Failing())
    assert run("example") == (code, "", said)


def test_the_version(run):
    assert run("--version") == (0, f"jwauc {jwauc.__version__}\n", "")


@pytest.mark.parametrize("command", ["estimate", "compare", "power", "sweep", "paper", "info"])
def test_help_shows_a_switch_as_taking_no_value(run, command):
    code, out, _ = run(f"{command} --help")
    assert code == 0
    assert re.search(r"--json +Print strict", re.sub(r"\x1b\[[\d;]*m", "", out))
    assert "bool" not in out.lower()


def test_a_frequency_table_with_bounds_as_json(run, tmp_path):
    ratings, counts = ["<2", 2, 3, 4, ">4"] * 2, [30, 19, 8, 2, 1, 5, 6, 5, 12, 22]
    table = pd.DataFrame({"rating": ratings, "truth": [0] * 5 + [1] * 5, "cases": counts})
    table.to_csv(tmp_path / "counts.csv", index=False)
    found = strict(run("estimate counts.csv --count cases --json")[1])
    (row,) = found["estimates"]
    assert (row["value"], row["se"]) == pytest.approx((0.860667, 0.036702), abs=5e-7)
    assert found["warning_codes"] == ["detection_limit"] * 2


def test_the_flag_that_a_refusal_names_fills_down(run, tmp_path):
    (tmp_path / "merged.csv").write_text("id,truth,test,score\n1,0,A,1\n,,B,2\n2,1,A,3\n,,B,4\n")
    assert "--fill-down" in run("convert merged.csv full.csv")[2]
    assert run("convert merged.csv full.csv --fill-down")[0] == 0
    assert pd.read_csv("full.csv").subject.tolist() == [1, 1, 2, 2]
