"""The built-in designs and analyses, by the kinds that sweep files and folders give."""

from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.analyses.comparators import Binormal, LogisticScore
from jwauc.simulate.analyses.empirical import Compare, Marker
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.built_in import Longitudinal, ReaderStudy, RoeMetz

DESIGNS: dict[str, type[Design]] = {
    kind.KIND: kind for kind in (ReaderStudy, RoeMetz, Longitudinal)
}
ANALYSES: dict[str, type[Analysis]] = {
    kind.KIND: kind for kind in (Compare, Marker, Binormal, LogisticScore)
}
