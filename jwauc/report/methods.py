"""A result's methods as a paragraph for a paper."""

from dataclasses import replace

import numpy as np

from jwauc.common.formats import percent
from jwauc.common.options import CORRECTED
from jwauc.core.metrics import AUC, Froc, Rate
from jwauc.core.status import Status
from jwauc.errors import counted
from jwauc.report import outcomes, wording
from jwauc.tables.analysis.cutpoints import parse_rule
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.results.names import level_name, sides
from jwauc.tables.analysis.results.tables import Accuracy, Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.roles import varying
from jwauc.version import VERSION


def _data(result: Result) -> list[str]:
    design, mixed = result.design, result.design.mixed_subjects
    classes = f"{design.diseased_subjects - mixed:,} diseased"
    classes += f"{',' if mixed else ' and'} {design.healthy_subjects - mixed:,} healthy"
    classes += f" and {mixed:,} with both diseased and healthy units" * bool(mixed)
    classes = outcomes.subjects(design) or classes
    scored = counted(len(design.markers) or 1, "marker")
    many = len(design.readers) > 1
    scored = f", {scored} and {len(design.readers):,} readers" if many else f" and {scored}"
    scored += ", the standalone one included" * bool(result.choices.standalone)
    classes = counted(len(design.findings), "finding") + " each" if design.findings else classes
    layout = "" if design.layout == "one marker" else f" (design: {design.layout})"
    lines = [f"The data comprised {design.subjects:,} subjects ({classes}){scored}{layout}."]
    lines += outcomes.sentences(result)
    if design.selection:
        lines.append(f"The analysis was restricted ({'; '.join(design.selection)}).")
    if len(design.findings) > 1:
        lines.append(
            "Each finding was analysed apart, and their unweighted mean with a variance that "
            "allows for the subjects that they share."
        )
    if len(design.groups) > 1:
        lines.append(
            f"Results are given for {len(design.groups):,} subgroups by {design.columns['group']}, "
            "which were compared allowing for any subjects that they share."
        )
    if design.clustered:
        lines.append(
            "Subjects could contribute several observations, and the subject was taken as the "
            "independent sampling unit."
        )
    times = len(result.curves.levels("time"))
    if result.curves.bins:
        lines.append(
            f"Visits were grouped into {counted(times, 'bin')} of time, each with its own curve "
            "and each including its lower edge."
        )
    elif times > 1:
        lines.append(f"Each of the {times:,} times had its own ROC curve.")
    elif design.times > 1 and not times:
        lines.append("Visits were pooled, each counting as one more observation of its subject.")
    if design.missing_reads:
        lines.append(
            f"Missing scores ({design.missing_reads:,}) were left out, on the assumption that "
            "being missing is unrelated to the score."
        )
    return lines + ["Observations were weighted by their sampling weights."] * design.weighted


def _scores(result: Tables) -> str:
    return f"{wording.direction_text(result.choices.direction)} scores indicating disease"


def _calls(result: Tables) -> str:
    return f"With {_scores(result)}, {wording.calls_text(result).replace(' is ', ' was ')}."


def _accuracy(result: Result) -> list[str]:
    choices, metric = result.choices, result.measure
    if metric == "AUC":
        metric = "area under the ROC curve (AUC)"
    elif "FPR" in metric:
        metric += ", where FPR is the false-positive rate"
    metric = f"weighted sum {metric}" if metric[0].isdigit() else metric
    credit = "half" if choices.ties == "half" else "no"
    metric = metric.replace("McClish scale", "on the scale of McClish (1989)")
    how = "It was estimated from the empirical ROC curve as a weighted AUC (Tang et al., 2013), "
    if isinstance(result.metric, Froc):
        how = "It was interpolated linearly on the empirical FROC curve, "
    elif result.curves.table.marks:
        how = how.replace("ROC curve", "wAFROC curve")
    how += f"with {_scores(result)} and {credit} credit for ties."
    how = _calls(result) if wording.is_rate(result) else how
    return [f"Accuracy was summarised by the {metric}.", how]


def _covariance(result: Result) -> str:
    choices, design = result.choices, result.design
    how = {
        "influence": "from influence functions summed within each subject",
        "jackknife": "by the jackknife, leaving out one subject at a time",
        "unbiased": "by the unbiased U-statistic estimator over subjects",
        "bootstrap": "by a bootstrap of whole subjects"
        + ", stratified by disease status" * wording.stratified(result),
    }[choices.covariance]
    if choices.covariance == "bootstrap":
        how += f" ({choices.n_resamples:,} resamples, seed {choices.seed})"
    classical = isinstance(result.metric, AUC) and choices.ties == "half"
    classical &= result.curves.table.plain
    if choices.covariance == "influence" and design.horizons:
        how += ", allowing for the estimation of the censoring weights"
    complete = not (design.missing_reads or design.absent_reads or choices.by_time)
    if choices.covariance == "influence" and classical:
        source = "Obuchowski (1997)" if design.clustered else "DeLong et al. (1988)"
        exactly = complete and not design.weighted
        how += f", {'as in' if exactly else 'by an extension of the method of'} {source}"
    return f"Variances and covariances of the estimates were obtained {how}."


