"""The front door of planning: check what is asked, and answer it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jwauc.common.checks import one_or_more, real, require_at_most, whole
from jwauc.common.formats import number
from jwauc.common.options import Counts, require_margin
from jwauc.common.plan_options import PlanOptions
from jwauc.common.settings import takes
from jwauc.core.metrics import Metric, as_metric, describe_metric
from jwauc.errors import InputError, Notice, announce, option, switched_on
from jwauc.planning import notes, sizing
from jwauc.planning.basis import SWEEP, Basis, Source, against_null
from jwauc.planning.measure import planned_metric, require_goal, with_algorithm
from jwauc.planning.model import from_design
from jwauc.planning.pilot import from_pilot
from jwauc.planning.populations import Population, of_design
from jwauc.planning.resampling import of_pilot
from jwauc.planning.result import PlanChoices, Power, Size
from jwauc.planning.simulation import Simulator
from jwauc.planning.sizing import Cases, Planner, rounded_up
from jwauc.simulate.described import title
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.custom import CustomDesign
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.requests import PlanRequest

_USUAL_READERS = (5, 6, 8, 10, 15, 20)
_MOST_ROWS = 10_000
_SAME = 1e-6
"""True differences are found to better than this."""
_NO_VARIANCE = 1e-12
"""As a share of the squared range of the metric, for one subject."""


def _counts(name: str, given: Counts, least: int) -> np.ndarray | None:
    most = sizing.MOST_READERS if name == "n_readers" else sizing.MOST_SUBJECTS
    if given is None:
        return None
    return np.atleast_1d(one_or_more(whole(least, most), _MOST_ROWS)(option(name), given))


def _cases(basis: Source, options: PlanOptions) -> tuple[list[Cases], float]:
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


def _sizes(
    planner: Planner | Simulator,
    target: float | None,
    panels: np.ndarray | None,
    cases: list[Cases],
    ratio: float,
) -> tuple[Sequence[Size], Size | None]:
    """The studies to show, and the one that was asked for if it is only one."""
    basis = planner.basis
    counts = [basis.readers] if panels is None else panels.tolist()
    formula, of_readers = isinstance(planner, Planner), target and cases and panels is None
    fewest = sizing.FEWEST_READERS[planner.readers] if isinstance(planner, Planner) else 1
    if min(counts) < fewest and not of_readers:
        raise InputError(
            "The formula does not hold for fewer than 3 random readers. Plan for more with "
            f"{option('n_readers')}, or for a test of fixed readers with "
            f"{option('readers', 'fixed')}. Or, from a design: {SWEEP}"
        )
    rows = len(counts) * len(cases)
    require_at_most(_MOST_ROWS, rows, "The plan would have {} rows", "Give fewer sizes or readers.")
    sizes: Sequence[Size]
    if target is None:
        total, diseased = sum(basis.subjects), basis.subjects[0]
        own = (total, total) if basis.mixed else (diseased, rounded_up(diseased * ratio))
        sizes = planner.each(counts, cases or [own])
    elif cases:
        if panels is not None or basis.readers == 1:
            raise InputError(
                f"The size and {option('power')} are both given, so nothing is left to find. Leave "
                "out the power, or the numbers of subjects."
            )
        sizes = [planner.least_readers(target, each) for each in cases]
    elif formula and panels is None and basis.readers > 1:
        counts = sorted({basis.readers, *_USUAL_READERS})
        sizes = [planner.least_cases(target, count, ratio) for count in counts]
        return sizes, sizes[counts.index(basis.readers)]
    else:
        sizes = [planner.least_cases(target, count, ratio) for count in counts]
    return sizes, sizes[0] if len(sizes) == 1 else None


def _choices(basis: Source, metric: Metric, request: PlanRequest, test: object) -> PlanChoices:
    names = "alternative", "margin", "confidence_level", "ties", "goal"
    settings = {name: getattr(test, name, None) for name in names}
    settings |= {"readers": basis.effect, "threshold": request.threshold}
    about = "pilot" if basis.estimated else "design", describe_metric(metric)
    return PlanChoices(*about, basis.first, basis.second, target_power=request.power, **settings)  # type: ignore[arg-type]


def _by_simulation(population: Population, metric: Metric, request: PlanRequest) -> Power:
    simulator = Simulator(population, metric, request)
    panels = _counts("n_readers", request.n_readers, 1)
    cases, ratio = _cases(population, request)
    sizes, main = _sizes(simulator, request.power, panels, cases, ratio)
    notices = notes.simulated_notices(simulator, sizes) + _null_notices(simulator.null())
    announce(notices)
    test = population.analysis(population.readers)
    name, choices = title(test.describe()), _choices(population, metric, request, test)
    choices = replace(choices, analysis=name, replicates=simulator.replicates, seed=request.seed)
    sought = "Readers" if cases else "Subjects" if population.mixed else "Diseased"
    sought = "" if request.power is None else next(iter(population.parameters), sought)
    words = notes.simulated_assumptions(population), notices, notes.simulated_facts(simulator, name)
    return Power(
        sizes, simulator.difference(), choices, {}, *words, main, simulator.table(), sought
    )


def _null_notices(null: str | None) -> list[Notice]:
    return [Notice("null_is_true", null)] if null else []


def _by_formula(basis: Basis, metric: Metric, request: PlanRequest) -> Power:
    target, difference = request.power, request.stated_difference
    random, given = basis.effect == "random", difference is not None
    panels = _counts("n_readers", request.n_readers, 1)
    low, high = map(float, metric.bounds(np.float64))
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
    if not (basis.estimated or request.keep_variances) and abs(effect - basis.difference) > _SAME:
        raise InputError(
            f"The design's own difference is {number(basis.difference)}, and its variances go with "
            f"that. For a study with a difference of {number(effect)}, change the design's AUCs or "
            f"rates and leave {option('difference')} out. To keep these variances all the same, "
            f"give {switched_on('keep_variances')}."
        )
    planner = Planner(basis, effect, request, metric)
    null = against_null(effect, request)
    if null and target is not None:
        raise InputError(null)
    sizes, main = _sizes(planner, target, panels, *_cases(basis, request))

    notices = notes.plan_notices(planner, sizes, target) + _null_notices(null)
    announce(notices)
    choices = _choices(basis, metric, request, request)
    assumptions, facts = notes.assumptions(planner, sizes), notes.facts(planner, given)
    parts = notes.variance_parts(planner)
    return Power(sizes, effect, choices, parts, assumptions, notices, facts, main)


@takes(PlanRequest, positional=1)
@engine.host_call
def power(source: Dataset | Design, request: PlanRequest) -> Power:
    """The power of a test of two markers or of a goal, or the cases or readers that it needs.

    Parameters
    ----------
    source : Study, or a design of `jwauc.simulate`
        A pilot study, or the population that is assumed.
    metric : metric, or text such as "pauc:0,0.2"
    difference : float or "observed"
        The true difference, `first` minus `second` or minus the goal. A pilot needs it, and
        "observed" takes the pilot's own. A design has its own.
    keep_variances : bool
        With a design and another `difference`, whether to use the design's variances all the same.
    power : float, optional
        The target, such as 0.8. With it the least numbers of cases are found, or if those are
        given, the least number of readers. Without it the power is found.
    diseased, healthy, subjects : int or sequence of int, optional
        The numbers of subjects in each class, or their total. By default the source's.
    ratio : float, optional
        Healthy subjects for each diseased one, where a size is left open. By default the source's.
    n_readers : int or sequence of int, optional
        By default the source's, and in a search for cases by formula some usual numbers too.
    readers, alternative, margin, confidence_level, ties
        The test that is planned, as in `Study.compare`. By default readers are random for a pilot
        with several, and for a design that draws new ones.
    first, second : optional
        Labels of a pilot's markers, or numbers from 0 of a design's modalities.
    goal : float, optional
        A value to test `first` against, in place of a second marker.
    standalone : optional
        The pilot's reader or marker, or the `RoeMetz` design's modality, that is an algorithm.
    threshold : float or dict, optional
        For the metrics "sensitivity" and "specificity", as in `Study.compare`.
    rates : float or sequence, optional
        In place of a design's thresholds, each modality's true sensitivity or specificity.
    method : str, optional
        Another test than the default, such as "mcnemar". It is simulated.
    calls : {"matched", "area"}
        A pilot's yes/no calls against its scores can be planned only by "area".
    weights : {"equal", "optimal", "unconstrained"} or numbers
    analysis : analysis of `jwauc.simulate`, optional
        Any test, your own included, in place of the options above.
    replicates, seed : int
        Simulated studies at each size, by default 4,000. Giving `replicates` asks for a simulation.
        So does whatever has no formula: other weights, an analysis, a split plot, a custom design.
    size : str or pair of str, optional
        The parameter of a custom design that is its size, or those for the diseased and the
        healthy. By default "diseased" and "healthy", or else its only whole number.

    Examples
    --------
    >>> from jwauc.simulate import ReaderStudy
    >>> design = ReaderStudy(readers=1, auc=(0.85, 0.80), correlation=0.5)
    >>> plan = power(design, power=0.8)
    >>> plan.diseased, plan.healthy
    (290, 290)
    """
    metric = as_metric(request.metric)
    level = real(0.5, 1)(option("confidence_level"), request.confidence_level)
    require_margin(request.alternative, request.margin)
    if request.power is not None:
        real(1 - level, 1)(option("power"), request.power)
    low, high = map(float, metric.bounds(np.float64))
    if request.stated_difference is not None:
        real(low - high, high - low)(option("difference"), request.stated_difference)
    real(high=high - low)(option("margin"), request.margin)
    require_goal(request, low, high)

    if not isinstance(source, Dataset | Design):
        raise InputError(
            f"A plan starts from a pilot Study or a design of jwauc.simulate, not a "
            f"{type(source).__name__}. Read a file or a frame with jwauc.read."
        )
    if request.size is not None and not isinstance(source, CustomDesign):
        raise InputError("size names a parameter of a CustomDesign. Leave it out.")
    if isinstance(source, Design) and request.difference == "observed":
        raise InputError(
            f"Only a pilot has an observed difference. Leave {option('difference')} out."
        )
    source = source if isinstance(source, Dataset) else with_algorithm(source, request)
    metric = planned_metric(source, request)
    if (
        request.weights == "equal"
        and (request.analysis, request.replicates, request.method) == (None,) * 3
    ):
        if isinstance(source, Dataset):
            return _by_formula(from_pilot(source, metric, request), metric, request)
        if isinstance(source, NormalDesign) and source.reader_groups == 1:
            return _by_formula(from_design(source, metric, request), metric, request)
    if isinstance(source, Dataset):
        return _by_simulation(of_pilot(source, metric, request), metric, request)
    return _by_simulation(of_design(source, request), metric, request)
