"""The differences between the levels of one factor, within each subgroup and finding."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.errors import InputError, Notice, Notices, option, quote
from jwauc.inference.contrasts import holm
from jwauc.inference.methods import needs_fixed_readers
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.matching import (
    Kinds,
    Match,
    calls_notice,
    matched_cautions,
    matched_test,
    matches,
)
from jwauc.tables.analysis.comparing.pairs import Pairing, pair_up, pairs_named, role_compared
from jwauc.tables.analysis.comparing.subgroups import Cells, GroupTester
from jwauc.tables.analysis.comparing.tester import Tester
from jwauc.tables.analysis.doubts.cautions import cautions
from jwauc.tables.analysis.doubts.notices import fit_notices, narrower, some, status_notices
from jwauc.tables.analysis.doubts.settling import (
    choose_readers,
    direction_questions,
    order_questions,
)
from jwauc.tables.analysis.estimates import (
    Analysed,
    at_each_rate,
    beside_pooled,
    choices_of,
    means_of_arms,
    values_of,
)
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.requests import CompareRequest
from jwauc.tables.analysis.results.records import ComparisonChoices, Difference, JointTest, Mean
from jwauc.tables.analysis.results.tables import Comparisons
from jwauc.tables.analysis.strata import Stratum, strata
from jwauc.tables.model.roles import APART, SOURCES, Label, varying

_PER_CURVE = Status.ONE_SUBJECT | Status.NO_STANDARD_ERROR | Status.THIN_TAIL | Status.STRICT_TIES
_PER_CURVE |= Status.JACKKNIFE_AT_POINT | Status.LOST_RESAMPLES | Status.CURVE_ENDS
_MATCHED = "scores are set against yes/no calls, at the specificity of those"
Part = tuple[Stratum, Pairing]


def _needs_fixed(arms: Labelling, request: CompareRequest) -> bool:
    """Random readers need equal weights, a test of their own, and no other factor in a mean."""
    by_test = needs_fixed_readers(request.method, request.scheme)
    role = role_compared(arms, request)
    over = [each for each in varying(arms.labels) if each not in (role, *APART)]
    return by_test or request.interval == "bootstrap-t" or over != ["reader"]


def _laid_out(arms: Labelling, request: CompareRequest, notices: Notices) -> list[Part]:
    role, pairs = pairs_named(arms, request)
    parts = [(stratum, pair_up(stratum, role, pairs)) for stratum in strata(arms, but=role)]
    if not any(pairing.pairs for _, pairing in parts):
        raise InputError(
            f"No subgroup or finding has two {role}s to compare. Check {option('by')} and "
            f"{option('finding')}."
        )
    lacking = [s.about.described() for s, pairing in parts if len(pairing.pairs) < len(pairs)]
    if lacking:
        notices.add("pairs_left_out", f"For {some(lacking)}: a {role} is lacking, with its pairs.")
    return [(stratum, pairing) for stratum, pairing in parts if pairing.pairs]


class _Settled(NamedTuple):
    """A request with nothing left open, and what it asks for."""

    request: CompareRequest
    fit: engine.Fit
    parts: list[Part]
    matches: list[Match]


def _without_mixed(pairing: Pairing, kinds: Kinds) -> Pairing:
    names = pairing.names
    kept = [(a, b) for a, b in pairing.pairs if not kinds.mixed(names[a], names[b])]
    return replace(pairing, pairs=kept, alike=not (kinds.calls and kinds.scores))


def _settled(found: Analysed, request: CompareRequest, notices: Notices) -> _Settled:
    curves, arms, questions = found.curves, found.arms, Notices()
    with questions.settling():
        if request.readers is None and _needs_fixed(arms, request):
            request = replace(request, readers="fixed")
        role, pairs = pairs_named(arms, request)
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        order = request.alternative, request.first, request.second
        questions += order_questions(curves.table, role, names, *order)
        fit = engine.fit(curves, found.metric, request, request.estimates_weights)
        used = np.flatnonzero([label.level(role) in names for label in arms.labels])
        questions += direction_questions(curves, fit, used)
        request = replace(request, readers=choose_readers(request.readers, arms))
        parts = _laid_out(arms, request, notices)

        kinds = Kinds.of(curves, arms, role) if role in SOURCES else Kinds(set(), set())
        mixed = [pair for pair in pairs if kinds.mixed(*pair) and curves.thresholds is None]
        if mixed:
            calls = [name for name in names if name in kinds.calls]
            notices.append(calls_notice(calls, matched=request.calls == "matched"))
        matched = []
        if request.calls == "matched":
            matched = [each for part in parts for each in matches(curves, *part, kinds, request)]
        if request.calls == "matched" and mixed:
            parts = [(stratum, _without_mixed(pairing, kinds)) for stratum, pairing in parts]
    return _Settled(request, fit, parts, matched)


def _testers(found: Analysed, settled: _Settled) -> list[Tester]:
    estimate, measured = settled.fit.estimate, (found.curves, found.metric)
    return [
        Tester(stratum, estimate, pairing, settled.request, measured)
        for stratum, pairing in settled.parts
        if pairing.pairs
    ]


def _with_fixed_readers(found: Analysed, settled: _Settled) -> list[Difference]:
    """The differences to set beside those for random readers."""
    request = settled.request
    if request.readers == "fixed" or request.cases == "fixed":
        return []
    method = "wald" if request.method == "hillis" else request.method
    request, pairs = replace(request, readers="fixed", method=method), []
    for tester in _testers(found, settled._replace(request=request)):
        tester.run_pairs()
        pairs += tester.differences
    if found.curves.thresholds is None:
        pairs += [matched_test(found.curves, match, request)[1] for match in settled.matches]
    return _completed(pairs, [])


def _interactions(testers: list[Tester], between: GroupTester) -> Iterator[JointTest]:
    """For each pair and finding, that the difference is the same in every subgroup."""
    cells: dict[tuple[str, Label], Cells] = {}
    for tester in (tester for tester in testers if tester.by_slot):
        about, rows = tester.stratum.about, tester.stratum.rows(len(between.estimate.value))
        for title, slots in tester.by_slot:
            own = cells.setdefault((title, about.without("group")), {})
            own[str(about.group)] = {slot: row @ rows for slot, row in slots.items()}
    for (title, about), own in cells.items():
        yield from between.test(title, about, own)


def _completed(pairs: list[Difference], means: list[Mean]) -> list[Difference]:
    """With Holm's adjustment over them all, and the difference of the means by pairs of cases."""
    adjusted = holm(np.array([pair.pvalue for pair in pairs]), np).tolist()
    known, rows = {mean.without(): mean.by_pairs for mean in means}, []
    for pair, pvalue in zip(pairs, adjusted, strict=True):
        first, second = (
            known.get(Label(marker=n, **pair.levels())) for n in (pair.first, pair.second)
        )
        gap = None if first is None or second is None or not pair.weights else first - second
        rows.append(replace(pair, adjusted_pvalue=pvalue, by_pairs=gap))
    return rows


