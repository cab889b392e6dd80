"""Each curve's cut point, with its interval and its rates corrected for the choice."""

from contextlib import suppress

import numpy as np

from jwauc.analysis import engine
from jwauc.analysis.curves import Curves
from jwauc.analysis.dataset import Dataset
from jwauc.analysis.estimates import Analysed, choices_of
from jwauc.analysis.notices import data_notices, direction_notices, some
from jwauc.analysis.records import CutChoices, Cutpoint
from jwauc.analysis.results import Cutpoints
from jwauc.analysis.thresholds import Operating
from jwauc.common.options import Confidence, CutOptions, EstimateOptions, Timing
from jwauc.core.metrics import AUC
from jwauc.core.metrics.rates import CELLS
from jwauc.data import limits
from jwauc.errors import InputError, Notices, option, quote
from jwauc.inference.covariance.bootstrap import MOST_KEPT
from jwauc.inference.cutpoints import choose_again


def parse_rule(text: str) -> tuple[str, float]:
    rule, colon, rest = (part.strip() for part in text.lower().partition(":"))
    if rule == "youden" and not colon:
        return rule, 0.0
    with suppress(ValueError):
        if rule in ("sensitivity", "specificity") and 0 < float(rest) <= 1:
            return rule, float(rest)
    raise InputError(
        f"Cannot read the rule {quote(text)}. Give {option('rule')} as youden, specificity:S or "
        "sensitivity:S, with S above 0 and at most 1, as in specificity:0.9."
    )


def _at_target(points: Operating, rule: str, target: float) -> dict[str, float]:
    """The other rate on the line between two points, and the best point that reaches the target."""
    fixed, good = int(rule == "specificity"), points.meeting(rule, target)
    if rule == "youden" or not good.any():
        return {}
    own, other = points.rates[fixed], points.rates[1 - fixed]
    best = np.argmax(np.where(good & (other == other[good].max()), own, -1))
    # From the target's side, so that a vertical step counts at its better end.
    order = slice(None, None, 1 if fixed else -1)
    own, other = own[order], other[order]
    after = max(int(np.argmax(own >= target - 1e-12)), 1)
    between = np.interp(target, own[after - 1 : after + 1], other[after - 1 : after + 1])
    names = "interpolated", "best_threshold", "best_sensitivity", "best_specificity"
    return dict(zip(names, (between, points.scores[best], *points.rates[:, best]), strict=True))


def _figures(
    points: Operating, rank: int, again: np.ndarray, optimism: np.ndarray, tail: float, sign: int
) -> dict[str, float]:
    """`again` holds the ranks that the resamples chose."""
    with np.errstate(invalid="ignore"):
        rates = {
            kind: np.divide(*np.dot(own, points.cells[:, rank])) for kind, own in CELLS.items()
        }
    again = again[again >= 0]
    ends = np.quantile(again, [tail, 1 - tail], method="inverted_cdf") if len(again) else [0, 0]
    low, high = np.append(points.scores[:-1], sign * np.inf)[ends][::sign]
    corrected = np.clip(points.rates[:, rank] - optimism, 0, 1)
    return {
        "threshold": points.scores[rank],
        "threshold_low": low,
        "threshold_high": high,
        **rates,
        "youden": points.rates[:, rank].sum() - 1,
        "corrected_sensitivity": corrected[0],
        "corrected_specificity": corrected[1],
    }


def _rows(curves: Curves, text: str, request: CutOptions, notices: Notices) -> list[Cutpoint]:
    (rule, target), count = parse_rule(text), request.n_resamples
    ranks, sample = engine.to_arrays(curves, snug=True, exact_clusters=False)
    arrays, work = (ranks, sample, target, request.seed), count * (ranks.x.size + ranks.y.size)
    again = engine.run(choose_again, *arrays, work=work, rule=rule, count=count)
    rows, tied, short = [], [], []
    for at, label in enumerate(curves.labels):
        points = Operating.of(curves, at)
        good, last = points.meeting(rule, target), len(points.scores) - 1
        sign = -1 if curves.table.direction_of(label.marker) == "lower" else 1
        resampled = np.minimum(again.ranks[:, at], last), np.asarray(again.optimism[:, at])
        tail = (1 - request.confidence_level) / 2
        figures = _figures(points, points.rank(rule, target), *resampled, tail, sign)
        if not good.any():
            figures = dict.fromkeys(figures, np.nan)
            short.append(label.described())
        elif rule == "youden" and good.sum() > 1:
            tied.append(
                f"{label.described()} ({', '.join(f'{s:g}' for s in points.scores[good][:5])})"
            )
        figures |= _at_target(points, rule, target)
        rows.append(label.row(Cutpoint, [text], **{k: float(v) for k, v in figures.items()}))
    if tied:
        said = "several thresholds have the best Youden index. The most sensitive was taken."
        notices.add("tied_cutpoints", f"For {some(tied)}: {said}")
    if short:
        said = f"no observed score reaches specificity {target:g}. Ask for less."
        notices.add("target_out_of_reach", f"For {some(short)}: {said}")
    return rows


@engine.host_call
def cutpoint_table(dataset: Dataset, request: CutOptions) -> Cutpoints:
    rules = [request.rule] if isinstance(request.rule, str) else list(request.rule)
    list(map(parse_rule, rules))
    if dataset.table.strata or dataset.table.marks:
        raise InputError(
            f"There is no one cut point with {option('adjust')} or {option('free_response')}. For "
            f"one in each stratum, give {option('by')}. For marks, see the metric froc:F."
        )
    options = EstimateOptions(**request.keywords(Confidence, Timing), readers="fixed")
    _, curves, design, *_ = found = Analysed.of(dataset, AUC(), options)
    kept, remedy = request.n_resamples * len(curves.labels), f"Lower {option('n_resamples')}."
    limits.require_within(kept, MOST_KEPT, "resamples times markers", remedy)
    notices, every = data_notices(curves, design), np.arange(len(curves.labels))
    notices += direction_notices(curves, fit := engine.fit(curves, AUC(), options), every)
    rows = [row for text in rules for row in _rows(curves, text, request, notices)]
    asked = {name: getattr(request, name) for name in ("confidence_level", "n_resamples", "seed")}
    choices = CutChoices(direction=curves.table.direction, **asked)
    auc = found.result(AUC(), fit, choices_of(curves, AUC(), options), means=[])
    return Cutpoints(design, choices, notices, rows, auc)
