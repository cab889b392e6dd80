"""Methods in words."""

from jwauc.common.formats import percent
from jwauc.common.options import RESAMPLED, Alternative
from jwauc.core.metrics import Rate
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.errors import listing
from jwauc.tables.analysis.results.tables import Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.options import Directions

TESTS = {
    "wald": "z test (Wald), normal reference",
    "small-sample": "small-sample t test, which allows for each subject's leverage",
    "profile": "profile t test on the logit scale",
    "bootstrap-t": "bootstrap-t test",
    "permutation": "studentised permutation test, swapping the two within subjects",
    "calibrated": "t test, calibrated for small samples and estimated weights",
    "bootstrap": "z test, with the weights estimated again in each resample",
    "hillis": "Obuchowski-Rockette t test with Hillis's degrees of freedom",
    "mcnemar": "McNemar's exact test, on the subjects that only one of the two got right",
}
_CORRECTED = "with a small-sample correction for unequal subjects"
INTERVALS = {
    "adjusted": "adjusted probit",
    "small-sample": f"probit, {_CORRECTED}",
    "profile": f"logit, {_CORRECTED}",
    "bootstrap-t": "bootstrap-t",
    "logit": "logit",
    "wald": "Wald, cut to the range",
}
_ESTIMAND = (
    "They are estimated from the data and treat each {0} as fixed. The test is of no difference "
    "for any {0}, not of a zero mean, and the estimate is of the optimally weighted difference"
)


def effects_text(readers: str, cases: str) -> str:
    if readers == "fixed":
        return "fixed: the result is about these readers, on new cases"
    which = "new" if cases == "random" else "these"
    return f"random: the result is about new readers, on {which} cases"


def _weights_text(scheme: str, over: str) -> str:
    if scheme in ("equal", "given"):
        return scheme
    limit = "none negative" if scheme == "optimal" else "negative allowed"
    return f"optimal (least variance, {limit}). {_ESTIMAND.format(over)}"


def hypothesis_text(alternative: Alternative, margin: float, confidence_level: float) -> str:
    level = percent(confidence_level)
    if alternative == "equivalence":
        both = percent(2 * confidence_level - 1)
        return f"equivalence within ±{margin:g}, by two one-sided tests; {both} interval"
    if alternative == "two-sided":
        return f"two-sided; {level} interval"
    if alternative == "greater":
        claim = f"difference > {-margin + 0.0:g}" + " (non-inferiority)" * (margin > 0)
    else:
        claim = f"difference < {margin:g}" + " (non-superiority)" * (margin > 0)
    return f"{claim}; one-sided {level} interval"


def direction_text(direction: Directions) -> str:
    if isinstance(direction, str):
        return direction
    usual = direction.get(None, "higher")
    others = [name for name, own in direction.items() if own != usual]
    other = "lower" if usual == "higher" else "higher"
    return usual + f" ({other} for {listing(others, 30)})" * bool(others)


def is_rate(result: Tables) -> bool:
    return not isinstance(result, Result) or isinstance(result.metric, Rate)


def interval_name(result: Tables) -> str:
    method = result.choices.interval
    if is_rate(result) and method in ("adjusted", "small-sample"):
        return "Wilson, on the effective sample size" + f" and {_CORRECTED}" * (
            method != "adjusted"
        )
    return INTERVALS[method]


def resamples_text(result: Tables, method: str | None) -> str:
    choices = result.choices
    own = ", influence covariance" * (choices.covariance != "influence")
    return f" ({choices.n_resamples:,} resamples, seed {choices.seed}{own})" * (method in RESAMPLED)


def stratified(result: Tables) -> bool:
    """Whether a bootstrap keeps the classes' sizes. Not with censoring, or rates like the PPV."""
    if result.design.horizons or not isinstance(result, Result):
        return False
    return result.choices.prevalence is not None or not (
        is_rate(result) and all(result.metric.classes)
    )


def calls_text(result: Tables) -> str:
    direction, cut = result.choices.direction, "threshold_column" in result.design.columns
    side = {"higher": "at or above", "lower": "at or below"}.get(str(direction), "at or beyond")
    whose = "its own row's" if cut else "the"
    return f"a score {side} {whose} threshold is a positive call"


def prevalence_text(result: Tables) -> str:
    given = result.choices.prevalence
    return "this study's prevalence" if given is None else f"a prevalence of {percent(given)}"


def goal_claim(goal: float, alternative: str) -> str:
    side = {"greater": "above", "less": "below"}.get(alternative, "other than")
    return f"a value {side} {goal:g}"


