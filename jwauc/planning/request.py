"""The front door of planning: check what is asked, and answer it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jwauc.core.measure import Metric
from jwauc.core.metrics import AUC
from jwauc.core.sample import Ties
from jwauc.errors import InputError
from jwauc.inference.anova import EFFECTS, Effect
from jwauc.inference.hypothesis import Alternative, Hypothesis
from jwauc.planning import notes
from jwauc.planning.basis import SWEEP, Basis
from jwauc.planning.model import from_design
from jwauc.planning.pilot import from_pilot
from jwauc.planning.result import Power, Size
from jwauc.planning.sizing import FEWEST_READERS, MOST_READERS, MOST_SUBJECTS, Planner, rounded_up
from jwauc.simulate.designs import Design
from jwauc.simulate.settings import one_or_more, real, whole
from jwauc.study import engine
from jwauc.study.display import number
from jwauc.study.messages import option, require_choice
from jwauc.study.metric_text import as_metric, describe
from jwauc.study.results import announce
from jwauc.study.study import Study

Counts = int | Sequence[int] | None
_USUAL_READERS = (5, 6, 8, 10, 15, 20)
_NO_VARIANCE = 1e-12
"""As a share of the squared range of the metric, for one subject."""


def _counts(name: str, given: Any, least: int, most: int) -> Any:
    if given is None:
        return None
    given = given.tolist() if hasattr(given, "tolist") else given
    return np.atleast_1d(one_or_more(whole(least, most))(option(name), given))


def _cases(
    basis: Basis, diseased: Counts, healthy: Counts, subjects: Counts, ratio: float | None
) -> tuple[list[tuple], float]:
    """The sizes that were given, as `Planner` takes them, and the healthy for each diseased."""
    x, y, total = (
        _counts(name, given, least, MOST_SUBJECTS)
        for name, given, least in (
            ("diseased", diseased, 2),
            ("healthy", healthy, 2),
            ("subjects", subjects, 4),
        )
    )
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
    ratio = real(1e-6, 1e6)(option("ratio"), ratio)
    if total is not None:
        x = np.clip(np.round(total / (1 + ratio)), 2, total - 2)
        y = total - x
    elif x is None and y is None:
        return [], ratio
    elif not both:
        x, y = (x, rounded_up(x * ratio)) if y is None else (rounded_up(y / ratio), y)
    if len(x) != len(y) and 1 not in (len(x), len(y)):
        raise InputError(
            f"There are {len(x)} numbers of diseased and {len(y)} of healthy subjects. Give as "
            "many of each, or one for either."
        )
    return list(zip(*np.broadcast_arrays(x, y), strict=True)), ratio


def _basis(source: Any, metric: Metric, ties: Ties, first: Any, second: Any, random: bool) -> Basis:
    if isinstance(source, Study):
        return from_pilot(source, metric, ties, first, second, random)
    if isinstance(source, Design):
        return from_design(source, metric, ties, first, second, random)
    raise InputError(
        f"A plan starts from a pilot Study or a design of jwauc.simulate, not a "
        f"{type(source).__name__}. Read a file or a frame with jwauc.read."
    )


def _against_null(difference: float, hypothesis: Hypothesis) -> str | None:
    """Why no size can give power, if the null hypothesis is true."""
    distance = {
        "two-sided": abs(difference),
        "greater": hypothesis.margin + difference,
        "less": hypothesis.margin - difference,
        "equivalence": hypothesis.margin - abs(difference),
    }
    if distance[hypothesis.alternative] > 1e-12:
        return None
    return (
        f"With a difference of {number(difference)} the null hypothesis is true, so a rejection "
        f"would be an error and no size gives power. Check {option('difference')}, which is first "
        f"minus second, against {option('alternative')} and {option('margin')}."
    )


def _sizes(
    planner: Planner, target: float | None, panels: Any, cases: list[tuple], ratio: float
) -> tuple[list[Size], Size | None]:
    """The studies to show, and the one that was asked for if it is only one."""
    basis = planner.basis
    counts = [basis.readers] if panels is None else panels.tolist()
    if min(counts) < FEWEST_READERS[planner.readers] and not (target and cases and panels is None):
        raise InputError(
            "The formula does not hold for fewer than 3 random readers. Plan for more with "
            f"{option('n_readers')}. Or: {SWEEP}"
        )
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


@engine.host_call
def power(
    source: Study | Design,
    metric: Metric | str = AUC(),
    *,
    difference: float | None = None,
    power: float | None = None,
    diseased: Counts = None,
    healthy: Counts = None,
    subjects: Counts = None,
    ratio: float | None = None,
    n_readers: Counts = None,
    readers: Effect = "fixed",
    alternative: Alternative = "two-sided",
    margin: float = 0.0,
    confidence_level: float = 0.95,
    first: Any = None,
    second: Any = None,
    weights: str = "equal",
    ties: Ties = "half",
) -> Power:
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

    Returns
    -------
    Power

    Examples
    --------
    >>> from jwauc.simulate import ReaderStudy
    >>> design = ReaderStudy(readers=1, auc=(0.85, 0.80), correlation=0.5)
    >>> plan = power(design, power=0.8)
    >>> plan.diseased, plan.healthy
    (290, 290)
    """
    metric = as_metric(metric)
    require_choice("readers", readers or "", EFFECTS)
    require_choice("ties", ties or "", ("half", "strict"))
    if not (isinstance(weights, str) and weights == "equal"):
        raise InputError(
            "Only equal weights can be planned for: with others, power depends on each reader's "
            f"own difference, and on the noise in any estimated weights. {SWEEP}"
        )
    level = real(0.5, 1)(option("confidence_level"), confidence_level)
    hypothesis = Hypothesis.checked(alternative, real()(option("margin"), margin), level)
    target = None if power is None else real(1 - level, 1)(option("power"), power)
    random, given = readers == "random", difference is not None
    panels = _counts("n_readers", n_readers, 1, MOST_READERS)
    low, high = map(float, metric._bounds(np.float64))
    if given:
        difference = real(low - high, high - low)(option("difference"), difference)
    real(high=high - low)(option("margin"), margin)

    basis = _basis(source, metric, ties, first, second, random)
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
    planner = Planner(basis, effect, hypothesis, readers)
    if (null := _against_null(effect, hypothesis)) and target is not None:
        raise InputError(null)
    sizes, main = _sizes(
        planner, target, panels, *_cases(basis, diseased, healthy, subjects, ratio)
    )

    warnings = notes.warnings(planner, sizes, target, given) + ([null] if null else [])
    announce(warnings)
    method = {
        "source": "pilot" if basis.estimated else "design",
        "metric": describe(metric),
        "first": basis.first,
        "second": basis.second,
        "readers": readers,
        "alternative": alternative,
        "margin": hypothesis.margin,
        "confidence_level": level,
        "ties": ties,
        "target_power": target,
    }
    assumptions, facts = notes.assumptions(planner, sizes), notes.facts(planner, metric, given)
    return Power(
        sizes, effect, method, notes.components(planner), assumptions, warnings, facts, main
    )
