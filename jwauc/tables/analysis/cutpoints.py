"""Each curve's cut point, with its interval and its rates corrected for the choice."""

from contextlib import suppress

import numpy as np

from jwauc.common.options import Confidence, CutOptions, EstimateOptions, Timing
from jwauc.core.metrics import AUC
from jwauc.core.metrics.rates import CELLS
from jwauc.errors import InputError, Notices, option, quote
from jwauc.inference.covariance.bootstrap import MOST_KEPT
from jwauc.inference.cutpoints import choose_again
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.analysed import Analysed
from jwauc.tables.analysis.arrays import to_arrays
from jwauc.tables.analysis.doubts.cautions import small_class
from jwauc.tables.analysis.doubts.notices import data_notices, fit_notices, some
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.prepared.thresholds import Operating
from jwauc.tables.analysis.results.records import CutChoices, Cutpoint
from jwauc.tables.analysis.results.tables import Cutpoints
from jwauc.tables.model import limits

_CORRECTED = ("sensitivity", "specificity", "ppv", "npv")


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
    fixed = int(rule == "specificity")
    good = points.meeting(rule, target)
    if rule == "youden" or not good.any():
        return {}
    own, other = points.rates[fixed], points.rates[1 - fixed]
    best = np.argmax(np.where(good & (other == other[good].max()), own, -1))
    # From the target's side, so that a vertical step counts at its better end.
    order = slice(None, None, 1 if fixed else -1)
    own, other = own[order], other[order]
    after = max(int(np.argmax(own >= target - 1e-12)), 1)
    between = np.interp(target, own[after - 1 : after + 1], other[after - 1 : after + 1])
    sensitivity, specificity = points.rates[:, best]
    return {
        "interpolated": between,
        "best_threshold": points.scores[best],
        "best_sensitivity": sensitivity,
        "best_specificity": specificity,
    }


def _rates(sensitivity: float, specificity: float, prevalence: float) -> dict[str, float]:
    cells = np.array([sensitivity, 1 - sensitivity, 1 - specificity, specificity])
    cells *= np.repeat([prevalence, 1 - prevalence], 2)
    with np.errstate(invalid="ignore"):
        return {kind: np.divide(*np.dot(own, cells)) for kind, own in CELLS.items()}


def _rates_at(
    points: Operating, rank: int, optimism: np.ndarray, prevalence: float | None
) -> dict[str, float]:
    """The apparent rates and the corrected ones, by default at the study's own prevalence."""
    cells, apparent = points.cells[:, rank], points.rates[:, rank]
    prevalence = prevalence or cells[:2].sum() / cells.sum()
    sensitivity, specificity = np.clip(apparent - optimism, 0, 1)
    corrected = _rates(sensitivity, specificity, prevalence)
    return {
        **{f"corrected_{kind}": corrected[kind] for kind in _CORRECTED},
        **_rates(apparent[0], apparent[1], prevalence),
        "sensitivity": apparent[0],
        "specificity": apparent[1],
        "youden": apparent.sum() - 1,
    }


def _threshold(
    points: Operating, rank: int, again: np.ndarray, tail: float, sign: int
) -> dict[str, float]:
    """`again` holds the ranks that the resamples chose."""
    again = again[again >= 0]
    ends = np.quantile(again, [tail, 1 - tail], method="inverted_cdf") if len(again) else [0, 0]
    low, high = np.append(points.scores[:-1], sign * np.inf)[ends][::sign]
    return {"threshold": points.scores[rank], "threshold_low": low, "threshold_high": high}


def _one_subject(curves: Curves, at: int) -> bool:
    return any(np.ptp(sides[at].subjects) == 0 for sides in (curves.diseased, curves.healthy))


def _rows(curves: Curves, text: str, request: CutOptions, notices: Notices) -> list[Cutpoint]:
    rule, target = parse_rule(text)
    ranks, sample = to_arrays(curves, snug=True)
    count = request.n_resamples
    work = count * (ranks.x.size + ranks.y.size)
    again = engine.run(
        choose_again, ranks, sample, target, request.seed, work=work, rule=rule, count=count
    )
    tail = (1 - request.confidence_level) / 2
    rows, tied, short = [], [], []
    for at, label in enumerate(curves.labels):
        points = Operating.of(curves, at)
        good = points.meeting(rule, target)
        sign = -1 if curves.table.direction_of(label.marker) == "lower" else 1
        rank = points.rank(rule, target)
        ranks_again = np.minimum(again.ranks[:, at], len(points.scores) - 1)
        optimism = np.asarray(again.optimism[:, at])
        if _one_subject(curves, at):  # Every resample has it, so none shows how it varies.
            ranks_again, optimism = ranks_again[:0], np.full(2, np.nan)
        figures = _threshold(points, rank, ranks_again, tail, sign)
        figures |= _rates_at(points, rank, optimism, request.prevalence)
        if not good.any():
            figures = dict.fromkeys(figures, np.nan)
            short.append(label.described())
        elif rule == "youden" and good.sum() > 1:
            tied.append(
                f"{label.described()} ({', '.join(f'{s:g}' for s in points.scores[good][:5])})"
            )
        figures |= _at_target(points, rule, target)
        numbers: dict = {name: float(figure) for name, figure in figures.items()}
        rows.append(Cutpoint(**label.levels(), **numbers, rule=text))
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
    for text in rules:
        parse_rule(text)
    if dataset.table.strata or not dataset.table.outcome.one_row_a_read:
        raise InputError(
            f"There is no one cut point with {option('adjust')} or {option('free_response')}. For "
            f"one in each stratum, give {option('by')}. For marks, see the metric froc:F."
        )
    options = EstimateOptions(**request.keywords(Confidence, Timing), readers="fixed")
    found = Analysed.of(dataset, AUC(), options)
    curves = found.curves
    kept = request.n_resamples * len(curves.labels)
    remedy = f"Lower {option('n_resamples')}."
    limits.require_within(kept, MOST_KEPT, "resamples times markers", remedy)

    fit = engine.fit(curves, AUC(), options)
    notices = data_notices(curves, found.design)
    notices += fit_notices(curves, fit)
    notices += small_class(fit.estimate)
    rows = [row for text in rules for row in _rows(curves, text, request, notices)]
    choices = CutChoices(
        direction=curves.table.direction,
        confidence_level=request.confidence_level,
        n_resamples=request.n_resamples,
        seed=request.seed,
        prevalence=request.prevalence,
        time_unit=curves.table.time_unit,
    )
    auc = found.result(AUC(), fit, found.choices(options, fit), means=[])
    return Cutpoints(design=found.design, choices=choices, notices=notices, cutpoints=rows, auc=auc)
