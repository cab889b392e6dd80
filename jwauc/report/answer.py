"""What a result comes to, in a sentence or a few."""

from collections.abc import Sequence

import numpy as np

from jwauc.common.formats import capital, decimals, fixed, number, p_equals, percent
from jwauc.report.grids import score
from jwauc.report.wording import goal_claim
from jwauc.tables.analysis.prepared.arms import PANEL, algorithms
from jwauc.tables.analysis.results.names import row_name, sides
from jwauc.tables.analysis.results.records import (
    Cutpoint,
    Difference,
    JointTest,
    Matched,
    Mean,
    Value,
)
from jwauc.tables.analysis.results.tables import Accuracy, Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.roles import APART, Labelled

_MOST_SENTENCES = 6
_FIXED = "With fixed readers"


def _measure(result: Result) -> str:
    """The metric, as the subject of a sentence."""
    return result.qualified(result.words.brief)


def _interval(low: float, high: float, level: float, digits: int) -> str:
    if np.isnan(low) or np.isnan(high):
        return "no confidence interval"
    start, end = fixed(low, digits), fixed(high, digits)
    name = f"{percent(level)} CI"
    if np.isinf(low) or np.isinf(high):
        return f"one-sided {name} " + (f"from {start}" if np.isinf(high) else f"up to {end}")
    return f"{name} {start} to {end}"


def _opening(result: Result, row: Labelled, *over: str) -> str:
    """The start of a sentence: what a row is of, and what it is the mean over."""
    means = [each for each in over if each]
    if row.finding is None and result.arms.has_several("finding"):
        means.append("findings")
    name = row_name(result, row)
    text = f"for {name}, " if name else ""
    return f"{text}averaged over {' and '.join(means)}, " if means else text


def _readers(result: Result, count: int) -> str:
    return f"{count:,} {result.choices.readers} readers" if count > 1 else ""


def _verdict(result: Comparisons, pair: Difference) -> str:
    choices = result.choices
    first, second = sides(result, pair)
    if not choices.margin or np.isnan(pair.pvalue):
        return ""
    alpha = 1 - choices.confidence_level
    shown = "shown" if pair.adjusted_pvalue < alpha else "not shown"
    claim = {"greater": "Non-inferiority", "less": "Non-superiority"}.get(choices.alternative)
    claim = f"{claim} of {first} to {second}" if claim else "Equivalence"
    level = f"one-sided {percent(alpha)} level"
    return f" {claim}, with a margin of {choices.margin:g}, was {shown} at the {level}."


def _names_and_means(result: Comparisons, pair: Difference) -> tuple[list[str], list[str]]:
    """What the two sides are called, and what they are the means over."""
    choices, names = result.choices, sides(result, pair)
    if any(np.isnan([w.first_value, w.second_value]).any() for w in pair.weights):
        kinds = (f"{choices.readers} readers" if r == "reader" else f"{r}s" for r in result.over)
        return names, [f"the {' and '.join(kinds)} that each one had"]

    readers = _readers(result, len({weight.reader for weight in pair.weights}))
    count = len({weight.time for weight in pair.weights})
    times = f"{count:,} times" if count > 1 else ""
    alone = algorithms(result.arms) if choices.compared == "marker" else []
    if pair.first not in alone and pair.second not in alone:
        return names, [readers, times]

    def beside_algorithm(label: str, name: str) -> str:
        name = f"the {name}" if label == PANEL else name
        if label in alone:
            return f"{name} (standalone)"
        return f"{name} (mean of {readers})" if readers else name

    return list(map(beside_algorithm, (pair.first, pair.second), names)), [times]


def _difference(result: Comparisons, pair: Difference) -> str:
    if np.isnan(pair.difference):
        which = f"the difference in {_measure(result)} between {' and '.join(sides(result, pair))}"
        return capital(f"{_opening(result, pair)}{which} is undefined.")
    values = np.array([(w.first_value, w.second_value) for w in pair.weights])
    if np.isnan(values).any():
        means = np.nanmean(values, axis=0)
    else:
        means = np.array([w.weight for w in pair.weights]) @ values
    names, over = _names_and_means(result, pair)
    start = _opening(result, pair, *over)
    if result.choices.weights != "equal" and len(values) > 1:
        given = result.choices.weights == "given"
        start += "with the given weights, " if given else "with optimal weights, "
    digits = _digits(result, pair)
    each = (f"{fixed(mean, digits)} for {name}" for mean, name in zip(means, names, strict=True))
    return capital(
        f"{start}the {_measure(result)} was {' and '.join(each)}: a difference of "
        f"{_pair_tested(result, pair, digits)}.{_verdict(result, pair)}"
    )


