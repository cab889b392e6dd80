"""Simulation studies: designs, analyses, and sweeps over a grid of them."""

from jwauc.simulate.analyses import Binormal, Compare, LogisticScore, Marker
from jwauc.simulate.comparators import binormal_wauc, logistic_wauc
from jwauc.simulate.custom import CustomAnalysis, CustomDesign
from jwauc.simulate.designs import Longitudinal, ReaderStudy, RoeMetz
from jwauc.simulate.draw import Draw, Outcome
from jwauc.simulate.sweeps.program import replay
from jwauc.simulate.sweeps.result import SweepResult, load
from jwauc.simulate.sweeps.runner import sweep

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
    "replay",
    "sweep",
]
