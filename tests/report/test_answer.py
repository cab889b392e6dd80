"""The answer comes first, and its figures are the result's."""

import re
from dataclasses import replace

import numpy as np
import pytest

import jwauc
from jwauc.report.answer import answer

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")


def figures(sentence):
    return [float(text) for text in re.findall(r"-?\d\.\d{3,}", sentence)]


def test_the_printed_result_starts_with_the_answer(comparison):
    text = str(comparison)
    assert " ".join(text.split()).startswith(answer(comparison)[0])
    places = [text.index(f"\n{part}") for part in ("Design", "AUC difference", "Method")]
    assert places == sorted(places)


def test_the_two_values_are_weighted_as_their_difference_is(comparison):
    values = np.reshape([row.value for row in comparison.estimates], (2, 4)) @ [0.4, 0.3, 0.2, 0.1]
    numbers = [*values, comparison.difference, comparison.low, comparison.high]
    sentence = answer(comparison)[0]
    assert figures(sentence)[:5] == pytest.approx(numbers, abs=5e-4)
    assert sentence.startswith("Averaged over 4 fixed readers, with the given weights, the AUC")


@pytest.mark.parametrize(
    ("alternative", "pvalue", "said"),
    [
        ("greater", 0.0499, ["one-sided p = 0.0499", "Non-inferiority of", "was shown"]),
        ("less", 0.0501, ["Non-superiority of", "was not shown"]),
        ("equivalence", 0.01, ["90% CI", "Equivalence, with a margin of 0.1, was shown"]),
    ],
)
def test_a_margin_gets_a_verdict(comparison, alternative, pvalue, said):
    choices = replace(comparison.choices, alternative=alternative, margin=0.1)
    pair = replace(comparison.comparisons[0], pvalue=pvalue, adjusted_pvalue=pvalue)
    sentence = answer(replace(comparison, choices=choices, comparisons=[pair]))[0]
    assert [words for words in said if words not in sentence] == []


def test_an_undefined_difference_is_given_no_figures(comparison):
    pair = replace(comparison.comparisons[0], difference=np.nan)
    sentence = answer(replace(comparison, comparisons=[pair]))[0]
    assert (figures(sentence), sentence.split()[-1]) == ([], "undefined.")


def test_many_differences_are_counted_after_adjustment(comparison):
    (pair,) = comparison.comparisons
    pairs = [replace(pair, pvalue=p, adjusted_pvalue=7 * p) for p in np.arange(7, 0, -1) / 400]
    counted, least = answer(replace(comparison, comparisons=pairs))[:2]
    assert counted.startswith("Of 7 differences, 2 had")
    assert "Holm-adjusted p = 0.018" in least


@pytest.mark.slow
def test_an_algorithm_has_its_interval_and_is_matched_to_yes_or_no_calls():
    reads = jwauc.example("algorithm").query("reader <= 'R3'")
    calls = reads.assign(score=reads.score.mask(reads.reader != "AI", 1.0 * (reads.score >= 3)))
    result = jwauc.Study(calls).compare(standalone="AI", readers="fixed")
    (row,), (sentence, _) = result.matched, answer(result)
    names = "specificity value second_value difference difference_low difference_high pvalue"
    assert figures(sentence) == pytest.approx([getattr(row, n) for n in names.split()], abs=5e-4)
    for record in (*result.estimates, *result.means):
        assert f"{record.low:.4f} to {record.high:.4f}" in str(result)


def test_estimates_give_their_means_or_their_range(estimates, by_time):
    for sentence, mean in zip(answer(estimates), estimates.means, strict=False):
        assert figures(sentence) == pytest.approx([mean.value, mean.low, mean.high], abs=5e-4)
    ends = [figures(sentence)[0] for sentence in answer(by_time)[:2]]
    assert ends == pytest.approx([by_time.value.max(), by_time.value.min()], abs=5e-4)
