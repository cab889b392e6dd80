"""A result's methods as a paragraph for a paper."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jwauc.common.citations import Citations
from jwauc.common.formats import percent
from jwauc.common.options import ESTIMATED
from jwauc.core.metrics import Rate
from jwauc.core.metrics.base import TANG
from jwauc.core.status import Status
from jwauc.errors import counted
from jwauc.inference.interval_choice import INTERVALS
from jwauc.inference.methods.choice import TESTS
from jwauc.inference.procedure import ASKED
from jwauc.report import wording, works
from jwauc.tables.analysis.cutpoints import parse_rule
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.results.names import level_name, sides
from jwauc.tables.analysis.results.tables import Accuracy, Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.design import ONE_MARKER
from jwauc.tables.model.roles import varying
from jwauc.version import VERSION

Lines = Iterator[str]


def _sample(result: Result) -> str:
    design = result.design
    classes = result.outcome.division(design)
    if design.findings:
        classes = f"{counted(len(design.findings), 'finding')} each"
    markers = counted(len(design.markers) or 1, "marker")
    text = f"The data comprised {design.subjects:,} subjects ({classes})"
    if len(design.readers) > 1:
        text += f", {markers} and {len(design.readers):,} readers"
    else:
        text += f" and {markers}"
    if result.choices.standalone:
        text += ", the standalone one included"
    if design.layout != ONE_MARKER:
        text += f" (design: {design.layout})"
    return f"{text}."


def _times(result: Result) -> Lines:
    times = len(result.curves.levels("time"))
    if result.curves.bins:
        yield (
            f"Visits were grouped into {counted(times, 'bin')} of time, each with its own curve "
            "and each including its lower edge."
        )
    elif times > 1:
        yield f"Each of the {times:,} times had its own ROC curve."
    elif result.design.times > 1 and not times:
        yield "Visits were pooled, each counting as one more observation of its subject."


def _data(result: Result, cite: Citations) -> Lines:
    design = result.design
    yield _sample(result)
    yield from result.outcome.methods(design, cite)
    short = sum(row.reached is False for row in result.estimates)
    if short:
        yield (
            f"Where a curve ended before a rate of false positives ({short:,} of "
            f"{len(result.estimates):,}), its last sensitivity was carried forward."
        )
    if design.strata:
        yield (
            f"To adjust for {design.columns['adjust']}, each diseased score was compared only with "
            f"the healthy scores of its own stratum, of which there were {len(design.strata):,} "
            f"{cite.aside(works.JANES_PEPE)}."
        )
    if design.selection:
        yield f"The analysis was restricted ({'; '.join(design.selection)})."
    if len(design.findings) > 1:
        yield (
            "Each finding was analysed apart, and their unweighted mean with a variance that "
            "allows for the subjects that they share."
        )
    if len(design.groups) > 1:
        yield (
            f"Results are given for {len(design.groups):,} subgroups by {design.columns['group']}, "
            "which were compared allowing for any subjects that they share."
        )
    if design.clustered:
        yield (
            "Subjects could contribute several observations, and the subject was taken as the "
            "independent sampling unit."
        )
    yield from _times(result)
    if design.missing_reads:
        yield (
            f"Missing scores ({design.missing_reads:,}) were left out, on the assumption that "
            "being missing is unrelated to the score."
        )
    if design.weighted:
        yield "Observations were weighted by their sampling weights."


def _scores(result: Tables) -> str:
    return f"{wording.direction_text(result.choices.direction)} scores indicating disease"


def _calls(result: Tables) -> str:
    return f"With {_scores(result)}, {wording.called_score(result)} was a positive call."


def _measured(result: Result, cite: Citations) -> Lines:
    metric, curve = result.metric, result.outcome.curve
    name = result.qualified(metric.cited(curve, cite))
    if metric.whole_curve and result.curves.table.plain:
        name = f"area under the ROC curve ({name})"
    elif not (metric.whole_curve or metric.needs_threshold or metric.needs_marks or metric.on_tpr):
        name += ", where FPR is the false-positive rate"
    yield f"Accuracy was summarised by the {name}."
    if metric.needs_threshold:
        yield _calls(result)
    else:
        how, ties = metric.how_estimated(curve, cite), wording.tie_credit(result)
        yield f"It was {how}, with {_scores(result)} and {ties} for ties."


def _by_influence(result: Result, cite: Citations) -> str:
    choices, design = result.choices, result.design
    how = "from influence functions summed within each subject"
    if design.horizons:
        return f"{how}, allowing for the estimation of the censoring weights"
    if not (result.metric.whole_curve and choices.ties == "half" and result.curves.table.plain):
        return how
    source = cite.named(works.OBUCHOWSKI if design.clustered else works.DELONG)
    if design.missing_reads or design.absent_reads or design.weighted or choices.by_time:
        return f"{how}, by an extension of the method of {source}"
    return f"{how}, as in {source}"


def _covariance(result: Result, cite: Citations) -> str:
    choices = result.choices
    match choices.covariance:
        case "influence":
            how = _by_influence(result, cite)
        case "jackknife":
            how = "by the jackknife, leaving out one subject at a time"
        case "unbiased":
            how = "by the unbiased U-statistic estimator over subjects"
        case "bootstrap":
            within = ", stratified by disease status" if wording.stratified(result) else ""
            how = f"by a bootstrap of whole subjects{within} ({wording.resamples(result)})"
    return f"Variances and covariances of the estimates were obtained {how}."


def _effects(result: Result, cite: Citations) -> Lines:
    choices = result.choices
    if not result.arms.has_several("reader"):
        return
    if choices.readers == "fixed":
        yield "Readers were treated as fixed, so inference applies to these readers only."
        return
    if choices.cases == "fixed":
        yield (
            "For means over readers and their differences, readers were treated as random and "
            "cases as fixed, so inference applies to new readers of these cases only."
        )
        return
    lowered = ""
    if any(method.corrected for method in choices.methods):
        lowered = ", lowered for few readers and cases where a small-sample correction is named"
    yield (
        "For means over readers and their differences, readers and cases were both treated as "
        f"random {cite.aside(works.OBUCHOWSKI_ROCKETTE)}, with the degrees of freedom of "
        f"{cite.named(works.HILLIS)}{lowered}."
    )
    yield "Results for fixed readers, which apply to these readers only, are given as well."


def _intervals(result: Result, cite: Citations) -> str:
    what = "single estimates"
    if result.means:
        what += " and their equally weighted means"
    if result.means and not result.design.findings:
        what += " over readers"
    kind = INTERVALS[result.choices.interval]
    name = kind.described(cite, rate=result.metric.needs_threshold)
    level = percent(result.choices.confidence_level)
    return (
        f"Two-sided {level} intervals for {what} used the {name}{wording.resampling(result, kind)}."
    )


def _pairs(result: Comparisons) -> Lines:
    count = len({(pair.first, pair.second) for pair in result.comparisons})
    if count == 1:
        first, second = sides(result, result.comparisons[0])
        yield f"The difference was {first} minus {second}."
    else:
        yield f"Differences were estimated for {count:,} pairs of {result.choices.compared}s."
    alone = [level_name(result, "marker", name) for name in algorithms(result.arms)]
    if alone:
        yield (
            f"The standalone scores of {' and '.join(alone)} were compared with those of each "
            "reader of a panel."
        )
    if result.matched:
        yield (
            "Scores were set against yes/no calls by their sensitivity at the specificity of "
            "those calls, allowing for the uncertainty of that specificity."
        )


def _estimated_weights(result: Comparisons, roles: list[str], cite: Citations) -> Lines:
    choices, pairs = result.choices, result.comparisons
    over = " and ".join(f"{role}s" for role in roles)
    limit = "non-negative" if choices.weights == "optimal" else "possibly negative"
    null = ""
    if choices.alternative == "two-sided":
        null = f", and the null hypothesis is of no difference for any {' and '.join(roles)}"
    yield (
        f"Differences were averaged over {over} with {limit} weights, estimated from the same "
        f"data to minimise the variance {cite.aside(TANG)}. The estimate is therefore of the "
        f"optimally weighted difference and not of the simple mean{null}."
    )
    fallen = sum(bool(pair.status & Status.EQUAL_FALLBACK) for pair in pairs)
    if fallen:
        which = "" if len(pairs) == 1 else f" for {counted(fallen, 'pair')}"
        yield f"They could not be estimated{which}, and equal weights were used."


def _averaging(result: Comparisons, cite: Citations) -> Lines:
    choices, pairs = result.choices, result.comparisons
    slots = [weight for pair in pairs if len(pair.weights) > 1 for weight in pair.weights]
    roles = varying(slots)
    if not roles:
        return
    compared = choices.compared
    over = " and ".join(f"{role}s" for role in roles)
    if any(np.isnan(slot.difference) for slot in slots):
        yield f"Each {compared} was averaged over the {over} that it had, with equal weights."
        if choices.readers == "fixed" and len(pairs) > 1:
            yield f"Where two {compared}s had {over} in common, only those were used."
        return
    if choices.weights in ESTIMATED:
        yield from _estimated_weights(result, roles, cite)
    else:
        scheme = "equal weights" if choices.weights == "equal" else "weights given by the analyst"
        yield f"Differences were averaged over {over} with {scheme}."
    every = {label.only("reader", "time") for label in result.curves.labels}
    partial = any(len(pair.weights) < len(every) for pair in pairs)
    if partial and compared == "marker" and not algorithms(result.arms):
        yield f"Only {over} with both markers of a pair entered its difference."


def _claim(result: Comparisons) -> tuple[str, str]:
    """What was to be shown, and the interval that goes with it."""
    alternative, margin = result.choices.alternative, result.choices.margin
    level = result.choices.confidence_level
    if alternative == "two-sided":
        return "It was two-sided", f"a matching {percent(level)} confidence interval"
    if alternative == "equivalence":
        claim = (
            f"Equivalence within ±{margin:g} was assessed by two one-sided tests, each at the "
            f"{percent(1 - level)} level"
        )
        return claim, f"the matching {percent(result.level_of_tests)} confidence interval"
    bound = (
        f"greater than {-margin + 0.0:g}" if alternative == "greater" else f"less than {margin:g}"
    )
    claim = f"It was one-sided, for a difference {bound}{wording.margin_name(alternative, margin)}"
    return claim, f"a one-sided {percent(level)} confidence interval"


def _test(result: Comparisons, cite: Citations) -> Lines:
    test = TESTS[str(result.choices.test)]
    several = any(len(pair.weights) > 1 for pair in result.comparisons)
    estimated = result.choices.weights in ESTIMATED and several
    name = test.described(cite, estimated, wording.resampling(result, test))
    yield f"Inference on a difference used {name}."
    claim, interval = _claim(result)
    if test.exact:
        yield f"{claim}. Intervals are those of the z test."
    else:
        yield f"{claim}, with {interval}."
    if test.exact and len(result.design.findings) > 1:
        yield "Means over findings had the z test."
    if len(result.comparisons) > 1:
        yield (
            f"P-values are given both raw and adjusted by the method of {cite.named(works.HOLM)}; "
            "intervals are not adjusted."
        )


def _joint_tests(result: Comparisons) -> Lines:
    choices, design = result.choices, result.design
    if not any(np.isfinite(test.df2) for test in result.tests):
        name = "a chi-squared test"
    elif choices.readers == "fixed":
        name = "a Hotelling-type F test with degrees of freedom from the subjects' leverages"
    else:
        name = "an F test"
    kinds = {test.kind for test in result.tests}
    if "equal" in kinds:
        weights = "" if choices.weights == "equal" else ", with equal weights"
        yield f"Equality of all {choices.compared}s was assessed by {name}{weights}."
        crossed = len(result.estimates) == len(design.markers) * len(design.readers)
        if choices.readers == "random" and choices.reason != ASKED:
            yield "Each pair had its own standard error, and F was corrected for their inequality."
        elif choices.readers == "random" and crossed and TESTS[str(choices.test)].pools_error:
            yield "All pairs shared one pooled standard error."
    if "constant" in kinds:
        slope = ", and by a two-sided test of its least-squares slope" if result.trends else ""
        yield f"Change in a difference over time was assessed by {name}{slope}."


def _of_cutpoints(result: Cutpoints, cite: Citations) -> Lines:
    rules = []
    for text in dict.fromkeys(row.rule for row in result.cutpoints):
        rule, target = parse_rule(text)
        if rule == "youden":
            rules.append(f"the score with the largest index of {cite.named(works.YOUDEN)}")
        else:
            rules.append(f"the observed score that just reached a {rule} of {target:g}")
    yield _calls(result)
    yield f"Each threshold was chosen as {', and as '.join(rules)}."
    yield (
        f"Its {percent(result.choices.confidence_level)} percentile interval came from a bootstrap "
        f"of {wording.resampled_for_cuts(result)} ({wording.resamples(result)}), which also "
        "corrected its sensitivity and specificity for the optimism of that choice."
    )


def _inference(result: Result, cite: Citations) -> Lines:
    choices = result.choices
    yield _covariance(result, cite)
    yield from _effects(result, cite)
    yield _intervals(result, cite)
    if choices.goal is not None:
        test = wording.goal_text(choices.goal, choices.alternative, choices.test)
        yield f"Each estimate had a {test}."
    if isinstance(result, Comparisons):
        yield from _pairs(result)
        yield from _averaging(result, cite)
        yield from _test(result, cite)
        yield from _joint_tests(result)


def _of_accuracy(result: Accuracy, cite: Citations) -> Lines:
    yield _calls(result)
    # The table also has rates of both classes, so its bootstrap is not always stratified.
    yield from _inference(replace(result.drawn[0], metric=Rate("accuracy")), cite)
    yield (
        f"Predictive values, accuracy and F1 are those at {wording.prevalence_text(result)}. "
        "Intervals for likelihood ratios were recovered from those of the two rates "
        f"{cite.aside(works.DONNER_ZOU)}."
    )


def paragraph(result: Tables, cite: Citations) -> str:
    """Plain text that states each choice behind the numbers, and nothing that was not done."""
    first = result.drawn[0]
    lines = list(_data(first, cite))
    if isinstance(result, Cutpoints):
        lines += _of_cutpoints(result, cite)
    elif isinstance(result, Accuracy):
        lines += _of_accuracy(result, cite)
    else:
        lines += _measured(first, cite)
        lines += _inference(first, cite)
    if result.choices.prevalence is not None:
        lines.append(
            f"Rates at {wording.prevalence_text(result)} came from the sensitivity and specificity "
            "by Bayes' theorem, with that prevalence taken as known."
        )
    return " ".join([*lines, f"Computations used jwauc {VERSION}."])
