"""The differences between the levels of one factor, averaged over the others."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jwauc.analysis import engine
from jwauc.analysis.dataset import Dataset
from jwauc.analysis.estimates import choices_of, reader_means, values_of
from jwauc.analysis.notices import cautions, data_notices, fit_notices, status_notices
from jwauc.analysis.pairs import pair_up
from jwauc.analysis.records import ComparisonChoices
from jwauc.analysis.requests import CompareRequest
from jwauc.analysis.results import Comparisons
from jwauc.analysis.tester import Tester
from jwauc.core.metrics import as_metric
from jwauc.core.status import Status

_PER_CURVE = Status.ONE_SUBJECT | Status.NO_STANDARD_ERROR | Status.THIN_TAIL | Status.STRICT_TIES
_PER_CURVE |= Status.JACKKNIFE_AT_POINT | Status.LOST_RESAMPLES


@engine.host_call
def compare_table(dataset: Dataset, request: CompareRequest) -> Comparisons:
    metric = as_metric(request.metric)
    curves, design = dataset.split(request)
    pairing = pair_up(curves, request)
    estimated = request.scheme in ("optimal", "unconstrained")
    fit, shared = engine.fit(curves, metric, request, estimated), choices_of(curves, request)
    with ThreadPoolExecutor(1) as pool:  # The two programs compile side by side.
        averaged = pairing.over == ["reader"] and not pairing.standalone
        means = pool.submit(reader_means, curves, fit.estimate, shared) if averaged else None
        tester = Tester(curves, fit.estimate, pairing, request)
        tester.run()

    notices = data_notices(curves, design)
    notices += [*fit_notices(curves, fit, np.arange(len(curves.labels))), *tester.notices]
    names = [pairing.title(pair) for pair in pairing.pairs]
    notices += status_notices([pair.status for pair in tester.differences], names, _PER_CURVE)
    analysis = "random" if request.readers == "random" else "optimal" if estimated else "equal"
    counts = {analysis: int(np.min(np.sum(pairing.layout >= 0, axis=1)))}
    if request.readers == "fixed" and tester.tests:
        counts["joint"] = 1 + int(max(joint.df1 for joint in tester.tests))
    used = np.flatnonzero(np.any(tester.contrasts, axis=0))
    notices += cautions(counts, curves, used, fit.estimate, metric)
    test = request.scheme, tester.method, request.alternative, request.margin
    choices = ComparisonChoices(*test, pairing.role, pairing.standalone, **vars(shared))
    values = values_of(curves, fit), means.result() if means else []
    return Comparisons(
        *(metric, design, choices, notices, *values, curves, fit.estimate),
        comparisons=tester.differences,
        tests=tester.tests,
        trends=tester.trends,
        components=tester.components,
        over=pairing.over,
        contrasts=tester.contrasts,
    )
