"""The differences between the levels of one factor, within each subgroup and finding."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from jwauc.analysis import engine
from jwauc.analysis.cautions import cautions
from jwauc.analysis.curves import Curves
from jwauc.analysis.dataset import Dataset
from jwauc.analysis.estimates import Analysed, beside_pooled, choices_of, means_of_arms, values_of
from jwauc.analysis.matching import matched_points
from jwauc.analysis.notices import fit_notices, narrower, some, status_notices
from jwauc.analysis.pairs import pair_up, pairs_named
from jwauc.analysis.records import ComparisonChoices, Difference, JointTest, Mean
from jwauc.analysis.requests import CompareRequest
from jwauc.analysis.results import Comparisons
from jwauc.analysis.strata import strata
from jwauc.analysis.subgroups import Cells, GroupTester
from jwauc.analysis.tester import Tester
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.data.roles import Label
from jwauc.errors import InputError, Notice, Notices, option
from jwauc.inference.contrasts import holm

_PER_CURVE = Status.ONE_SUBJECT | Status.NO_STANDARD_ERROR | Status.THIN_TAIL | Status.STRICT_TIES
_PER_CURVE |= Status.JACKKNIFE_AT_POINT | Status.LOST_RESAMPLES | Status.CURVE_ENDS


def _testers(found: Analysed, request: CompareRequest, notices: Notices) -> tuple[engine.Fit, list]:
    role, pairs = pairs_named(found.arms, request)
    parts = [(stratum, pair_up(stratum, role, pairs)) for stratum in strata(found.arms, but=role)]
    if not any(pairing.pairs for _, pairing in parts):
        raise InputError(
            f"No subgroup or finding has two {role}s to compare. Check {option('by')} and "
            f"{option('finding')}."
        )
    if lacking := [s.about.described() for s, pairing in parts if len(pairing.pairs) < len(pairs)]:
        notices.add("pairs_left_out", f"For {some(lacking)}: a {role} is lacking, with its pairs.")
    fit = engine.fit(found.curves, found.metric, request, request.estimates_weights)
    measured = found.curves, found.metric
    return fit, [Tester(s, fit.estimate, p, request, measured) for s, p in parts if p.pairs]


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
        gap = None if first is None or second is None else first - second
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
    notices, shared, size = found.notices(), choices_of(curves, metric, request), len(curves.labels)
    fit, testers = _testers(found, request, notices)
    role, over = testers[0].pairing.role, testers[0].pairing.over
    with ThreadPoolExecutor(1) as pool:  # The two programs compile side by side.
        averaged = over == ["reader"] or "finding" in curves.factors
        pending = pool.submit(means_of_arms, arms, fit.estimate, shared) if averaged else None
        for tester in testers:
            tester.run()
    values, means = values_of(curves, fit, metric), pending.result() if pending else []
    values, means = beside_pooled(found, request, shared, values, means)

    def each(name: str) -> list:
        return [item for tester in testers for item in getattr(tester, name)]

    pairs, names = _completed(each("differences"), means), each("titles")
    contrasts = [row for t in testers for row in np.array(t.contrasts) @ t.stratum.rows(size)]
    notices += dict.fromkeys([*fit_notices(curves, fit, np.arange(size)), *each("notices")])
    notices += status_notices([pair.status for pair in pairs], names, _PER_CURVE)
    if request.method != "mcnemar" and request.cases == "random":
        notices += _cautions(curves, fit.estimate, contrasts, testers)
    if request.readers == request.cases == "random":
        fixed = (
            np.sqrt(abs(r[r != 0] @ fit.estimate.cov[np.ix_(r != 0, r != 0)] @ r[r != 0]))
            for r in contrasts
        )
        notices += narrower({n: (p.se, se) for n, p, se in zip(names, pairs, fixed, strict=True)})
    between, tests = GroupTester(fit.estimate, request), each("tests")
    if role != "group" or not tests:
        tests += [*_interactions(testers, between), *between.of_markers(arms)]
    matched, said = matched_points(curves, testers if curves.table.plain else [], request)
    test = {"test": testers[0].method, "reason": testers[0].reason}
    test["alternative"] = request.alternative
    choices = ComparisonChoices(request.scheme, request.margin, role, **vars(shared) | test)
    return Comparisons(
        *(design, choices, notices + said, metric, values, means, tests),
        *(curves, arms, fit.estimate),
        comparisons=pairs,
        trends=each("trends"),
        components=each("components"),
        matched=matched,
        over=over,
        contrasts=contrasts,
    )
