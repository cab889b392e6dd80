"""The differences between the levels of one factor, within each subgroup and finding."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jwauc.core.status import Status
from jwauc.errors import InputError, Notices, option, quote
from jwauc.inference.contrasts import holm
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.bootstrap import Reweighted
from jwauc.inference.methods.by_counts import ByCounts
from jwauc.inference.methods.choice import IN_SOME, TESTS, named_test, needs_fixed_readers
from jwauc.inference.methods.classical import classical_test
from jwauc.inference.methods.guarded import Guarded
from jwauc.inference.procedure import Choice
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.analysed import Analysed
from jwauc.tables.analysis.comparing.matching import (
    Kinds,
    Match,
    calls_notice,
    matched_test,
    matches,
)
from jwauc.tables.analysis.comparing.pairs import Pairing, pair_up, pairs_named, role_compared
from jwauc.tables.analysis.comparing.subgroups import GroupTester
from jwauc.tables.analysis.comparing.tester import Compared, Tester
from jwauc.tables.analysis.doubts.cautions import small_class
from jwauc.tables.analysis.doubts.notices import fit_notices, narrower, some, status_notices
from jwauc.tables.analysis.doubts.settling import (
    choose_readers,
    direction_questions,
    is_resampled,
    order_questions,
)
from jwauc.tables.analysis.estimates import at_each_rate, beside_pooled
from jwauc.tables.analysis.prepared.curves import Labelling
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.requests import CompareRequest
from jwauc.tables.analysis.results.records import ComparisonChoices, Difference, Mean
from jwauc.tables.analysis.results.tables import Comparisons
from jwauc.tables.analysis.strata import Stratum, strata
from jwauc.tables.analysis.values import means_of_arms, values_of
from jwauc.tables.model.roles import APART, SOURCES, Label, varying

_PER_CURVE = Status.ONE_SUBJECT | Status.NO_STANDARD_ERROR | Status.THIN_TAIL | Status.STRICT_TIES
_PER_CURVE |= Status.JACKKNIFE_AT_POINT | Status.LOST_RESAMPLES | Status.CURVE_ENDS
_PER_CURVE |= Status.THIN_STRATA
_MATCHED = "scores are set against yes/no calls, at the specificity of those"
Part = tuple[Stratum, Pairing]


def _needs_fixed(arms: Labelling, request: CompareRequest) -> bool:
    """Random readers need equal weights, a test of their own, and no other factor in a mean."""
    by_test = needs_fixed_readers(request.method, request.scheme)
    role = role_compared(arms, request)
    over = [each for each in varying(arms.labels) if each not in (role, *APART)]
    return by_test or is_resampled(request.interval) or over != ["reader"]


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
    kept = [pair for pair in pairing.pairs if not kinds.mixed(*pairing.named(pair))]
    return replace(pairing, pairs=kept, alike=not (kinds.calls and kinds.scores))


def _settled(found: Analysed, request: CompareRequest, notices: Notices) -> _Settled:
    curves, arms = found.curves, found.arms
    questions = Notices()
    with questions.settling():
        if request.readers is None and _needs_fixed(arms, request):
            request = replace(request, readers="fixed")
        role, pairs = pairs_named(arms, request)
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        questions += order_questions(
            curves.table,
            role,
            names,
            request.alternative,
            first=request.first,
            second=request.second,
        )
        for_weights = request.estimates_weights and request.method == Reweighted.name
        fit = engine.fit(curves, found.metric, request, for_weights)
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


def _testers(found: Analysed, settled: _Settled, request: CompareRequest) -> list[Tester]:
    whole = Compared(found.curves, found.metric, settled.fit.estimate, request)
    return [Tester(whole, stratum, pairing) for stratum, pairing in settled.parts if pairing.pairs]


def _differences(found: Analysed, settled: _Settled, request: CompareRequest) -> list[Difference]:
    """The same pairs under other options, with no joint test."""
    pairs = []
    for tester in _testers(found, settled, request):
        tester.run_pairs()
        pairs += tester.differences
    return pairs


@engine.host_call
def _with_fixed_readers(found: Analysed, settled: _Settled) -> list[Difference]:
    """The differences to set beside those for random readers."""
    request = settled.request
    if request.readers == "fixed" or request.cases == "fixed":
        return []
    asked = named_test(request.method)
    method = asked.for_readers("fixed").name if asked else None
    request = replace(request, readers="fixed", method=method)  # type: ignore[arg-type]
    pairs = _differences(found, settled, request)
    if found.curves.thresholds is None:
        pairs += [matched_test(found.curves, match, request)[1] for match in settled.matches]
    return _completed(pairs, means=[])


def _completed(pairs: list[Difference], means: list[Mean]) -> list[Difference]:
    """With Holm's adjustment over them all, and the difference of the means by pairs of cases."""
    adjusted = holm(np.array([pair.pvalue for pair in pairs]), np).tolist()
    by_pairs = {mean.without(): mean.by_pairs for mean in means}
    rows = []
    for pair, pvalue in zip(pairs, adjusted, strict=True):
        first = by_pairs.get(Label(marker=pair.first, **pair.levels()))
        second = by_pairs.get(Label(marker=pair.second, **pair.levels()))
        gap = None if first is None or second is None or not pair.weights else first - second
        rows.append(replace(pair, adjusted_pvalue=pvalue, by_pairs=gap))
    return rows


