"""Follow-up, visits and marks that could be read in two ways."""

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

COHORT = pd.DataFrame({"id": [1, 2, 3, 4], "time": [0.5, 2, 4, 6], "status": [1, 0, 1, 0]})
COHORT["score"] = [4, 3, 2, 1]


@pytest.mark.parametrize("time", ["time", "futime", "OS_months", "days_to_death"])
def test_follow_up_is_no_truth_without_a_horizon(time):
    frame = COHORT.rename(columns={"time": time})
    with pytest.raises(InputError, match=f'horizon=, with follow_up="{time}"'):
        load(frame)
    assert load(frame, truth="status").plain
    classes = load(frame, horizon=3, follow_up=time).classes()
    assert (classes.diseased.tolist(), classes.healthy.tolist()) == ([1, 0, 0, 0], [0, 0, 1, 1])


def test_visits_with_a_status_are_no_follow_up():
    assert load(COHORT.assign(id=[1, 2, 1, 2])).plain


@pytest.mark.parametrize(
    ("codes", "too_little", "enough", "events"),
    [
        ([2, 1, 2, 1], {"positive": 2}, {"positive": 2, "censored": 1}, [1, 0, 1, 0]),
        ([2, 0, 1, 0], {}, {"positive": 2}, [1, 0, 2, 0]),
        (
            ["yes", "no", "lost", "no"],
            {"positive": "yes"},
            {"censored": ["no", "lost"]},
            [1, 0, 0, 0],
        ),
        (
            ["dead", "alive"] * 2,
            {"positive": "dead"},
            {"positive": "dead", "censored": "alive"},
            [1, 0, 1, 0],
        ),
    ],
)
def test_codes_of_events_are_plain_or_named(codes, too_little, enough, events):
    frame = COHORT.assign(status=codes)
    for options in ({}, too_little):
        with pytest.raises(InputError, match="Say which is the event"):
            load(frame, horizon=3, **options)
    assert load(frame, horizon=3, **enough).outcome.event.tolist() == events


def test_events_may_be_named_in_their_cells():
    frame = COHORT.assign(status=["event", "censored", "competing", "censored"])
    assert load(frame, horizon=3).outcome.event.tolist() == [1, 0, 2, 0]
    with pytest.raises(InputError, match="1 may mean censored"):
        load(COHORT.rename(columns={"status": "alive"}), horizon=3, event="alive")


VISITS = pd.DataFrame(
    [(1, 0, 10), (2, 0, 20), (2, 1, 21), (3, 0, 30), (3, 1, None), (3, 3, 33), (4, 1, 41)],
    columns=["id", "visit", "score"],
).merge(COHORT.drop(columns="score").rename(columns={"time": "futime"}))


@pytest.mark.parametrize("wide", [False, True])
def test_a_landmark_takes_each_last_score_of_those_still_followed(wide):
    frame, options = VISITS, {"horizon": 5}
    if wide:
        frame = frame.pivot(index=["id", "futime", "status"], columns="visit", values="score")
        frame, options["pattern"] = frame.add_prefix("at_"), "at_{time}"
    with pytest.raises(InputError, match="landmark="):
        load(frame, **options)
    for landmark, scores in ((0, [10, 20, 30]), (1.5, [21, 30, 41]), (2, [30, 41])):
        table = load(frame, landmark=landmark, **options)
        assert (sorted(table.score), "time" in table.factors) == (scores, False)
    with pytest.raises(InputError, match="not after the landmark"):
        load(frame, landmark=5, **options)


def test_one_score_a_subject_may_still_be_too_late():
    last = VISITS.drop_duplicates("id", keep="last")
    with pytest.raises(InputError, match="landmark="):
        load(last, horizon=2)
    assert load(
        last.assign(visit=pd.date_range("2024-01-01", periods=4)), horizon=2
    ).outcome.horizons


def test_intervals_of_follow_up_stop():
    frame = {"id": [1, 1, 2], "start": [0, 2, 0], "stop": [2, 4, 6], "event": [0, 1, 0]}
    frame["score"] = [1, 2, 3]
    with pytest.raises(InputError, match="from a start to a stop"):
        load(frame, horizon=5, follow_up="stop")
    with pytest.raises(InputError, match="differs between its rows"):
        load(frame, horizon=5, follow_up="stop", time="start", landmark=0)
    assert len(load(frame, horizon=5, follow_up="stop", unit=False).score) == 3


