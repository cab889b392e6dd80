"""The front door of planning: check what is asked, and answer it."""

import numpy as np

from jwauc.analysis import engine
from jwauc.analysis.dataset import Dataset
from jwauc.analysis.requests import PlanRequest
from jwauc.common.checks import one_or_more, real, require_at_most, whole
from jwauc.common.formats import number
from jwauc.common.options import Counts, PlanOptions, require_margin
from jwauc.common.settings import takes
from jwauc.core.metrics import as_metric, describe_metric
from jwauc.errors import InputError, Notice, announce, option
from jwauc.planning import notes, sizing
from jwauc.planning.basis import SWEEP, Basis
from jwauc.planning.model import from_design
from jwauc.planning.pilot import from_pilot
from jwauc.planning.result import PlanChoices, Power, Size
from jwauc.planning.sizing import Cases, Planner, rounded_up
from jwauc.simulate.designs import Design

_USUAL_READERS = (5, 6, 8, 10, 15, 20)
_MOST_ROWS = 10_000
_NO_VARIANCE = 1e-12
"""As a share of the squared range of the metric, for one subject."""


def _counts(name: str, given: Counts, least: int) -> np.ndarray | None:
    most = sizing.MOST_READERS if name == "n_readers" else sizing.MOST_SUBJECTS
    if given is None:
        return None
    return np.atleast_1d(one_or_more(whole(least, most), _MOST_ROWS)(option(name), given))


def _cases(basis: Basis, options: PlanOptions) -> tuple[list[Cases], float]:
    """The sizes that were given, and the healthy for each diseased."""
    x, y = _counts("diseased", options.diseased, 2), _counts("healthy", options.healthy, 2)
    total, ratio = _counts("subjects", options.subjects, 4), options.ratio
    if basis.mixed:
        if not (x is None and y is None and ratio is None):
            raise InputError(
                "Some subjects have both diseased and healthy units, so the two classes cannot be "
                f"sized apart. Give the total with {option('subjects')}."
            )
        return [] if total is None else [(n, n) for n in total], 1.0
    both = x is not None and y is not None
    if (total is not None and not (x is None and y is None)) or (both and ratio is not None):
        raise InputError(
            f"The sizes are given twice over. Give {option('diseased')} and {option('healthy')}, "
            f"or one of those or {option('subjects')} with an optional {option('ratio')}."
        )
    ratio = basis.subjects[1] / basis.subjects[0] if ratio is None else ratio
    if total is not None:
        x = np.clip(np.round(total / (1 + ratio)), 2, total - 2)
        y = total - x
    elif x is None:
        if y is None:
            return [], ratio
        x = rounded_up(y / ratio)
    y = rounded_up(x * ratio) if y is None else y
    if len(x) != len(y) and 1 not in (len(x), len(y)):
        raise InputError(
            f"There are {len(x)} numbers of diseased and {len(y)} of healthy subjects. Give as "
            "many of each, or one for either."
        )
    return list(zip(*np.broadcast_arrays(x, y), strict=True)), ratio


def _against_null(difference: float, options: PlanOptions) -> str | None:
    """Why no size can give power, if the null hypothesis is true."""
    distance = {
        "two-sided": abs(difference),
        "greater": options.margin + difference,
        "less": options.margin - difference,
        "equivalence": options.margin - abs(difference),
    }
    if distance[options.alternative] > 1e-12:
        return None
    return (
        f"With a difference of {number(difference)} the null hypothesis is true, so a rejection "
        f"would be an error and no size gives power. Check {option('difference')}, which is first "
        f"minus second, against {option('alternative')} and {option('margin')}."
    )


def _sizes(
    planner: Planner,
    target: float | None,
    panels: np.ndarray | None,
    cases: list[Cases],
    ratio: float,
) -> tuple[list[Size], Size | None]:
    """The studies to show, and the one that was asked for if it is only one."""
    basis = planner.basis
    counts = [basis.readers] if panels is None else panels.tolist()
    if min(counts) < sizing.FEWEST_READERS[planner.readers] and not (
        target and cases and panels is None
    ):
        raise InputError(
            "The formula does not hold for fewer than 3 random readers. Plan for more with "
            f"{option('n_readers')}. Or: {SWEEP}"
        )
    rows = len(counts) * len(cases)
    require_at_most(_MOST_ROWS, rows, "The plan would have {} rows", "Give fewer sizes or readers.")
    if target is None:
        total, diseased = sum(basis.subjects), basis.subjects[0]
        own = (total, total) if basis.mixed else (diseased, rounded_up(diseased * ratio))
        sizes = [planner.at(count, each) for count in counts for each in cases or [own]]
    elif cases:
        if panels is not None or basis.readers == 1:
            raise InputError(
                f"The size and {option('power')} are both given, so nothing is left to find. Leave "
                "out the power, or the numbers of subjects."
            )
        sizes = [planner.least_readers(target, each) for each in cases]
    elif panels is None and basis.readers > 1:
        counts = sorted({basis.readers, *_USUAL_READERS})
        sizes = [planner.least_cases(target, count, ratio) for count in counts]
        return sizes, sizes[counts.index(basis.readers)]
    else:
        sizes = [planner.least_cases(target, count, ratio) for count in counts]
    return sizes, sizes[0] if len(sizes) == 1 else None


