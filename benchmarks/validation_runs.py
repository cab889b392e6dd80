"""The sweeps of the validation. Each gives a row for every design, metric, question and method."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import groupby

import numpy as np
from scipy import stats
from validation_designs import (
    HARD,
    MARGIN,
    METRICS,
    Cell,
    cells,
    fda_designs,
    joint_designs,
    plain_roe_metz,
)
from validation_outcomes import outcome_cells

import jwauc
from jwauc.simulate import Compare, CustomAnalysis, Longitudinal, Marker, Outcome, sweep

SEED = 20_262
RESAMPLES = 199
RANDOM = "random readers, "
ONE_SIDED = {"alternative": "greater", "margin": MARGIN, "confidence_level": 0.975}
WEIGHTINGS = dict(list(METRICS.items())[:3])


def run(designs, metrics, analyses: dict, replicates: int, **options):
    """`analyses` are by question and method. None is the default method."""
    named = [
        make(name=f"{question}/{method or ''}") for (question, method), make in analyses.items()
    ]
    with warnings.catch_warnings(action="ignore", category=jwauc.StudyWarning):
        return sweep(designs, metrics, named, replicates=replicates, seed=SEED, **options)


def comparisons(question: str, *methods: str | None, **options) -> dict:
    return {(question, method): partial(Compare, method=method, **options) for method in methods}


def values(cell: Cell, question: str, *methods: str | None, **options) -> dict:
    """The second modality's mean. Any goal will do, since its test is read off the interval."""
    options |= {"goal": 0.5} if question == "goal" else {}
    options |= {"readers": "random" if cell.groups else "fixed"}
    marker = partial(Marker, list(range(cell.readers, 2 * cell.readers)), **options)
    question = RANDOM * bool(cell.groups) + question
    return {(question, method): partial(marker, method=method) for method in methods}


def row_of(result, **about) -> dict:
    question, asked = result.analysis.split("/")
    method = result.method if isinstance(result.method, str) else asked or "calibrated"
    figures = {"replicates": result.replicates, "rejects": 100 * result.rejection}
    return about | {"question": question, "method": method, "default": not asked} | figures


def analyses_of(cell: Cell) -> dict:
    readers = {"readers": "random" if cell.groups else "fixed"}
    usual, prefix = ("hillis", RANDOM) if cell.groups else ("wald", "")
    found = comparisons(f"{prefix}difference", None, usual, "small-sample", **readers)
    found |= comparisons(f"{prefix}margin", None, usual, **readers, **ONE_SIDED)
    if cell.readers > 1 and not cell.groups:
        found |= comparisons("optimal weights", None, "wald", weights="optimal")
        found |= comparisons("optimal weights, margin", None, weights="optimal", **ONE_SIDED)
    # A predictive value is not as uncertain as its interval says when a design fixes prevalence.
    if cell.metric != "PPV":
        found |= values(cell, "interval", None, *["small-sample"] * bool(cell.groups))
        found |= values(cell, "goal", None, "wald", *["small-sample"] * bool(cell.groups))
    return found


def about(group: str, cell: Cell, design) -> dict:
    sizes = zip(("effective_diseased", "effective_healthy"), cell.effective(), strict=True)
    value = design.true_value(cell.measure)[-1]
    return {"group": group, **asdict(cell), **dict(sizes), "value": value}


def of_cells(group: str, own: list[Cell], replicates: int, analyses=analyses_of) -> list[dict]:
    """Each cell with no difference and at the margin. Each is the other's alternative."""
    rows, made = [], [(cell, gap, cell.design(gap)) for cell in own for gap in (0, -MARGIN)]
    made = [each for each in made if each[2] is not None]
    designs = [design for *_, design in made]
    result = run(designs, [own[0].measure], analyses(own[0]), replicates, keep=True)
    count = len(result.table) // len(made)
    lows = result.replicates().groupby("row")["low"]
    found = {}
    for at, each in enumerate(result.table.itertuples()):
        cell, gap, design = made[at // count]
        row = row_of(each, **about(group, cell, design))
        key = cell, row["question"], each.analysis
        if row["question"].endswith("interval"):
            rows += [row | {"rejects": 100 - 100 * each.coverage}] * (gap == 0)
        elif row["question"].endswith("goal"):
            # The one-sided test of a goal rejects where the interval lies above it.
            size, power = (np.mean(lows.get_group(at) > each.true_value - d) for d in (0, MARGIN))
            rows += [row | {"rejects": 100 * size, "power": 100 * power}] * (gap == 0)
        elif (gap != 0) == row["question"].endswith("margin"):
            found.setdefault(key, {}).update(row)
        else:
            found.setdefault(key, {})["power"] = row["rejects"]
    return rows + [row for row in found.values() if "rejects" in row]


def resampling(cell: Cell) -> dict:
    options = {"n_resamples": RESAMPLES}
    if cell.auc == 0.97:
        found = comparisons("margin", "bootstrap-t", **options, **ONE_SIDED)
    else:
        question = "optimal weights" if cell.readers > 1 else "difference"
        weights = "optimal" if cell.readers > 1 else "equal"
        found = comparisons(question, "bootstrap-t", "permutation", weights=weights, **options)
    if cell.readers == 1 and not isinstance(cell.measure, jwauc.Sensitivity):
        found |= values(cell, "goal", "bootstrap-t", **options)
    return found


def hillis_at_best(between: float, total: float, readers_df: int) -> float:
    """The size of Hillis's test if differences were normal and the case part were known."""
    shared = max(total - between, 0)
    spread = between * stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, readers_df) / readers_df
    critical = stats.t.isf(0.025, readers_df * (1 + shared / spread) ** 2)
    return 200 * np.mean(stats.norm.sf(critical * np.sqrt((spread + shared) / (between + shared))))


