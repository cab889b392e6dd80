"""The report loads nothing, and its methods follow the options."""

import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from matplotlib import pyplot

from jwauc.common.citations import Citations
from jwauc.core.status import Status
from jwauc.errors import Notice
from jwauc.report import methods


def paragraph(result, cite=None):
    return methods.paragraph(result, cite or Citations())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_holds_everything_and_loads_nothing(comparison, labels, tmp_path):
    replace(comparison, notices=[Notice("test", "Mind <b>this</b>.", "MRN7")]).report(
        tmp_path / "report.html"
    )
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"script", "link", "iframe", "b"}
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 3
    expected = [
        *labels.values(),
        "Mind <b>this</b>.",
        paragraph(comparison),
        "ROC curves by reader",
    ]
    assert all(text in page.text for text in [*expected, f"{comparison.difference:.4f}"])
    assert "MRN7" not in page.text
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["120 subjects (50 diseased and 70", "4 readers", "DeLong", "as fixed"], ["Holm"]),
        ({}, ["(Tang et al., 2013)"], ["Hillis", "Wilson"]),
        ({"ties": "strict", "direction": "lower"}, ["no credit", "lower scores"], ["DeLong"]),
        ({"covariance": "jackknife"}, ["jackknife"], ["DeLong", "influence"]),
        ({"weights": "optimal", "test": "wald"}, ["non-negative", "as known", "any reader"], []),
        ({"weights": "unconstrained", "test": "small-sample"}, ["possibly negative", "t test"], []),
        ({"weights": "equal", "test": "small-sample"}, ["equal weights"], ["cross-validation"]),
        ({"readers": "random", "test": "hillis"}, ["Hillis", "both treated as"], ["z test"]),
        ({"readers": "random", "cases": "fixed"}, ["these cases only"], ["both treated"]),
        ({"alternative": "greater", "margin": 0.05}, ["than -0.05 (non-inferiority)"], []),
        ({"alternative": "less"}, ["less than 0, with a one-sided 95%"], ["superiority"]),
        ({"alternative": "equivalence", "margin": 0.1}, ["±0.1", "5% level", "90% conf"], []),
        ({"interval": "wald", "confidence_level": 0.9}, ["Two-sided 90%", "Wald"], ["logit"]),
    ],
)
def test_the_methods_follow_the_options(comparison, options, said, unsaid):
    text = paragraph(replace(comparison, choices=replace(comparison.choices, **options)))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


@pytest.mark.parametrize(
    ("options", "authors"),
    [
        ({}, ["Bell", "DeLong", "Tang"]),
        ({"test": "guarded"}, ["Bell", "DeLong", "Newcombe", "Tang"]),
        (
            {"readers": "random", "test": "hillis", "interval": "adjusted"},
            ["DeLong", "Hillis", "Obuchowski", "Tang"],
        ),
        ({"test": "small-sample", "covariance": "jackknife"}, ["Bell", "Tang"]),
        ({"test": "mcnemar", "interval": "adjusted"}, ["DeLong", "McNemar", "Tang"]),
    ],
)
def test_the_references_are_those_that_the_methods_cite(comparison, options, authors):
    cite = Citations()
    text = paragraph(replace(comparison, choices=replace(comparison.choices, **options)), cite)
    assert [work.split()[0] for work in cite.references()] == authors
    assert len(set(re.findall(r"(\w+|et al\.),? \(?((?:19|20)\d\d)\)", text))) == len(authors)


def test_the_methods_give_the_size_and_seed_of_a_bootstrap(estimates):
    choices = replace(estimates.choices, covariance="bootstrap", n_resamples=1500, seed=7)
    text = paragraph(replace(estimates, choices=choices))
    assert "(1,500 resamples, seed 7)" in text


def test_the_methods_own_up_to_a_fallback_to_equal_weights(comparison):
    pair = replace(comparison.comparisons[0], status=int(Status.EQUAL_FALLBACK))
    choices = replace(comparison.choices, weights="optimal")
    assert "equal weights were used" in paragraph(
        replace(comparison, choices=choices, comparisons=[pair])
    )


def test_the_methods_of_a_longitudinal_study(by_time):
    text = paragraph(by_time)
    assert "Each of the 4 times" in text
    assert "independent sampling unit" in text
    assert not any(word in text for word in ("reader", "pooled", "test"))
