"""What a release made public is still there: signatures, flags, JSON keys and attributes."""

import inspect
import json
from pathlib import Path

import interface
import pytest

import jwauc

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


# These defaults became None, which stands for the choice that fits the study.
_ANALYSES = "estimate", "compare", "accuracy", "roc", "froc"
CHOSEN = {
    *((f"jwauc.Study.{name}", "readers") for name in _ANALYSES),
    *((f"jwauc.{name}", "readers") for name in ("anova", "compare", "power")),
    *((f"jwauc.simulate.{name}", "readers") for name in ("Compare", "Marker")),
    *((f"jwauc.{name}", "cases") for name in ("anova", "compare")),
    *((f"jwauc.{name}", "direction") for name in ("Study", "read")),
    ("jwauc.anova", "layout"),
}


def lost(released, current, path=()):
    """The entries of a nested dict that are gone or changed. New ones are allowed."""
    if not isinstance(released, dict):
        if isinstance(released, list):
            # An argument may gain a place if it had none, and a default if it was required.
            free = None, repr(inspect.Parameter.empty)
            current = [a if a == c else b for a, b, c in zip(released, current, free, strict=True)]
        return [] if released == current or (released, current) == ("one", "several") else [path]
    return [
        entry
        for key, item in released.items()
        for entry in (lost(item, current[key], (*path, key)) if key in current else [(*path, key)])
    ]


def test_a_removed_moved_or_changed_argument_is_noticed():
    released = {"f": {"a": [0, "1"], "b": [1, "2"], "c": [None, "3"], "d": [None, "4"]}}
    current = {"f": {"b": [0, "2"], "c": [None, "0"], "d": [1, "4"], "e": [None, "5"]}}
    assert lost(released, current) == [("f", "a"), ("f", "b"), ("f", "c")]


@pytest.mark.parametrize(
    "part",
    [
        "signatures",
        "flags",
        pytest.param("keys", marks=pytest.mark.slow),
        pytest.param("attributes", marks=pytest.mark.slow),
    ],
)
def test_nothing_released_is_lost(part):
    current = interface.PARTS[part]()
    assert RELEASES
    for release in RELEASES:
        assert set(lost(json.loads(release.read_text())[part], current)) <= CHOSEN, release.name


def test_the_released_options_of_reading_are_keywords():
    options = dict.fromkeys(interface.READING.split())
    for opener in (jwauc.read, jwauc.Study):
        assert opener(jwauc.example("markers"), **options).design.subjects == 200