def described(group: str, design, metric: str, count: int) -> dict:
    clusters, (diseased, mixed, healthy) = (
        "1 to 3" if design.clustered else "none",
        design.subject_counts,
    )
    cell = Cell(count, diseased + mixed, healthy + mixed, clusters=clusters, metric=metric)
    kept = {name: value for name, value in about(group, cell, design).items() if name in _KNOWN}
    scores = {"scores": "5-point" if design.categories else "normal"}
    return kept | scores | {n: getattr(design, n, None) for n in ("groups", "reader_variance")}


_KNOWN = {"group", "readers", "diseased", "healthy", "clusters", "metric", "value"}
_KNOWN |= {"effective_diseased", "effective_healthy"}


def of_random_readers(group: str, designs: list, metrics: dict, replicates: int) -> list[dict]:
    methods = None, "hillis", "small-sample"
    analyses = comparisons(f"{RANDOM}difference", *methods, readers="random")
    analyses |= comparisons("reader part", None, readers="random", cases="fixed")
    results, rows = run(designs, metrics, analyses, replicates).table.itertuples(), []
    for design in designs:
        for metric in metrics:
            *tests, spread = (next(results) for _ in analyses)
            ideal = hillis_at_best(spread.model_se**2, spread.empirical_se**2, design.readers - 1)
            known = described(group, design, metric, design.readers) | {"hillis_at_best": ideal}
            rows += [row_of(each, **known) for each in tests]
    return rows


def of_joint_tests(designs: list, replicates: int) -> list[dict]:
    signs = [1, -1] if isinstance(designs[0], Longitudinal) else [1]
    count, rows = int(np.prod(designs[0].grid)) // len(signs), []

    def using(method):
        def test(draw, metric):
            matrix = np.kron(signs, np.diff(np.eye(count), axis=0))
            result = jwauc.contrast(draw.estimate(metric), matrix, method=method)
            return Outcome(result.df1, pvalue=result.pvalue)

        return partial(CustomAnalysis, test)

    analyses = {("joint", method): using(method) for method in (None, "wald")}
    results = run(designs, WEIGHTINGS, analyses, replicates).table.itertuples()
    for design in designs:
        for metric in WEIGHTINGS:
            known = described("joint", design, metric, count)
            rows += [row_of(next(results), **known) for _ in analyses]
    return rows


def jobs(which: str, replicates: int) -> Iterator[Callable[[], list[dict]]]:
    """Designs of one shape go together, since they share a compiled program."""

    def shape(cell: Cell) -> tuple:
        return cell.readers, cell.diseased, cell.healthy, cell.scores, cell.tilt, cell.metric

    if which in ("report", "outcomes"):
        for kindred in outcome_cells():
            yield partial(of_cells, kindred[0].kind, kindred, replicates)
    if which == "outcomes":
        return
    if which == "report":
        for cell in HARD:
            yield partial(of_cells, "hard", [cell], replicates)
            yield partial(of_cells, "hard", [cell], replicates // 5, resampling)
        yield partial(of_random_readers, "FDA", fda_designs(), {"AUC": jwauc.AUC()}, replicates)
        yield partial(of_random_readers, "Roe-Metz", list(plain_roe_metz()), WEIGHTINGS, replicates)
        for _, designs in groupby(joint_designs(), lambda each: (each.grid, each.diseased)):
            yield partial(of_joint_tests, list(designs), replicates)
    for _, own in groupby(cells(which), shape):
        yield partial(of_cells, "grid", list(own), replicates)