@engine.host_call
def _classical(found: Analysed, settled: _Settled, testers: list[Tester]) -> list[Difference]:
    """DeLong's or Hillis's test of each difference, where the default is another."""
    request = settled.request
    if request.method or request.estimates_weights or all(own.test.classical for own in testers):
        return []
    method = classical_test(request.readers or "fixed").name
    return _differences(found, settled, replace(request, method=method))  # type: ignore[arg-type]


def _beside(pair: Difference, classical: Difference) -> Difference:
    if TESTS[pair.test].classical:
        return pair
    return replace(pair, classical_test=classical.test, classical_pvalue=classical.pvalue)


def _sides(testers: list[Tester], matched: list[Match]) -> Iterator[list[int]]:
    """The curves of each side of each difference."""
    for row in (row for tester in testers for row in tester.contrasts):
        yield from (np.flatnonzero(side).tolist() for side in (row > 0, row < 0))
    yield from (match.own for match in matched)


def _test_of(testers: list[Tester], pairs: list[Difference]) -> Choice[Test]:
    """Of the whole result. By the counts, its subgroups or pairs may have had different ones."""
    if not testers:
        return Choice(TESTS[pairs[0].test], _MATCHED)
    first = testers[0]
    names = {pair.test for tester in testers for pair in tester.differences}
    if Guarded.name in names and len(names) > 1:
        return Choice(ByCounts(), IN_SOME)
    return Choice(TESTS[first.differences[0].test], first.reason)


@engine.host_call
def compare_table(dataset: Dataset, request: CompareRequest) -> Comparisons:
    found = Analysed.of(dataset, request.metric, request)
    curves, arms = found.curves, found.arms
    notices = found.notices()
    settled = _settled(found, request, notices)
    request, fit = settled.request, settled.fit
    choices = found.choices(request, fit)
    testers = _testers(found, settled, request)
    _, pairing = settled.parts[0]
    averaged = pairing.over == ["reader"] or "finding" in curves.factors

    # Their programs compile side by side. The context tells an error how to spell an option.
    with ThreadPoolExecutor(2) as pool:
        pending_means = None
        if averaged:
            pending_means = pool.submit(
                copy_context().run, means_of_arms, arms, fit.estimate, choices
            )
        pending_fixed = pool.submit(copy_context().run, _with_fixed_readers, found, settled)
        pending_classical = pool.submit(copy_context().run, _classical, found, settled, testers)
        for tester in testers:
            tester.run()
    fixed = pending_fixed.result()
    means = pending_means.result() if pending_means else []
    values = values_of(curves, fit, found.metric)
    values, means = beside_pooled(found, request, choices, values, means)

    pairs = [pair for tester in testers for pair in tester.differences]
    classical = pending_classical.result()
    if classical:
        pairs = list(map(_beside, pairs, classical))
    titles = [title for tester in testers for title in tester.titles]
    notices += fit_notices(curves, fit)
    notices += dict.fromkeys(notice for tester in testers for notice in tester.notices)
    if request.cases == "random" and not any(tester.test.exact for tester in testers):
        notices += small_class(fit.estimate, _sides(testers, settled.matches))

    points = []
    for match in settled.matches:
        point, pair = matched_test(curves, match, request)
        points.append(point)
        if curves.thresholds is None:
            pairs.append(pair)
            titles.append(f"{quote(pair.first)} minus {quote(pair.second)}")

    pairs = _completed(pairs, means)
    notices += status_notices([pair.status for pair in pairs], titles, _PER_CURVE)
    both = zip(titles, pairs, fixed, strict=False)
    notices += narrower({title: (pair.se, other.se) for title, pair, other in both})

    tests = [test for tester in testers for test in tester.tests]
    if pairing.role != "group" or not tests:
        between = GroupTester(fit.estimate, choices, request.method)
        tests += between.of_differences(testers)
        tests += between.of_markers(arms)

    test, reason = _test_of(testers, pairs)
    choices = replace(choices, alternative=request.alternative, test=test.name, reason=reason)
    return Comparisons(
        design=found.design,
        choices=ComparisonChoices(
            **vars(choices), weights=request.scheme, margin=request.margin, compared=pairing.role
        ),
        notices=notices,
        metric=found.metric,
        comparisons=pairs,
        estimates=values,
        means=means,
        tests=tests,
        trends=[trend for tester in testers for trend in tester.trends],
        components=[part for tester in testers for part in tester.components],
        matched=points,
        fixed_readers=fixed,
        by_rate=at_each_rate(found, request, choices),
        curves=curves,
        arms=arms,
        fitted=fit.estimate,
        over=pairing.over,
        contrasts=[row for tester in testers for row in tester.contrasts],
    )