def _effects(result: Result) -> list[str]:
    choices = result.choices
    if len(result.arms.levels("reader")) < 2:
        return []
    if choices.readers == "fixed":
        return ["Readers were treated as fixed, so inference applies to these readers only."]
    if choices.cases == "fixed":
        return [
            "For means over readers and their differences, readers were treated as random and "
            "cases as fixed, so inference applies to new readers of these cases only."
        ]
    corrected = choices.test in CORRECTED or choices.interval in CORRECTED
    return [
        "For means over readers and their differences, readers and cases were both treated as "
        "random (Obuchowski and Rockette, 1995), with the degrees of freedom of Hillis (2007)"
        + ", lowered for few readers and cases where a small-sample correction is named" * corrected
        + ".",
        "Results for fixed readers, which apply to these readers only, are given as well.",
    ]


def _intervals(result: Result) -> str:
    choices = result.choices
    what = "single estimates"
    what += " and their equally weighted means" * bool(result.means)
    what += " over readers" * bool(result.means and not result.design.findings)
    name = wording.interval_name(result)
    name = f"{name} method" if "," not in name else name.replace(",", " method,", 1)
    name = name.replace("Wilson method", "method of Wilson (1927)")
    name += " (Bell and McCaffrey, 2002)" * (choices.interval in CORRECTED)
    name += wording.resamples_text(result, choices.interval)
    return f"Two-sided {percent(choices.confidence_level)} intervals for {what} used the {name}."


def _pooling(result: Comparisons) -> list[str]:
    choices, pairs = result.choices, result.comparisons
    role, (first, second) = choices.compared, sides(result, pairs[0])
    alone = [level_name(result, "marker", name) for name in algorithms(result.arms)]
    count = len({(pair.first, pair.second) for pair in pairs})
    lines = [f"Differences were estimated for {count:,} pairs of {role}s."]
    if count == 1:
        lines = [f"The difference was {first} minus {second}."]
    if alone:
        lines.append(
            f"The standalone scores of {' and '.join(alone)} were compared with those of each "
            "reader of a panel."
        )
    if result.matched:
        lines.append(
            "Scores were set against yes/no calls by their sensitivity at the specificity of "
            "those calls, allowing for the uncertainty of that specificity."
        )
    slots = [weight for pair in pairs if len(pair.weights) > 1 for weight in pair.weights]
    roles = varying(slots)
    if not roles:
        return lines
    over, one = " and ".join(f"{r}s" for r in roles), " and ".join(roles)
    if any(np.isnan(slot.difference) for slot in slots):
        lines.append(f"Each {role} was averaged over the {over} that it had, with equal weights.")
        if choices.readers == "fixed" and len(pairs) > 1:
            lines.append(f"Where two {role}s had {over} in common, only those were used.")
        return lines
    if choices.weights in ("equal", "given"):
        scheme = "equal weights" if choices.weights == "equal" else "weights given by the analyst"
        lines.append(f"Differences were averaged over {over} with {scheme}.")
    else:
        limit = "non-negative" if choices.weights == "optimal" else "possibly negative"
        lines.append(
            f"Differences were averaged over {over} with {limit} weights, estimated from the same "
            "data to minimise the variance (Tang et al., 2013). The estimate is therefore of the "
            "optimally weighted difference and not of the simple mean"
            + f", and the null hypothesis is of no difference for any {one}"
            * (choices.alternative == "two-sided")
            + "."
        )
        fallen = sum(bool(pair.status & Status.EQUAL_FALLBACK) for pair in pairs)
        if fallen:
            which = "" if len(pairs) == 1 else f" for {counted(fallen, 'pair')}"
            lines.append(f"They could not be estimated{which}, and equal weights were used.")
    every = {label.only("reader", "time") for label in result.curves.labels}
    partial = any(len(pair.weights) < len(every) for pair in pairs)
    if partial and role == "marker" and not alone:
        lines.append(f"Only {over} with both markers of a pair entered its difference.")
    return lines


