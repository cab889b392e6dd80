"""What a methods paragraph says of follow-up, marks and a covariate."""

from jwauc.core.metrics import Froc
from jwauc.errors import counted
from jwauc.tables.analysis.prepared.dataset import StudyDesign
from jwauc.tables.analysis.results.tables import Result


def subjects(design: StudyDesign) -> str | None:
    """How the subjects divide, where they are not simply diseased and healthy."""
    if design.outcome == "free response":
        lesions, healthy = counted(design.diseased_units, "lesion"), design.healthy_subjects
        return f"{design.diseased_subjects:,} with {lesions} in all, and {healthy:,} with none"
    if not design.endings:
        return None
    events, competing, censored = design.endings.values()
    ended = [counted(events, "event"), *[counted(competing, "competing event")] * bool(competing)]
    return f"{', '.join(ended)} and {counted(censored, 'censored time')}"


def _of_follow_up(design: StudyDesign, unit: str | None) -> list[str]:
    *first, last = (f"{horizon:.15g}" for horizon in design.horizons)
    last = f"{last} {unit}" if unit else last
    which = f"each of the horizons {', '.join(first)} and" if first else "the horizon"
    competing = " or had a competing event by then" * bool(design.endings["competing events"])
    return [
        f"At {which} {last}, cases were those who had had the event, and controls those who were "
        f"followed until then without it{competing} (the cumulative/dynamic definition).",
        "Each was weighted by the inverse of the Kaplan-Meier probability of remaining uncensored "
        "(Blanche et al., 2013), on the assumption that censoring is independent of the scores and "
        "of the time of the event.",
    ]


def _of_marks(result: Result) -> list[str]:
    lines = ["Marks had been matched to lesions before the analysis."]
    if not isinstance(result.metric, Froc):
        return [
            *lines,
            "In the weighted alternative free-response (wAFROC) curve (Chakraborty and Zhai, "
            "2016), each lesion was set against the highest mark of each case with no lesion. A "
            "case's lesion weights summed to 1, and what was unmarked had the lowest score.",
        ]
    lines.append(
        "In the free-response (FROC) curve every lesion counted alike, and false positives were "
        "counted on all cases."
    )
    short = sum(row.reached is False for row in result.estimates)
    if short:
        lines.append(
            f"Where a curve ended before a rate of false positives ({short:,} of "
            f"{len(result.estimates):,}), its last sensitivity was carried forward."
        )
    return lines


def sentences(result: Result) -> list[str]:
    design = result.design
    lines = _of_follow_up(design, result.choices.time_unit) if design.horizons else []
    lines += _of_marks(result) if design.outcome == "free response" else []
    if design.strata:
        lines.append(
            f"To adjust for {design.columns['adjust']}, each diseased score was compared only with "
            f"the healthy scores of its own stratum, of which there were {len(design.strata):,} "
            "(Janes and Pepe, 2009)."
        )
    return lines
