"""Refusing a curve that lacks a class, with the likely cause."""

from jwauc.errors import InputError, counted, option, quote, switched_off
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.model.factor import mixed_levels
from jwauc.tables.model.roles import APART, Label
from jwauc.tables.model.table import Table


def _remedy(table: Table, label: Label, lacking: str) -> str:
    """What to do about a curve with one class: a factor that settles the truth is the cause."""
    apart = label.only(*APART).levels()
    of_outcome = table.outcome.remedy(lacking == "diseased", apart=bool(apart))
    if of_outcome:
        return of_outcome
    if apart:
        role, name = list(apart.items())[-1]
        column = table.columns.get(role)
        how = option("where", f"{column}!={name}") if column else f"a shorter {option('score')}"
        merge = " Or merge it with another subgroup." if role == "group" else ""
        return f"Leave that {role} out with {how}.{merge} `jwauc accuracy` needs only one class."
    diseased = table.classes().diseased
    bins = f"Make fewer or wider bins of time with {option('time_bins')}, or pool the times."
    for role in label.levels() if 0 < diseased.sum() < len(diseased) else ():
        if not mixed_levels(table.factors[role], diseased):
            cause = (
                f"No {role} has both classes, so {quote(table.columns.get(role, role))} looks like "
                f"an id or a group of subjects. If it is, name another column with {option(role)}, "
                f"or give {switched_off(role)}."
            )
            return f"{bins} {cause}" if role == "time" else cause
    if label.time is not None:
        return bins
    return f"Check the truth and {option('positive')}, or leave those rows out."


def require_classes(curves: Curves, wanted: tuple[bool, bool]) -> None:
    """Refuse a curve without diseased units, or healthy ones, where those are wanted."""
    table = curves.table
    if table.outcome.horizons:
        for label, *sides in zip(curves.labels, curves.diseased, curves.others, strict=True):
            table.outcome.require_reached([side.rows for side in sides], label, dict(table.columns))
    for label, *sides in zip(curves.labels, curves.diseased, curves.healthy, strict=True):
        for name, side, needed in zip(("diseased", "healthy"), sides, wanted, strict=True):
            if needed and not len(side.rows):
                scores = counted(sum(len(each.rows) for each in sides), "score")
                raise InputError(
                    f"There is no {name} unit among the {scores} for {label.described()}, so it "
                    f"has no ROC curve. {_remedy(table, label, name)}"
                )
