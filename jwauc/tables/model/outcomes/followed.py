"""Follow-up, whose cases are those who had the event by a horizon."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jwauc.common.citations import Citations, Work
from jwauc.common.outcomes import cases_and_lost
from jwauc.errors import InputError, counted, option, quote
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.factor import Factors, Mask, Rows, codes_of, dense
from jwauc.tables.model.outcomes.truth import Classes, Stated, Terms, Truth, Weights, units_fact
from jwauc.tables.model.roles import SOURCES, Label

_BLANCHE = Work(
    "Blanche et al.",
    2013,
    "Blanche P, Dartigues JF, Jacqmin-Gadda H. Estimating and comparing time-dependent areas under "
    "receiver operating characteristic curves for censored event times with competing risks. "
    "Statistics in Medicine. 2013;32(30):5381-5397.",
)
_COMPETING = 2
_INDEPENDENT = "censoring is independent of the scores and of the time of the event"


@dataclass(frozen=True)
class Followed(Truth):
    """Follow-up that ended in the event (`diseased`), in censoring or in a competing event."""

    censored: Mask
    time: NDArray[np.float64]

    plain = False
    fixed_classes = False
    words = Terms(classes=("cases", "controls"), qualifiers=("time-dependent",))

    @cached_property
    def exits(self) -> NDArray[np.int32]:
        """For each row, how many of the times at which any is censored came before its own."""
        return np.searchsorted(np.unique(self.time[self.censored]), self.time).astype(np.int32)

    @property
    def event(self) -> NDArray[np.int8]:
        """0 for censored, 1 for the event and 2 for a competing one."""
        return (_COMPETING - self.diseased - _COMPETING * self.censored).astype(np.int8)

    def stated(self) -> dict[str, Stated]:
        endings = "censored", "the event", "a competing event"
        return {"follow-up": Stated(self.time), "event": Stated(self.event, endings)}

    def classes(self, rows: Rows, weights: Weights, horizon: float | None = None) -> Classes:
        """By default at the first horizon. The masses allow for censoring, by Kaplan-Meier."""
        horizon = self.horizons[0] if horizon is None else horizon
        cases, lost = cases_and_lost(
            self.time[rows], self.diseased[rows], self.censored[rows], horizon
        )
        exits = self.exits[rows]
        mass = np.ones(len(rows)) if weights is None else weights
        staying = np.cumsum(np.bincount(exits, mass)[:0:-1])[::-1]
        leaving = np.bincount(exits, mass * lost)[:-1]
        growth = 1 + np.divide(leaving, staying, out=np.zeros(len(staying)), where=staying > 0)
        return Classes(cases, ~(cases | lost), mass * np.cumprod(np.append(1, growth))[exits], lost)

    def traits(self) -> tuple[dict[str, np.ndarray], int]:
        return {"exit": self.exits}, int(self.exits.max()) + 1

    def at_risk(self, rows: Rows, horizon: float) -> Mask:
        return self.time[rows] >= horizon

    def require_reached(self, sides: Sequence[Rows], label: Label, columns: dict[str, str]) -> None:
        last = max(self.time[rows].max(initial=0) for rows in sides)
        if last < label.horizon:
            whose = f" for {label.without('horizon').described()}" if last < self.time.max() else ""
            raise InputError(
                f"The horizon {label.level('horizon')} is past the end of all follow-up{whose}, "
                f"which is {last:g}. Choose an earlier {option('horizon')}, in the units of "
                f"column {quote(columns['follow_up'])}."
            )

    def remedy(self, lacks_diseased: bool, apart: bool) -> str:
        if lacks_diseased:
            return f"No event had happened by then. Choose a later {option('horizon')}."
        return f"Nobody was free of the event until then. Choose an earlier {option('horizon')}."

    def census(self, factors: Factors, used: Mask) -> dict[str, Any]:
        """Each subject's units are counted under the marker and reader that has most of them."""
        if "group" in factors:
            used = used & ~factors["group"].lacking()
        subject = factors["subject"]
        source = codes_of(factors, SOURCES)[used]
        ending = 3 * subject.codes[used].astype(np.int64) + self.event[used]
        first, reads = dense(ending * (source.max() + 1) + source)
        most = np.zeros(3 * len(subject.levels), np.int64)
        np.maximum.at(most, ending[first], np.bincount(reads))
        censored, events, competing = most.reshape(-1, 3).sum(axis=0).tolist()
        endings = {"events": events, "competing events": competing, "censored": censored}
        return {"outcome": "censored", "horizons": list(self.horizons), "endings": endings}

    def columns(self) -> dict[str, np.ndarray]:
        return {"follow_up": self.time, "event": self.event}

    def written(self, score: NDArray[np.float64]) -> dict[str, Any]:
        """In words where there are competing events, since a code of 2 would need explaining."""
        columns = super().written(score)
        if np.any(self.event == _COMPETING):
            words = ["censored", "event", "competing"]
            columns["event"] = pd.Categorical.from_codes(self.event, words)
        return columns

    def read_options(self) -> dict[str, Any]:
        return {"horizon": self.horizons}

    def design_facts(self, design: StudyDesign) -> dict[str, str]:
        endings = (f"{name}: {count:,}" for name, count in design.endings.items() if count)
        horizons = ", ".join(f"{horizon:.15g}" for horizon in self.horizons)
        return {
            "Subjects": f"{design.subjects:,}",
            "Units": units_fact(design, f"{design.diseased_units + design.healthy_units:,}"),
            "Follow-up": ", ".join(endings),
            "Horizons": f"{horizons} ({design.time_unit})" if design.time_unit else horizons,
        }

    def division(self, design: StudyDesign) -> str:
        ended = counted(design.endings["events"], "event")
        if design.endings["competing events"]:
            ended += f", {counted(design.endings['competing events'], 'competing event')}"
        return f"{ended} and {counted(design.endings['censored'], 'censored time')}"

    def method_facts(self, design: StudyDesign) -> dict[str, str]:
        cases = "had the event by the horizon; controls were followed until then without it"
        if design.endings["competing events"]:
            cases += " or had a competing event"
        censoring = f"Kaplan-Meier weights, which assume that {_INDEPENDENT}"
        return {"Cases": cases, "Censoring": censoring}

    def methods(self, design: StudyDesign, cite: Citations) -> list[str]:
        *earlier, last = (f"{horizon:.15g}" for horizon in self.horizons)
        when = f"the horizon {last}"
        if earlier:
            when = f"each of the horizons {', '.join(earlier)} and {last}"
        if design.time_unit:
            when += f" {design.time_unit}"
        controls = "were followed until then without it"
        if design.endings["competing events"]:
            controls += " or had a competing event by then"
        return [
            f"At {when}, cases were those who had had the event, and controls those who {controls} "
            "(the cumulative/dynamic definition).",
            "Each was weighted by the inverse of the Kaplan-Meier probability of remaining "
            f"uncensored {cite.aside(_BLANCHE)}, on the assumption that {_INDEPENDENT}.",
        ]
