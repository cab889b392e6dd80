"""A study's design and a result's methods, as lists of named facts."""

from collections.abc import Iterator

from jwauc.common.formats import percent
from jwauc.common.options import ESTIMATED
from jwauc.errors import listing
from jwauc.inference.interval_choice import INTERVALS
from jwauc.inference.methods.choice import TESTS
from jwauc.report import wording
from jwauc.tables.analysis.results.tables import Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.outcomes.truth import Truth

Fact = tuple[str, str]


def design_facts(design: StudyDesign, outcome: Truth) -> list[Fact]:
    def listed(names: list[str]) -> str:
        return f"{len(names):,}: {listing(names)}" if names else ""

    reads = f"{outcome.reads(design)}; {design.layout}"
    facts = {
        "Columns": "; ".join(f"{role} = {name}" for role, name in design.columns.items()),
        "Rows": "; ".join(design.selection),
        **outcome.design_facts(design),
        "Strata": listed(design.strata),
        "Markers": listed(design.markers),
        "Readers": f"{len(design.readers):,}" if design.readers else "",
        "Times": f"{design.times:,}" if design.times else "",
        "Subgroups": listed(design.groups),
        "Findings": listed(design.findings),
        "Reads": f"{reads}; with sampling weights" if design.weighted else reads,
    }
    return [(name, text) for name, text in facts.items() if text]


def _of_data(result: Tables) -> Iterator[Fact]:
    design, choices = result.design, result.choices
    if choices.time_unit:
        yield "Time unit", choices.time_unit
    if choices.prevalence is not None:
        yield "Prevalence", f"{percent(choices.prevalence)}, taken as known"
    yield from result.outcome.method_facts(design).items()
    if design.strata:
        yield (
            "Adjusted",
            f"scores are compared only within strata of {design.columns['adjust']}, each weighted "
            "by its share of the diseased; the pooled value ignores the strata",
        )


def _scores(result: Tables, calls: bool) -> str:
    direction = f"{wording.direction_text(result.choices.direction)} means diseased"
    if calls:
        return f"{direction}; {wording.called_score(result)} is a positive call"
    return f"{direction}; ties get {wording.tie_credit(result)}"


def _of_cutpoints(result: Cutpoints) -> Iterator[Fact]:
    count, seed = result.choices.n_resamples, result.choices.seed
    again = f"{count:,} resamples of {wording.resampled_for_cuts(result)}, seed {seed}"
    yield from _of_data(result)
    yield "Scores", _scores(result, calls=True)
    yield "Bootstrap", f"{again}. The threshold's interval is of percentiles"
    yield "Corrected", "less the optimism of having chosen the threshold on these data"


def _covariance(result: Tables, calls: bool) -> str:
    match result.choices.covariance:
        case "jackknife":
            return "jackknife, leaving out one subject at a time"
        case "unbiased":
            return "unbiased U-statistic estimate over subjects"
        case "bootstrap":
            within = " within classes" if wording.stratified(result) else ""
            return f"bootstrap of subjects{within}, {wording.resamples(result)}"
    if calls or not result.drawn[0].curves.table.plain:
        return "influence functions summed by subject"
    return "influence functions summed by subject (DeLong, Obuchowski)"


def _time(result: Tables) -> str:
    if not result.choices.by_time:
        return "pooled: each visit is one more unit of its subject"
    if result.drawn[0].curves.bins:
        return "bins, each including its lower edge"
    return "one value for each time"


def _weights(scheme: str, over: str) -> str:
    if scheme not in ESTIMATED:
        return scheme
    limit = "none negative" if scheme == "optimal" else "negative allowed"
    return (
        f"optimal (least variance, {limit}). They are estimated from the data and treat each "
        f"{over} as fixed. The test is of no difference for any {over}, not of a zero mean, and "
        "the estimate is of the optimally weighted difference"
    )


def _of_comparisons(result: Comparisons) -> Iterator[Fact]:
    choices = result.choices
    if choices.compared != "marker":
        yield "Compared", f"{choices.compared}s, as there is one marker"
    if result.matched_first:
        yield "Calls", "set against scores by the sensitivity at the calls' own specificity"
    if result.over:
        yield "Weights", _weights(choices.weights, " and ".join(result.over))
    test = TESTS[str(choices.test)]
    claim = wording.hypothesis_text(choices.alternative, choices.margin, choices.confidence_level)
    yield "Test", f"{test.title}{wording.resampling(result, test)}; {claim}"


def _of_values(result: Tables) -> Iterator[Fact]:
    choices, design = result.choices, result.design
    calls = result.drawn[0].metric.needs_threshold
    if isinstance(result, Result):
        yield "Metric", result.qualified(result.words.explained)
    yield from _of_data(result)
    yield "Scores", _scores(result, calls)
    yield "Covariance", _covariance(result, calls)
    if design.times:
        yield "Time", _time(result)
    if len(design.readers) > 1 or choices.standalone:
        yield "Readers", wording.effects_text(choices.readers, choices.cases)

    kind = INTERVALS[choices.interval]
    intervals = f"for single values: {kind.named(rate=calls)}{wording.resampling(result, kind)}"
    if not isinstance(result, Result):
        intervals += "; for likelihood ratios: from those of the two rates (MOVER)"
    yield "Intervals", intervals
    if choices.goal is not None:
        yield "Goal", wording.goal_text(choices.goal, choices.alternative, choices.test)
    if isinstance(result, Comparisons):
        yield from _of_comparisons(result)
    if choices.reason:
        yield "Why", choices.reason


def method_facts(result: Tables) -> list[Fact]:
    return list(_of_cutpoints(result) if isinstance(result, Cutpoints) else _of_values(result))