def _test(result: Comparisons) -> list[str]:
    choices = result.choices
    estimated = choices.weights in ("optimal", "unconstrained")
    estimated &= any(len(pair.weights) > 1 for pair in result.comparisons)
    again = ", with the weights estimated again in each resample" * estimated
    again = wording.resamples_text(result, choices.test) + again
    correction = "a small-sample correction (Bell and McCaffrey, 2002)"
    correction += " and leave-one-out cross-validation of the weights" * estimated
    test = {
        "small-sample": f"a t test with {correction}",
        "profile": f"a profile t test of the two values on the logit scale, with {correction}",
        "bootstrap-t": f"a bootstrap-t test over subjects{again}",
        "permutation": f"a studentised permutation test within subjects{again}",
        "wald": "a z test" + " that treats the estimated weights as known" * estimated,
        "calibrated": "a t test with approximate degrees of freedom"
        + " and a variance that allows for the estimation of the weights" * estimated,
        "bootstrap": "a z test"
        + " with the weights estimated again in each bootstrap resample" * estimated,
        "hillis": "the Obuchowski-Rockette t test",
        "mcnemar": "the exact form of the test of McNemar (1947)",
    }[str(choices.test)]
    level, margin = choices.confidence_level, choices.margin
    alpha, one_sided = percent(1 - level), f"a one-sided {percent(level)} confidence interval"
    if choices.alternative == "two-sided":
        claim = f"It was two-sided, with a matching {percent(level)} confidence interval."
    elif choices.alternative == "equivalence":
        claim = (
            f"Equivalence within ±{margin:g} was assessed by two one-sided tests, each at the "
            f"{alpha} level, with the matching {percent(2 * level - 1)} confidence interval."
        )
    else:
        greater = choices.alternative == "greater"
        bound = f"greater than {-margin + 0.0:g}" if greater else f"less than {margin:g}"
        name = f" (non-{'inferiority' if greater else 'superiority'})" * (margin > 0)
        claim = f"It was one-sided, for a difference {bound}{name}, with {one_sided}."
    lines = [f"Inference on a difference used {test}.", claim]
    if choices.test == "mcnemar":
        lines[1] = claim.split(", with a")[0].rstrip(".") + ". Intervals are those of the z test."
        lines += ["Means over findings had the z test."] * (len(result.design.findings) > 1)
    if len(result.comparisons) > 1:
        lines.append(
            "P-values are given both raw and adjusted by the method of Holm (1979); intervals "
            "are not adjusted."
        )
    return lines


def _joint_tests(result: Comparisons) -> list[str]:
    lines, choices = [], result.choices
    overall = [test for test in result.tests if test.hypothesis.startswith("all ")]
    name = "an F test" if any(np.isfinite(t.df2) for t in result.tests) else "a chi-squared test"
    if name == "an F test" and choices.readers == "fixed":
        name = "a Hotelling-type F test with degrees of freedom from the subjects' leverages"
    if overall:
        equal = ", with equal weights" * (choices.weights != "equal")
        lines.append(f"Equality of all {choices.compared}s was assessed by {name}{equal}.")
        crossed = len(result.estimates) == len(result.design.markers) * len(result.design.readers)
        if choices.readers == "random" and crossed:
            lines.append("All pairs shared one pooled standard error.")
    if any(test.hypothesis.endswith("constant over time") for test in result.tests):
        slope = ", and by a two-sided test of its least-squares slope" * bool(result.trends)
        lines.append(f"Change in a difference over time was assessed by {name}{slope}.")
    return lines


def _of_cutpoints(result: Cutpoints) -> list[str]:
    choices, rules = result.choices, []
    for text in dict.fromkeys(row.rule for row in result.cutpoints):
        rule, target = parse_rule(text)
        reach = f"the observed score that just reached a {rule} of {target:g}"
        rules.append("the score with the largest index of Youden (1950)" if not target else reach)
    return [
        _calls(result),
        f"Each threshold was chosen as {', and as '.join(rules)}.",
        f"Its {percent(choices.confidence_level)} percentile interval came from a bootstrap of "
        f"{wording.resampled_for_cuts(result)} ({choices.n_resamples:,} resamples, seed "
        f"{choices.seed}), which also corrected its sensitivity and specificity for the optimism "
        "of that choice.",
    ]


def _of_metric(result: Result) -> list[str]:
    lines = [_covariance(result), *_effects(result), _intervals(result)]
    goal = result.choices.goal
    if goal is not None:
        test = wording.goal_text(goal, result.choices.alternative, result.choices.test)
        lines.append(f"Each estimate had a {test}.")
    if isinstance(result, Comparisons):
        lines += _pooling(result) + _test(result) + _joint_tests(result)
    return lines


def paragraph(result: Tables) -> str:
    """Plain text that states each choice behind the numbers, and nothing that was not done."""
    lines = _data(first := result.drawn[0])
    if isinstance(result, Cutpoints):
        lines += _of_cutpoints(result)
    elif isinstance(result, Accuracy):
        # The table also has rates of both classes, so its bootstrap is not always stratified.
        lines += [_calls(result), *_of_metric(replace(first, metric=Rate("accuracy")))]
        lines.append(
            f"Predictive values, accuracy and F1 are those at {wording.prevalence_text(result)}. "
            "Intervals for likelihood ratios were recovered from those of the two rates (Donner "
            "and Zou, 2012)."
        )
    else:
        lines += _accuracy(first) + _of_metric(first)
    if result.choices.prevalence is not None:
        lines.append(
            f"Rates at {wording.prevalence_text(result)} came from the sensitivity and specificity "
            "by Bayes' theorem, with that prevalence taken as known."
        )
    return " ".join([*lines, f"Computations used jwauc {VERSION}."])