def _cautions(
    curves: Curves, estimate: Estimate, contrasts: list[np.ndarray], testers: list[Tester]
) -> Iterator[Notice]:
    first, options = testers[0], testers[0].options
    pairs = [[np.flatnonzero(sign * row > 0).tolist() for sign in (1, -1)] for row in contrasts]
    about = partial(cautions, curves, estimate, metric=first.metric, method=first.method)
    yield from about(
        pairs,
        question="margin" if first.hypothesis.has_margin else "difference",
        count=min(tester.pairing.fewest for tester in testers),
        random=options.readers == "random",
        optimal=options.estimates_weights,
    )
    degrees = [test.df1 for tester in testers for test in tester.tests]
    if options.readers == "fixed" and degrees:
        sides = {tuple(side) for pair in pairs for side in pair}
        joint = {"method": str(options.method), "count": 1 + int(max(degrees))}
        yield from about([sorted(sides)], question="joint", **joint)


@engine.host_call
def compare_table(dataset: Dataset, request: CompareRequest) -> Comparisons:
    metric, curves, design, arms, _ = found = Analysed.of(dataset, request.metric, request)
    if request.method == "mcnemar" and request.prevalence is not None:
        raise InputError(
            "McNemar's test counts the study's own subjects, so it takes no "
            f"{option('prevalence')}. Leave one of them out."
        )
    notices, size = found.notices(), len(curves.labels)
    request, fit, parts, matched = settled = _settled(found, request, notices)
    shared, testers = choices_of(curves, metric, request), _testers(found, settled)
    role, over = parts[0][1].role, parts[0][1].over
    with ThreadPoolExecutor(1) as pool:  # The two programs compile side by side.
        averaged = over == ["reader"] or "finding" in curves.factors
        pending = pool.submit(means_of_arms, arms, fit.estimate, shared) if averaged else None
        for tester in testers:
            tester.run()
        fixed = _with_fixed_readers(found, settled)
    values, means = values_of(curves, fit, metric), pending.result() if pending else []
    values, means = beside_pooled(found, request, shared, values, means)

    def each(name: str) -> list:
        return [item for tester in testers for item in getattr(tester, name)]

    pairs, names = each("differences"), each("titles")
    contrasts = [row for t in testers for row in np.array(t.contrasts) @ t.stratum.rows(size)]
    notices += dict.fromkeys([*fit_notices(curves, fit, np.arange(size)), *each("notices")])
    if testers and request.method != "mcnemar" and request.cases == "random":
        notices += _cautions(curves, fit.estimate, contrasts, testers)
    points, random = [], request.readers == "random"
    for match in matched:
        point, pair = matched_test(curves, match, request)
        points.append(point)
        if curves.thresholds is None:
            pairs.append(pair)
            names.append(f"{quote(pair.first)} minus {quote(pair.second)}")
            known = {notice.code for notice in notices}
            said = matched_cautions(curves, fit.estimate, match, point, pair.test, random)
            notices += [notice for notice in said if notice.code not in known]
    pairs = _completed(pairs, means)
    notices += status_notices([pair.status for pair in pairs], names, _PER_CURVE)
    both = zip(names, pairs, fixed, strict=False)
    notices += narrower({name: (pair.se, other.se) for name, pair, other in both})

    between, tests = GroupTester(fit.estimate, request), each("tests")
    if role != "group" or not tests:
        tests += [*_interactions(testers, between), *between.of_markers(arms)]
    test = (testers[0].method, testers[0].reason) if testers else (pairs[0].test, _MATCHED)
    shared = replace(shared, alternative=request.alternative, test=test[0], reason=test[1])
    choices = ComparisonChoices(request.scheme, request.margin, role, **vars(shared))
    return Comparisons(
        *(design, choices, notices, metric, values, means, tests),
        *(curves, arms, fit.estimate),
        comparisons=pairs,
        trends=each("trends"),
        components=each("components"),
        matched=points,
        over=over,
        contrasts=contrasts,
        fixed_readers=fixed,
        by_rate=at_each_rate(found, request, shared),
    )
