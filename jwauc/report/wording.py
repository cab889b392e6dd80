"""Phrases that the lists of facts, the methods paragraph and the plans share."""

from jwauc.common.formats import percent
from jwauc.common.options import Alternative
from jwauc.errors import listing
from jwauc.inference.interval_choice import named_interval
from jwauc.inference.procedure import Procedure
from jwauc.tables.analysis.results.tables import Cutpoints, Result, Tables
from jwauc.tables.model.options import Directions


def effects_text(readers: str, cases: str) -> str:
    if readers == "fixed":
        return "fixed: the result is about these readers, on new cases"
    which = "new" if cases == "random" else "these"
    return f"random: the result is about new readers, on {which} cases"


def margin_name(alternative: Alternative, margin: float) -> str:
    """To follow a one-sided claim."""
    if margin == 0:
        return ""
    return " (non-inferiority)" if alternative == "greater" else " (non-superiority)"


def hypothesis_text(alternative: Alternative, margin: float, confidence_level: float) -> str:
    level = percent(confidence_level)
    if alternative == "equivalence":
        both = percent(2 * confidence_level - 1)
        return f"equivalence within ±{margin:g}, by two one-sided tests; {both} interval"
    if alternative == "two-sided":
        return f"two-sided; {level} interval"
    bound = f"> {-margin + 0.0:g}" if alternative == "greater" else f"< {margin:g}"
    return f"difference {bound}{margin_name(alternative, margin)}; one-sided {level} interval"


def direction_text(direction: Directions) -> str:
    if isinstance(direction, str):
        return direction
    usual = direction.get(None, "higher")
    others = [name for name, own in direction.items() if own != usual]
    other = "lower" if usual == "higher" else "higher"
    return f"{usual} ({other} for {listing(others, 30)})" if others else usual


def tie_credit(result: Tables) -> str:
    return "half credit" if result.choices.ties == "half" else "no credit"


def resamples(result: Tables) -> str:
    return f"{result.choices.n_resamples:,} resamples, seed {result.choices.seed}"


def resampling(result: Tables, method: Procedure) -> str:
    """To follow the name of a test or an interval."""
    if not method.resamples:
        return ""
    if result.choices.covariance == "influence":
        return f" ({resamples(result)})"
    return f" ({resamples(result)}, influence covariance)"


def stratified(result: Tables) -> bool:
    """Whether a bootstrap keeps the classes' sizes. Not with censoring, or rates like the PPV."""
    if not (isinstance(result, Result) and result.outcome.fixed_classes):
        return False
    return result.choices.prevalence is not None or not result.metric.follows_prevalence


def resampled_for_cuts(result: Cutpoints) -> str:
    return "subjects within classes" if result.auc.outcome.fixed_classes else "subjects"


def called_score(result: Tables) -> str:
    """One that is a positive call."""
    sides = {"higher": "at or above", "lower": "at or below"}
    side = sides.get(str(result.choices.direction), "at or beyond")
    whose = "its own row's" if "threshold_column" in result.design.columns else "the"
    return f"a score {side} {whose} threshold"


def prevalence_text(result: Tables) -> str:
    given = result.choices.prevalence
    return "this study's prevalence" if given is None else f"a prevalence of {percent(given)}"


def goal_claim(goal: float, alternative: str) -> str:
    side = {"greater": "above", "less": "below"}.get(alternative, "other than")
    return f"a value {side} {goal:g}"


def goal_text(goal: float, alternative: str, test: str | None) -> str:
    sides = "two-sided" if alternative == "two-sided" else "one-sided"
    kind = named_interval(test)
    how = (
        kind.title if kind and kind.classical else f"by inverting the {test or 'default'} interval"
    )
    return f"{sides} test ({how}) for {goal_claim(goal, alternative)}"