@pytest.mark.parametrize("name", ["entry", "Entry time", "tstart", "_t0"])
def test_delayed_entry_stops_until_only_those_who_had_entered_are_kept(name):
    frame = COHORT.assign(**{name: [0, 1, 0, 0]})
    with pytest.raises(InputError, match=f'delayed entry.*where="{name}<=0"'):
        load(frame, horizon=3)
    assert load(frame, horizon=3, where=f"{name}<=0").score.tolist() == [4, 2, 1]
    assert load(frame, horizon=3, landmark=1).score.tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    "entry", [0, [2011, 2012, 2012, 2014], list("abcd"), pd.date_range("2024-01-01", periods=4)]
)
def test_a_year_or_a_date_of_entry_is_no_delay(entry):
    assert len(load(COHORT.assign(entry=entry), horizon=3).score) == 4


MARKS = pd.DataFrame(
    [
        (1, "a", 1, 0.9, 4),
        (1, "b", 1, None, 12),
        (2, "a", 1, 0.6, 15),
        (2, None, 0, 0.7, None),
        (3, None, 0, 0.3, None),
        (4, None, 0, None, None),
    ],
    columns=["case", "lesion", "truth", "score", "size"],
)


def marked(frame, **options):
    """The scores of the lesions, the false marks and the healthy cases, and how many cases."""
    table = load(frame, free_response=True, **options)
    lesions, healthy, *_ = table.classes()
    sides = lesions, ~lesions & ~table.outcome.unmarked, healthy
    return [sorted(table.score[side]) for side in sides], len(table.subject.levels)


@pytest.mark.parametrize("code", [0, -1, -1e9])
def test_a_miss_that_is_coded_as_a_score_stops(code):
    frame = MARKS.assign(score=[0.9, code, 0.6, 0.7, 0.3, None])
    frame = pd.concat([frame, frame.assign(case=frame.case + 4)])
    with pytest.raises(InputError, match="not marked"):
        marked(frame)
    assert marked(frame, missing=code) == marked(frame.replace({"score": {code: np.nan}}))
    assert marked(frame, missing=False)[0][0][0] == code


def test_a_lesion_counts_by_its_highest_mark():
    assert marked(pd.concat([MARKS[:1].assign(score=0.1), MARKS])) == marked(MARKS)
    with pytest.raises(InputError, match="exact duplicate"):
        marked(pd.concat([MARKS, MARKS]))


def test_a_condition_on_lesions_keeps_the_cases_and_their_false_marks():
    weighted = MARKS.assign(weight=[0.3, 0.7, 1, None, None, None])
    assert marked(weighted, where="size<6") == ([[0.9], [0.3, 0.7], [-np.inf, 0.3]], 4)
    sized = MARKS.assign(size=[4, 12, 15, 3, 9, None])
    assert marked(sized, where="size<6") == ([[0.9], [0.7], [-np.inf, -np.inf]], 4)
    weak = [[-np.inf, -np.inf, 0.9], [0.7], [-np.inf, -np.inf]]
    assert marked(MARKS, where="score>0.65") == (weak, 4)
    assert marked(MARKS.assign(age=[50, 50, 70, 70, 50, 70]), where="age<60")[1] == 2


def test_absent_cases_are_unmarked_or_unread_on_request():
    both = pd.concat([MARKS.assign(reader="A"), MARKS.assign(reader="B")], ignore_index=True)
    partial = both.drop(index=11)
    with pytest.raises(InputError, match=r'absent="unmarked".*absent="unread"'):
        marked(partial)
    assert marked(partial, absent="unmarked") == marked(both)
    assert marked(partial, absent="unread")[0][2] == [-np.inf, 0.3, 0.3]


def test_a_table_of_marks_alone_stops():
    alone = MARKS.dropna(subset="score")
    split = pd.concat([alone.assign(reader="A"), alone[:2].assign(reader="B")])
    for frame, absent in ((alone, None), (alone, "unmarked"), (split, "unread")):
        with pytest.raises(InputError, match="Every row has a mark"):
            marked(frame, absent=absent)
    assert marked(alone, absent="unread")[1] == 3


def test_a_case_with_neither_truth_nor_mark_is_not_dropped():
    frame = MARKS.assign(truth=[1, 1, 1, 0, 0, None])
    with pytest.raises(InputError, match="truth is missing"):
        marked(frame)
    assert marked(frame, blank_truth="healthy") == marked(MARKS)


def test_marks_of_several_findings_in_a_wide_table():
    truth, score = [1, 1, 0, 0, 1], [3, 4, 1, None, 2]
    marks = {"subject": [1, 1, 2, 3, 4], "size": [3, 9, None, None, 4]}
    marks |= {"truth_A": truth, "truth_B": truth, "p_A": score, "p_B": score}
    said = {"pattern": "p_{finding}", "free_response": True, "where": "size<5"}
    assert load(marks, **said).outcome.diseased.sum() == 4
    with pytest.raises(InputError, match="'x' in row 4, column 'truth_B'"):
        load(marks | {"truth_B": [1, 1, 0, 0, "x"]}, **said)
