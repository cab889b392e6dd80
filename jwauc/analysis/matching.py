"""A marker with a whole ROC curve, set against others that made yes/no calls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jwauc.analysis import engine
from jwauc.analysis.curves import Curves
from jwauc.analysis.records import Matched
from jwauc.analysis.tester import Tester
from jwauc.analysis.thresholds import Operating, are_calls, scores_of, with_calls
from jwauc.common.options import CORRECTED, CompareOptions
from jwauc.errors import Notices, listing
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.matched import at_panel_specificity


def _matched(curves: Curves, used: list[int], claim: Hypothesis, options: CompareOptions) -> dict:
    own, panel = curves.part(used[:1]), curves.part(used[1:])
    panel = (
        with_calls(replace(panel, table=replace(panel.table, threshold=None)), None)
        if curves.thresholds is None
        else panel
    )
    both: dict = {
        name: [getattr(own, name)[0]._replace(called=None), *getattr(panel, name)]
        for name in ("diseased", "healthy")
    }
    ranks, sample = engine.to_arrays(replace(curves.part(used), **both), False, False, calls=True)
    static: dict = {"readers": options.readers if len(used) > 2 else "fixed", "ties": options.ties}
    asked = options.method in ("wald", "hillis", *CORRECTED)
    static["method"] = options.method if asked else "profile" if claim.has_margin else None
    if static["method"] in ("wald", "hillis"):
        static["method"] = "hillis" if static["readers"] == "random" else "wald"
    specificity, found = engine.run(
        at_panel_specificity, ranks, sample, engine.POSITIVE, claim, **static
    )
    numbers = {name: getattr(found.means, name)[0] for name in ("value", "se", "low", "high")}
    numbers |= {f"difference_{n}": getattr(found.differences, n)[0] for n in ("se", "low", "high")}
    numbers |= {n: getattr(found.differences, n)[0] for n in ("difference", "df", "pvalue")}
    threshold = Operating.of(own, 0).threshold("specificity", float(specificity))
    numbers |= {
        "specificity": specificity,
        "threshold": threshold,
        "second_value": found.means.value[1],
    }
    return {name: float(value) for name, value in numbers.items()}


def matched_points(
    curves: Curves, testers: list[Tester], options: CompareOptions
) -> tuple[list[Matched], Notices]:
    """For each such pair, the one's sensitivity at the other's specificity."""
    places = range(len(curves.labels))
    binary = np.array([curves.scale(at) <= 2 and are_calls(scores_of(curves, at)) for at in places])
    rows, mixed = [], []
    for tester, names, sides in _pairs(testers):
        for at in range(2):
            own, panel = sides[at], sides[1 - at]
            scored, yes_no = max(map(curves.scale, own)) > 2, binary[panel].all()
            mixed += [names[1 - at]] * bool(scored and yes_no)
            called = yes_no or (
                curves.thresholds is not None and names[at] in tester.pairing.algorithms
            )
            if (
                len(own) == 1
                and scored
                and called
                and all(map(curves.has_both_classes, own + panel))
            ):
                # A margin is on first minus second, so it holds only in that order.
                claim = Hypothesis(0.0, options.confidence_level) if at else tester.hypothesis
                numbers = _matched(curves, own + panel, claim, options)
                pair = names[at], names[1 - at], claim.alternative
                rows.append(tester.stratum.about.row(Matched, pair, **numbers))
    notices = Notices()
    if mixed and curves.thresholds is None:
        notices.add(
            "calls_against_scores",
            f"{listing(list(dict.fromkeys(mixed)))} gave yes/no calls, whose ROC curve has one "
            "point and too small an area, so it is not comparable with a curve of scores. "
            "Compare sensitivities at one specificity instead"
            + (", as the table `matched` does." if rows else ", or rates at a threshold."),
        )
    return rows, notices


def _pairs(testers: list[Tester]) -> Iterator[tuple[Tester, list[str], list[list[int]]]]:
    """Each pair's names, and the curves of its two sides."""
    for tester in testers:
        pairing, members = tester.pairing, tester.stratum.members[:, 0]
        for pair in () if tester.stratum.averaged or pairing.role == "group" else pairing.pairs:
            sides = [np.unique(members[side[side >= 0]]).tolist() for side in pairing.sides(pair)]
            yield tester, [pairing.names[at] for at in pair], sides
