"""The front door of planning: from a pilot or a design, by formula or by simulation."""

from dataclasses import replace

from jwauc.common.checks import whole
from jwauc.common.settings import takes
from jwauc.core.metrics import Metric, as_metric
from jwauc.errors import InputError, announce, option
from jwauc.planning.formula.of_design import design_basis
from jwauc.planning.formula.of_pilot import pilot_basis
from jwauc.planning.formula.sizing import Formula
from jwauc.planning.measure import planned_metric
from jwauc.planning.pilot import pilot_of
from jwauc.planning.request import PlanRequest
from jwauc.planning.result import Power
from jwauc.planning.simulated.populations import BuiltIn, Custom
from jwauc.planning.simulated.resampling import Resampled
from jwauc.planning.simulated.simulator import Simulator
from jwauc.simulate import CustomDesign
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.dataset import Dataset


def _from_pilot(study: Dataset, metric: Metric, request: PlanRequest) -> Power:
    metric = planned_metric(study, metric, request)
    pilot = pilot_of(study, request)
    if request.has_formula:
        return Formula(pilot_basis(pilot, metric, request), metric, request).plan()
    return Simulator(Resampled(pilot, metric, request), metric, request).plan()


def _from_design(design: Design, metric: Metric, request: PlanRequest) -> Power:
    if request.difference == "observed":
        raise InputError(
            f"Only a pilot has an observed difference. Leave {option('difference')} out."
        )
    if request.standalone is not None:
        if not design.new_readers:
            raise InputError(f"Only a pilot or a RoeMetz design takes {option('standalone')}.")
        algorithm = whole(0)(option("standalone"), request.standalone)
        design = replace(design, standalone=algorithm)  # type: ignore[call-arg]
    metric = planned_metric(design, metric, request)
    if isinstance(design, NormalDesign) and design.reader_groups == 1 and request.has_formula:
        return Formula(design_basis(design, metric, request), metric, request).plan()
    if request.stated_difference is not None:
        raise InputError(
            f"A simulation takes its difference from the design. Leave {option('difference')} out, "
            "and change the design's AUCs or means."
        )
    if isinstance(design, NormalDesign):
        return Simulator(BuiltIn(design, request), metric, request).plan()
    assert isinstance(design, CustomDesign)
    return Simulator(Custom(design, request), metric, request).plan()


@takes(PlanRequest, "metric")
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
    request.require_within(metric)
    if not isinstance(source, Dataset | Design):
        raise InputError(
            f"A plan starts from a pilot Study or a design of jwauc.simulate, not a "
            f"{type(source).__name__}. Read a file or a frame with jwauc.read."
        )
    if request.size is not None and not isinstance(source, CustomDesign):
        raise InputError("size names a parameter of a CustomDesign. Leave it out.")
    if isinstance(source, Dataset):
        plan = _from_pilot(source, metric, request)
    else:
        plan = _from_design(source, metric, request)
    announce(plan.notices)
    return plan
