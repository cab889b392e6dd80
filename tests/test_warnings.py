"""Every warning has a code, and the manual lists every code."""

import re
from pathlib import Path

import numpy as np
import pytest

import jwauc
from jwauc.simulate import ReaderStudy, sweep

PAGE = Path(__file__).parents[1] / "docs" / "warnings.md"


def test_the_manual_lists_the_codes_of_the_source():
    source = "".join(path.read_text("utf-8") for path in Path(jwauc.__file__).parent.rglob("*.py"))
    codes = re.findall(r'(?:notices\.add|Notice)\(\s*"(\w+)"', source)
    codes += [flag.code for flag in jwauc.Status]
    assert len(codes) == len(set(codes))
    assert sorted(re.findall(r"^\| `(\w+)` \|", PAGE.read_text("utf-8"), re.M)) == sorted(codes)


@pytest.fixture
def flawed():
    frame = jwauc.example("markers")
    frame.loc[0, "score"] = np.nan
    frame.loc[frame.marker == "C", "score"] *= -1
    return jwauc.Study(frame)


@pytest.mark.parametrize(
    ("call", "codes"),
    [
        (lambda study: study.estimate(), ["missing_scores", "auc_below_half"]),
        (lambda study: study.compare(first="A", second="B"), ["missing_scores", "auc_below_half"]),
        (
            lambda study: jwauc.power(study, first="A", second="B", difference=0.05),
            ["missing_scores"],
        ),
    ],
)
def test_codes_go_with_the_sentences_in_results_json_and_python_warnings(flawed, call, codes):
    with pytest.warns(jwauc.StudyWarning) as raised:
        result = call(flawed)
    assert result.warning_codes == result.to_dict()["warning_codes"] == codes
    assert [(w.message.code, str(w.message), w.filename) for w in raised] == [
        (code, text, __file__) for code, text in zip(codes, result.warnings, strict=True)
    ]


def test_a_sweep_has_codes():
    with pytest.warns(jwauc.StudyWarning):
        result = sweep(ReaderStudy(readers=1, diseased=1), replicates=2)
    assert (result.warning_codes, len(result.warnings)) == (["degenerate_replicates"], 1)
