"""Simulation studies: designs, analyses, and sweeps over a grid of them."""

from jwauc.simulate.analyses.comparators import (
    Binormal,
    LogisticScore,
    binormal_wauc,
    logistic_wauc,
)
from jwauc.simulate.analyses.custom import CustomAnalysis
from jwauc.simulate.analyses.empirical import Compare, Marker
from jwauc.simulate.designs.built_in import Longitudinal, ReaderStudy, RoeMetz
from jwauc.simulate.designs.custom import CustomDesign
from jwauc.simulate.draw import Draw, Outcome
from jwauc.simulate.rejection import rejection_rate
from jwauc.simulate.sweeps.engine.program import replay
from jwauc.simulate.sweeps.runner import sweep
from jwauc.simulate.sweeps.table.result import SweepResult, load

__all__ = [
    "Binormal",
    "Compare",
    "CustomAnalysis",
    "CustomDesign",
    "Draw",
    "LogisticScore",
    "Longitudinal",
    "Marker",
    "Outcome",
    "ReaderStudy",
    "RoeMetz",
    "SweepResult",
    "binormal_wauc",
    "load",
    "logistic_wauc",
    "rejection_rate",
    "replay",
    "sweep",
]
