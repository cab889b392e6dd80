"""Methods in words."""

from jwauc.analysis.results import Comparisons, Result
from jwauc.common.formats import percent
from jwauc.common.options import Alternative
from jwauc.core.metrics import describe_metric

TESTS = {
    "wald": "z test (Wald), normal reference",
    "calibrated": "t test, calibrated for small samples and estimated weights",
    "bootstrap": "z test, with the weights estimated again in each resample",
    "hillis": "Obuchowski-Rockette t test with Hillis's degrees of freedom",
}
INTERVALS = {"adjusted": "adjusted probit", "logit": "logit", "wald": "Wald, cut to the range"}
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


def method_facts(result: Result) -> list[tuple[str, str]]:
    choices, design = result.choices, result.design
    covariance = {
        "influence": "influence functions summed by subject (DeLong, Obuchowski)",
        "jackknife": "jackknife, leaving out one subject at a time",
        "unbiased": "unbiased U-statistic estimate over subjects",
        "bootstrap": f"bootstrap of subjects within classes, {choices.n_resamples:,} resamples, "
        f"seed {choices.seed}",
    }
    credit = "half credit" if choices.ties == "half" else "no credit"
    facts = {
        "Metric": describe_metric(result.metric),
        "Scores": f"{choices.direction} means diseased; ties get {credit}",
        "Covariance": covariance[choices.covariance],
    }
    if design.times:
        pooled = "pooled: each visit is one more unit of its subject"
        facts["Time"] = "one value a time" if choices.by_time else pooled
    if len(design.readers) > 1:
        facts["Readers"] = effects_text(choices.readers, choices.cases)
    facts["Intervals"] = f"for single values: {INTERVALS[choices.interval]}"
    if isinstance(result, Comparisons):
        choices = result.choices
        if choices.compared != "marker":
            facts["Compared"] = f"{choices.compared}s, as there is one marker"
        if result.over:
            facts["Weights"] = _weights_text(choices.weights, " and ".join(result.over))
        claim = hypothesis_text(choices.alternative, choices.margin, choices.confidence_level)
        facts["Test"] = f"{TESTS[choices.test]}; {claim}"
    return list(facts.items())
