"""Plans from pilots and designs, against the analyses and sweeps that they predict."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jwauc
from jwauc.cli import main
from jwauc.simulate import Compare, CustomDesign, ReaderStudy, RoeMetz, sweep

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
PAIR = ReaderStudy(readers=1, auc=(0.85, 0.75), correlation=0.5, diseased=80)
DRAWN = RoeMetz(auc=(0.85, 0.76), readers=10, reader_variance=0.03, modality_reader_variance=0.04)
FRAME = jwauc.example("readers")
PILOT = jwauc.Study(FRAME)
NON_INFERIOR = {"alternative": "greater", "margin": 0.05, "confidence_level": 0.975}
OWN = {"difference": "observed"}


@pytest.mark.parametrize(
    ("design", "metric", "readers"),
    [
        (
            replace(PAIR, readers=2, diseased=50, units=(1, 2), cluster_correlation=0.4),
            "pauc:0,0.4,area",
            "fixed",
        ),
        (DRAWN, "auc", "random"),
    ],
)
@pytest.mark.slow
def test_power_is_the_rejection_rate_of_a_sweep(design, metric, readers):
    plan = jwauc.power(design, metric)
    assert plan.method["readers"] == readers
    row = sweep(design, metric, Compare(readers=readers), replicates=1500, seed=1).table.iloc[0]
    assert plan.difference == pytest.approx(row.true_value)
    assert plan.se == pytest.approx(row.empirical_se, rel=3 / np.sqrt(2 * 1500))
    assert plan.power == pytest.approx(row.rejection, abs=3 * row.rejection_mcse)


@pytest.mark.parametrize("categories", [None, 4])
@pytest.mark.slow
def test_readers_who_barely_vary_are_like_fixed_ones(categories):
    design = RoeMetz(auc=(0.85, 0.8), healthy=90, categories=categories, reader_variance=0)
    fixed = jwauc.power(replace(design, modality_reader_variance=0), readers="fixed")
    random = jwauc.power(replace(design, modality_reader_variance=1e-10), readers="random")
    assert random.se == pytest.approx(fixed.se, rel=1e-6)


def test_at_its_own_size_a_pilot_gives_its_own_error():
    plan, test = jwauc.power(PILOT, **OWN), PILOT.compare()
    assert min(plan.components.values()) > 0
    assert (plan.difference, plan.se, plan.df) == pytest.approx((test.difference, test.se, test.df))
    assert any("observed difference" in text for text in plan.assumptions)
    assert any("only 5 readers" in text for text in plan.warnings)
    mean = np.repeat([0.2, -0.2], 5)
    fixed = jwauc.power(PILOT, readers="fixed", **OWN)
    assert fixed.se**2 == pytest.approx(mean @ PILOT.estimate().cov @ mean)


def test_each_class_scales_its_own_part_of_the_variance():
    frame = jwauc.example("markers")
    a, b = (frame[frame.marker == name] for name in "AB")
    a, b = (
        np.sign(np.subtract.outer(*(f.score[f.truth == t].to_numpy() for t in (1, 0)))) / 2
        for f in (a, b)
    )
    se = np.sqrt((a - b).mean(1).var(ddof=1) / 40 + (a - b).mean(0).var(ddof=1) / 900)
    size = {"diseased": 40, "healthy": 900}
    plan = jwauc.power(jwauc.Study(frame), first="A", second="B", difference=0.1, **size)
    assert plan.se == pytest.approx(se)
    size["healthy"] = size["diseased"] = 60
    plan = jwauc.power(jwauc.Study(frame), first="A", second="B", difference=0.1, **size)
    shift = (0.1 / plan.se) ** 2
    assert plan.power == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, shift))


def test_mixed_subjects_scale_together():
    study = jwauc.Study(jwauc.example("clustered"))
    variance = np.sum(study.estimate().cov * [[1, -1], [-1, 1]])
    assert jwauc.power(study, subjects=320, **OWN).se ** 2 == pytest.approx(variance / 4)
    with pytest.raises(jwauc.InputError, match="subjects="):
        jwauc.power(study, diseased=100, **OWN)


def test_sizes_are_the_least_that_reach_the_target():
    asked = {"difference": 0.1, "readers": "random", "ratio": 2}
    plan = jwauc.power(PILOT, power=0.8, **asked)
    assert plan.n_readers == 5
    for size in plan.sizes:
        smaller = [size.diseased - 1, size.diseased]
        powers = jwauc.power(PILOT, diseased=smaller, n_readers=size.n_readers, **asked).to_frame()
        assert powers.power[0] < 0.8 <= powers.power[1] == size.power
        assert size.healthy == 2 * size.diseased
    count = jwauc.power(PILOT, power=0.8, diseased=100, **asked).n_readers
    fewer, enough = jwauc.power(PILOT, diseased=100, n_readers=[count - 1, count], **asked).sizes
    assert fewer.power < 0.8 <= enough.power


def test_a_target_out_of_reach_has_no_size():
    with pytest.warns(jwauc.StudyWarning, match="No number of cases"):
        plan = jwauc.power(PILOT, difference=0.01, power=0.9, readers="random")
    assert plan.subjects is None
    assert plan.power < 0.9
    assert "none suffices" in repr(plan)
    assert "none suffices" in plan._repr_html_()
    assert plan.to_frame().subjects.isna()[0]


def test_a_negative_component_is_floored_and_reported():
    twin = FRAME[FRAME.reader == "R1"]
    # Shuffling subjects within a class keeps the reader's difference, so readers show no spread.
    other = twin.assign(reader="R2", subject=twin.subject + np.where(twin.subject % 2, 1, -1))
    study = jwauc.Study({name: np.r_[twin[name], other[name]] for name in twin})
    random, fixed = (
        jwauc.power(study, readers=kind, n_readers=5, **OWN) for kind in ("random", "fixed")
    )
    assert random.components["interaction"] < 0
    assert random.se == pytest.approx(fixed.se)
    assert any("between readers is estimated at -" in text for text in random.warnings)


def test_plans_warn_where_the_formula_is_rough():
    assert jwauc.power(PAIR).warnings == []
    ceiling, few = jwauc.power(replace(PAIR, auc=(0.97, 0.9)), diseased=20).warnings
    assert "best value" in ceiling
    assert "fewer than 30 effective subjects" in few
    lesions = replace(PAIR, diseased=100, units=[1] * 9 + [20], healthy_units=1)
    assert jwauc.power(lesions).warning_codes == ["small_plan"]
    assert jwauc.power(lesions, diseased=150, healthy=100).warnings == []


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (FRAME, {}, "jwauc.read"),
        (PILOT, {"replicates": 100}, 'only its own readers.* readers="fixed"'),
        (PILOT, {"analysis": Compare()}, "only its own readers"),
        (PILOT, {"difference": None}, 'least that matters .* difference="observed"'),
        (PILOT, {"difference": None, "alternative": "less"}, "(?s)2 things.*first=.*observed"),
        (PILOT, {"analysis": Compare(alternative="less", readers="fixed")}, "first="),
        (PAIR, {"difference": 0.05}, "change the design.* keep_variances=True"),
        (
            jwauc.Study(
                FRAME.assign(rating=FRAME.rating.where(FRAME.modality == "CT", FRAME.rating // 3))
            ),
            {},
            'calls="area"',
        ),
        (PAIR, OWN, "Only a pilot"),
        (PILOT, {"power": 80}, "power="),
        (PILOT, {"difference": 5}, "difference="),
        (PILOT, {"diseased": 10.5}, "whole number"),
        (PILOT, {"diseased": 50, "subjects": 100}, "twice"),
        (PILOT, {"diseased": [50, 60], "healthy": [50, 60, 70]}, "as many"),
        (PILOT, {"diseased": 50, "n_readers": 5, "power": 0.8}, "nothing is left"),
        (PILOT, {"readers": "random", "n_readers": 2}, "fewer than 3"),
        (
            PILOT,
            {"difference": -0.05, "alternative": "greater", "power": 0.8, "first": "CT"},
            "null hypothesis",
        ),
        (PILOT, {"margin": 0.05}, "needs the alternative"),
        (jwauc.Study(FRAME.query("(reader < 'R3') == (subject % 2 == 0)")), {}, "not crossed"),
        (jwauc.Study(FRAME.assign(rating=FRAME.subject % 7)), {}, "no variance"),
        (jwauc.Study(jwauc.example("markers")), {}, "one comparison"),
        (PAIR, {"n_readers": 4}, "what readers share"),
        (PAIR, {"readers": "random"}, "RoeMetz"),
        (PAIR, {"first": 2}, "at most 1"),
        (DRAWN, {"readers": "fixed"}, "draws new readers"),
        (CustomDesign(print), {}, "size="),
    ],
)
def test_refusals_name_their_cause(source, options, cause):
    with pytest.raises(jwauc.InputError, match=cause):
        jwauc.power(source, **(OWN if isinstance(source, jwauc.Study) else {}) | options)


def test_a_design_may_keep_its_variances_under_another_difference():
    own, other = (
        jwauc.power(PAIR, difference=0.1),
        jwauc.power(PAIR, difference=0.05, keep_variances=True),
    )
    assert own.se == other.se
    assert other.power == pytest.approx(
        stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, (0.05 / own.se) ** 2)
    )


def _run(capsys, words):
    with pytest.raises(SystemExit) as stop:
        main(["power", *words.split()])
    return stop.value.code, capsys.readouterr()


def test_the_command_gives_what_python_gives(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PILOT.write("pilot.csv")
    code, printed = _run(capsys, "pilot.csv --difference 0.05 --power 0.8 --n-readers 4,8 --json")
    plan = jwauc.power(PILOT, difference=0.05, power=0.8, n_readers=[4, 8])
    assert (code, json.loads(printed.out)["sizes"]) == (0, plan.to_dict()["sizes"])

    _, printed = _run(
        capsys,
        "--auc 0.85,0.76 --correlation 0.3 --within-reader 0.5 --within-modality 0.6 --json "
        "--reader-variance 0.03 --modality-reader-variance 0.04 --n-readers 10 "
        "--subjects 100",
    )
    expected = jwauc.power(DRAWN, readers="random").power
    assert json.loads(printed.out)["sizes"][0]["power"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--auc 0.85,0.8 --power 0.8", "needs --correlation"),
        ("--auc 0.85,0.8 --correlation 0.5 --power 0.8 --n-readers 4", "--within-modality"),
        (
            "--auc 0.85,0.8 --correlation 0 --within-reader 0 --within-modality 0 --power 0.8",
            "--readers fixed",
        ),
        ("pilot.csv --auc 0.85,0.8", "not both"),
    ],
)
def test_the_command_assumes_no_correlation(capsys, words, cause):
    code, printed = _run(capsys, words)
    assert code == 2
    assert cause in printed.err


def test_a_rate_against_a_goal_has_the_binomial_size():
    plan = jwauc.power(PAIR, "sensitivity", rates=0.9, first=0, goal=0.8, power=0.8)
    assert plan.difference == pytest.approx(0.1)

    # A binomial test's power saws up and down with the size, so neighbouring sizes are averaged.
    sizes = plan.diseased + np.arange(-4, 5)
    hits = np.arange(sizes.max() + 1)

    def power_at(size):
        calls = np.arange(sizes.max())[None] < hits[:, None]
        mask = np.arange(sizes.max())[None] < size
        found = jwauc.estimate(calls, calls[:, :1], jwauc.Rate("sensitivity"), x_mask=mask)
        return stats.binom.pmf(hits, size, 0.9) @ (np.asarray(jwauc.interval(found).low) > 0.8)

    assert np.mean([power_at(size) for size in sizes]) == pytest.approx(0.8, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "metric", "options"),
    [
        (replace(DRAWN, standalone=0), "specificity", {"readers": "random", "rates": (0.9, 0.75)}),
        (PAIR, "auc", {"first": 0, "goal": 0.77}),
    ],
)
def test_goals_rates_and_algorithms_agree_with_simulation(design, metric, options):
    plan, simulated = (jwauc.power(design, metric, replicates=n, **options) for n in (None, 1000))
    assert plan.difference == pytest.approx(simulated.difference)
    assert plan.se == pytest.approx(simulated.se, rel=3 / np.sqrt(2 * 1000))
    assert plan.power == pytest.approx(simulated.power, abs=3 * simulated.power_mcse)


@pytest.mark.slow
def test_a_pilot_with_an_algorithm_or_a_goal_gives_its_own_error():
    study, options = jwauc.Study(FRAME, where="modality=CT"), {"threshold": 3, "standalone": "R1"}
    options["readers"] = "fixed"
    test, plan = (
        study.compare("sensitivity", **options),
        jwauc.power(study, "sensitivity", **options, **OWN),
    )
    assert (plan.difference, plan.se) == pytest.approx((test.difference, test.se))
    options["first"], mean = "panel", test.means[1]
    plan, drawn = (
        jwauc.power(study, "sensitivity", goal=0.6, replicates=n, **options, **OWN)
        for n in (None, 1000)
    )
    assert (plan.difference, plan.se) == pytest.approx((mean.value - 0.6, mean.se))
    assert drawn.difference == pytest.approx(plan.difference)
    assert drawn.se == pytest.approx(plan.se, rel=3 / np.sqrt(2 * 1000))


@pytest.mark.parametrize(
    ("design", "metric", "claim"),
    [
        (replace(PAIR, auc=0.94, diseased=120), "auc", NON_INFERIOR),
        (replace(PAIR, auc=(0.9, 0.78), diseased=30, healthy=150), "auc", {}),
        (replace(PAIR, diseased=60), "pauc:0,0.2", {"first": 0, "goal": 0.35}),
        (replace(DRAWN, auc=(0.88, 0.7), readers=3, diseased=100), "auc", {}),
    ],
    ids=["margin", "unbalanced", "goal", "few readers"],
)
@pytest.mark.slow
def test_a_plan_is_for_the_guarded_test_where_that_will_be_run(design, metric, claim):
    plan = jwauc.power(design, metric, **claim)
    simulated = jwauc.power(design, metric, replicates=4000, **claim).power
    assert plan.power == pytest.approx(simulated, abs=0.04)
    z_test = stats.norm.cdf((plan.difference + claim.get("margin", 0)) / plan.se - 1.96)
    assert plan.power < z_test