def goal_text(goal: float, alternative: str, test: str | None) -> str:
    sides = "two-sided" if alternative == "two-sided" else "one-sided"
    how = "Wald" if test == "wald" else f"by inverting the {test or 'default'} interval"
    return f"{sides} test ({how}) for {goal_claim(goal, alternative)}"


def _design_facts(result: Tables) -> dict[str, str]:
    design, facts = result.design, {}
    if result.choices.time_unit:
        facts["Time unit"] = result.choices.time_unit
    if result.choices.prevalence is not None:
        facts["Prevalence"] = f"{percent(result.choices.prevalence)}, taken as known"
    if design.horizons:
        facts["Cases"] = (
            "had the event by the horizon; controls were followed until then without it"
        )
        facts["Cases"] += " or had a competing event" * bool(design.endings["competing events"])
        facts["Censoring"] = (
            "Kaplan-Meier weights, which assume that censoring is independent of the scores and of "
            "the time of the event"
        )
    if design.outcome == "free response":
        facts["Marks"] = "matched to lesions as in the input; what is unmarked has the lowest score"
    if design.strata:
        facts["Adjusted"] = (
            f"scores are compared only within strata of {design.columns['adjust']}, each weighted "
            "by its share of the diseased; the pooled value ignores the strata"
        )
    return facts


def resampled_for_cuts(result: Cutpoints) -> str:
    return "subjects" + " within classes" * (not result.design.horizons)


def _cut_facts(result: Cutpoints) -> list[tuple[str, str]]:
    choices = result.choices
    again = (
        f"{choices.n_resamples:,} resamples of {resampled_for_cuts(result)}, seed {choices.seed}"
    )
    return [
        *_design_facts(result).items(),
        ("Scores", f"{direction_text(choices.direction)} means diseased; {calls_text(result)}"),
        ("Bootstrap", f"{again}. The threshold's interval is of percentiles"),
        ("Corrected", "less the optimism of having chosen the threshold on these data"),
    ]


def method_facts(result: Tables) -> list[tuple[str, str]]:
    if isinstance(result, Cutpoints):
        return _cut_facts(result)
    choices, design = result.choices, result.design
    covariance = {
        "influence": "influence functions summed by subject"
        + " (DeLong, Obuchowski)" * (not is_rate(result) and result.drawn[0].curves.table.plain),
        "jackknife": "jackknife, leaving out one subject at a time",
        "unbiased": "unbiased U-statistic estimate over subjects",
        "bootstrap": f"bootstrap of subjects{' within classes' * stratified(result)}, "
        f"{choices.n_resamples:,} resamples, seed {choices.seed}",
    }
    facts = {}
    if isinstance(result, Result):
        facts["Metric"], metric = result.measure, result.metric
        if isinstance(metric, Sensitivity):
            facts["Metric"] += f" (specificity {1 - metric.fpr:g})"
    facts |= _design_facts(result)
    credit = f"ties get {'half' if choices.ties == 'half' else 'no'} credit"
    facts["Scores"] = f"{direction_text(choices.direction)} means diseased; "
    facts["Scores"] += calls_text(result) if is_rate(result) else credit
    facts["Covariance"] = covariance[choices.covariance]
    if design.times:
        pooled = "pooled: each visit is one more unit of its subject"
        each = "one value for each time"
        each = "bins, each including its lower edge" if result.drawn[0].curves.bins else each
        facts["Time"] = each if choices.by_time else pooled
    if len(design.readers) > 1 or choices.standalone:
        facts["Readers"] = effects_text(choices.readers, choices.cases)
    facts["Intervals"] = f"for single values: {interval_name(result)}"
    facts["Intervals"] += resamples_text(result, choices.interval)
    if not isinstance(result, Result):
        facts["Intervals"] += "; for likelihood ratios: from those of the two rates (MOVER)"
    if choices.goal is not None:
        facts["Goal"] = goal_text(choices.goal, choices.alternative, choices.test)
    if isinstance(result, Comparisons):
        if choices.compared != "marker":
            facts["Compared"] = f"{choices.compared}s, as there is one marker"
        if result.matched_first:
            facts["Calls"] = "set against scores by the sensitivity at the calls' own specificity"
        if result.over:
            facts["Weights"] = _weights_text(choices.weights, " and ".join(result.over))
        claim = hypothesis_text(choices.alternative, choices.margin, choices.confidence_level)
        facts["Test"] = f"{TESTS[choices.test]}{resamples_text(result, choices.test)}; {claim}"
    if choices.reason:
        facts["Why"] = choices.reason
    return list(facts.items())