@takes(PlanRequest, positional=1)
@engine.host_call
def power(source: Dataset | Design, request: PlanRequest) -> Power:
    """The power of a comparison of two markers, or the cases or readers that it needs.

    Parameters
    ----------
    source : Study, or a design of `jwauc.simulate`
        A pilot study, or the population that is assumed.
    metric : metric, or text such as "pauc:0,0.2"
    difference : float, optional
        The true difference, `first` minus `second`, on the metric's scale. By default the source's.
    power : float, optional
        The target, such as 0.8. With it the least numbers of cases are found, or if those are
        given, the least number of readers. Without it the power is found.
    diseased, healthy, subjects : int or sequence of int, optional
        The numbers of subjects in each class, or their total. By default the source's.
    ratio : float, optional
        Healthy subjects for each diseased one, where a size is left open. By default the source's.
    n_readers : int or sequence of int, optional
        By default the source's, and in a search for cases some usual numbers too.
    readers, alternative, margin, confidence_level, ties
        The test that is planned, as in `Study.compare`.
    first, second : optional
        Labels of a pilot's markers, or numbers from 0 of a design's modalities.
    weights : {"equal"}
        Other weights have no formula here: use a sweep.

    Examples
    --------
    >>> from jwauc.simulate import ReaderStudy
    >>> design = ReaderStudy(readers=1, auc=(0.85, 0.80), correlation=0.5)
    >>> plan = power(design, power=0.8)
    >>> plan.diseased, plan.healthy
    (290, 290)
    """
    metric = as_metric(request.metric)
    if not (isinstance(request.weights, str) and request.weights == "equal"):
        raise InputError(
            "Only equal weights can be planned for: with others, power depends on each reader's "
            f"own difference, and on the noise in any estimated weights. {SWEEP}"
        )
    level = real(0.5, 1)(option("confidence_level"), request.confidence_level)
    require_margin(request.alternative, request.margin)
    target, difference = request.power, request.difference
    if target is not None:
        real(1 - level, 1)(option("power"), target)
    random, given = request.readers == "random", difference is not None
    panels = _counts("n_readers", request.n_readers, 1)
    low, high = map(float, metric.bounds(np.float64))
    if given:
        real(low - high, high - low)(option("difference"), difference)
    real(high=high - low)(option("margin"), request.margin)

    if isinstance(source, Dataset):
        basis = from_pilot(source, metric, request)
    elif isinstance(source, Design):
        basis = from_design(source, metric, request)
    else:
        raise InputError(
            f"A plan starts from a pilot Study or a design of jwauc.simulate, not a "
            f"{type(source).__name__}. Read a file or a frame with jwauc.read."
        )
    if basis.readers == 1 and (random or (panels is not None and panels.max() > 1)):
        raise InputError(
            "The source does not have two or more readers for each marker, so it cannot show what "
            f"readers share. Give one that has, or leave out {option('n_readers')} and "
            f"{option('readers')}."
        )
    if not basis.own.sum() * sum(basis.subjects) > _NO_VARIANCE * (high - low) ** 2:
        raise InputError(
            "The difference has no variance in the source, as with perfect separation or markers "
            "that rank alike, so there is nothing to scale. Use a larger pilot, or another design."
        )
    effect = basis.difference if difference is None else difference
    planner = Planner(basis, effect, request)
    if (null := _against_null(effect, request)) and target is not None:
        raise InputError(null)
    sizes, main = _sizes(planner, target, panels, *_cases(basis, request))

    notices = notes.plan_notices(planner, sizes, target, given)
    notices += [Notice("null_is_true", null)] if null else []
    announce(notices)
    names = "readers", "alternative", "margin", "confidence_level", "ties"
    test = {name: getattr(request, name) for name in names}
    about = "pilot" if basis.estimated else "design", describe_metric(metric)
    choices = PlanChoices(*about, basis.first, basis.second, target_power=target, **test)
    assumptions, facts = notes.assumptions(planner, sizes), notes.facts(planner, metric, given)
    parts = notes.variance_parts(planner)
    return Power(sizes, effect, choices, parts, assumptions, notices, facts, main)