def _main(rows: Sequence[Labelled]) -> list:
    """With several findings, their mean."""
    return [row for row in rows if row.finding is None] or list(rows)


def _joint(result: Result, tests: Sequence[JointTest]) -> list[str]:
    """Those that answer the main question: of a comparison, not those about one marker."""
    tests = [test for test in _main(tests) if test.kind != "zero"]
    tests = [test for test in tests if not (test.marker and isinstance(result, Comparisons))]
    alpha = 1 - result.choices.confidence_level
    return [
        capital(
            f"{_opening(result, test.only(*APART))}the test that {test.hypothesis} gave "
            f"{p_equals(test.pvalue, alpha)}."
        )
        for test in (tests if len(tests) <= _MOST_SENTENCES // 2 else [])
    ]


def _pair_tested(result: Comparisons, pair: Difference, digits: int) -> str:
    level, alternative = result.choices.confidence_level, result.choices.alternative
    interval = _interval(pair.low, pair.high, result.level_of_tests, digits)
    sided = "one-sided " if alternative in ("greater", "less") else ""
    tests = f"{interval}; {sided}{p_equals(pair.pvalue, 1 - level)}"
    if len(result.comparisons) > 1:
        tests += f"; Holm-adjusted {p_equals(pair.adjusted_pvalue, 1 - level)}"
    return f"{fixed(pair.difference, digits)} ({tests})"


def _digits(result: Comparisons, pair: Difference) -> int:
    margin = result.choices.margin
    return decimals([(pair.low, pair.high)], [0, margin, -margin])


def _same(one: Difference | Matched, other: Difference) -> bool:
    alike = {one.first, one.second} == {other.first, other.second}
    return alike and one.levels() == other.levels()


def _matched(result: Comparisons, pair: Difference) -> str:
    (row,) = (row for row in result.matched if _same(row, pair))
    digits = _digits(result, pair)
    values = {row.first: row.value, row.second: row.second_value}
    names = dict(zip((pair.first, pair.second), sides(result, pair), strict=True))
    names |= {PANEL: f"the {PANEL}"}
    each = (f"{fixed(values[it], digits)} for {names[it]}" for it in (pair.first, pair.second))
    return capital(
        f"{_opening(result, row)}at the specificity of the calls of {names[row.second]}, "
        f"{row.specificity:.3f}, the sensitivity was {' and '.join(each)}: a difference of "
        f"{_pair_tested(result, pair, digits)}.{_verdict(result, pair)}"
    )


def _fixed_difference(result: Comparisons, pair: Difference) -> str:
    which = "the difference"
    if len({(each.first, each.second) for each in result.comparisons}) > 1:
        which = " minus ".join(sides(result, pair))
    figures = _pair_tested(result, pair, _digits(result, pair))
    return f"{_FIXED}, {_opening(result, pair)}{which} was {figures}."


def _comparisons(result: Comparisons) -> list[str]:
    against_calls = [pair for pair in result.comparisons if pair.specificity is not None]
    pairs = against_calls + _main(result.of_metric)
    lines = []
    if len(pairs) > _MOST_SENTENCES:
        alpha = 1 - result.choices.confidence_level
        below = sum(pair.adjusted_pvalue < alpha for pair in pairs)
        lines.append(
            f"Of {len(pairs):,} differences, {below:,} had a Holm-adjusted p below {alpha:.10g}. "
            "This one had the smallest p:"
        )
        pairs = [min(pairs, key=lambda pair: np.nan_to_num(pair.pvalue, nan=2))]
    for pair in pairs:
        lines.append((_difference if pair.specificity is None else _matched)(result, pair))
    beside = [each for pair in pairs for each in result.fixed_readers if _same(pair, each)]
    return lines + [_fixed_difference(result, pair) for pair in beside]


def _headline(result: Result) -> list[Value | Mean]:
    """Means where there are any, and else single values."""
    means = [mean for mean in result.means if mean.reader is None]
    return _main(means or result.estimates)


def _figures(result: Result, row: Value | Mean) -> str:
    choices, goal = result.choices, result.choices.goal
    digits = decimals([(row.low, row.high)], [] if goal is None else [goal])
    text = _interval(row.low, row.high, choices.confidence_level, digits)
    if goal is not None and row.pvalue is not None:
        claim = goal_claim(goal, choices.alternative)
        text += f"; {p_equals(row.pvalue, 1 - choices.confidence_level)} for {claim}"
    if row.pooled_value is not None:
        text += f"; {fixed(row.pooled_value, digits)} with no adjustment"
    return f"{fixed(row.value, digits)} ({text})"


def _about(result: Result, row: Value | Mean) -> str:
    own = (it for it in result.arms.labels if row.levels().items() <= it.levels().items())
    return _opening(result, row, _readers(result, len({label.reader for label in own})))


def _stated(parts: Sequence[Result], rows: Sequence[Value | Mean]) -> str:
    both = zip(parts, rows, strict=True)
    return " and ".join(f"the {_name(part, parts)} was {_figures(part, row)}" for part, row in both)


def _values(parts: Sequence[Result]) -> list[str]:
    """Of one metric, or of sensitivity and specificity side by side."""
    result, rows = parts[0], [_headline(part) for part in parts]
    if len(rows[0]) <= _MOST_SENTENCES:
        lines = [
            capital(f"{_about(result, same[0])}{_stated(parts, same)}.")
            for same in zip(*rows, strict=True)
        ]
        alone = algorithms(result.arms)
        beside = ([row for row in part.fixed_readers if row.reader is None] for part in parts)
        return lines + [
            f"{_FIXED}, {_opening(result, same[0])}{_stated(parts, same)}."
            for same in zip(*map(_main, beside), strict=True)
            if same[0].marker not in alone
        ]
    lines = []
    for part, own in zip(parts, rows, strict=True):
        ordered = sorted((r for r in own if not np.isnan(r.value)), key=lambda row: row.value)
        for end, row in zip(("highest", "lowest"), ordered[-1:] + ordered[:1], strict=False):
            which = f"The {end} {_name(part, parts)} of {len(own):,}"
            lines.append(f"{which} was {_figures(part, row)}, for {row_name(part, row)}.")
    return lines


def _name(part: Result, parts: Sequence[Result]) -> str:
    return part.words.name if len(parts) > 1 else _measure(part)


def _cutpoint(result: Cutpoints, row: Cutpoint) -> str:
    choices = result.choices
    start = capital(f"{_opening(result.auc, row)}the rule {row.rule} gave")
    if np.isnan(row.threshold):
        return f"{start} no threshold."
    start += f" the threshold {score(row.threshold)}"
    apparent = f"{row.sensitivity:.3f} and {row.specificity:.3f}"
    if np.isnan(row.corrected_sensitivity):
        return (
            f"{start}. There are too few subjects to correct its sensitivity and specificity for "
            f"optimism. On the data that chose it, they were {apparent}."
        )
    ends = f"{percent(choices.confidence_level)} CI {row.threshold_low:g} to {row.threshold_high:g}"
    text = (
        f"{start} ({ends}). Corrected for optimism, its sensitivity was "
        f"{row.corrected_sensitivity:.3f} and its specificity {row.corrected_specificity:.3f} "
        f"({apparent} on the data that chose it)."
    )
    if choices.prevalence is not None:
        text += (
            f" At a prevalence of {percent(choices.prevalence)}, the corrected PPV was "
            f"{number(row.corrected_ppv, 3)} and the NPV {number(row.corrected_npv)}."
        )
    return text


def _cutpoints(result: Cutpoints) -> list[str]:
    if len(result.cutpoints) > _MOST_SENTENCES:
        return [f"{len(result.cutpoints):,} cut points were chosen. The table lists them."]
    return [_cutpoint(result, row) for row in result.cutpoints]


def _predictive(result: Accuracy) -> list[str]:
    """They are part of the answer where a prevalence was given."""
    if result.choices.prevalence is None:
        return []
    start = f"At a prevalence of {percent(result.choices.prevalence)}"
    return [f"{start}, {text[0].lower()}{text[1:]}" for text in _values(result.predictive)]


def _sentences(result: Tables) -> list[str]:
    if isinstance(result, Comparisons):
        return _comparisons(result)
    if isinstance(result, Cutpoints):
        return _cutpoints(result)
    return _values(result.drawn) + (_predictive(result) if isinstance(result, Accuracy) else [])


def answer(result: Tables) -> list[str]:
    """With subgroups, that of all rows together comes first."""
    overall = _sentences(result.overall) if result.overall else []
    lines = [f"In all subgroups together, {text[0].lower()}{text[1:]}" for text in overall]
    lines += _sentences(result)
    if isinstance(result, Result):
        lines += _joint(result, result.tests)
    count = len(result.warnings)
    if count:
        lines.append(
            "See the warning below." if count == 1 else f"See the {count:,} warnings below."
        )
    return lines
