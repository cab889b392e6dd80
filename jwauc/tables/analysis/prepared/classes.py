"""Refusing a curve that lacks a class, with the likely cause."""

from jwauc.errors import InputError, counted, option, quote, switched_off
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.model.outcomes import Followed
from jwauc.tables.model.roles import APART, Label
from jwauc.tables.model.table import Table, mixed_levels


def _remedy(table: Table, label: Label, lacking: str) -> str:
    """What to do about a curve with one class: a factor that settles the truth is the cause."""
    diseased = table.classes().diseased
    if table.followed and lacking == "healthy":
        return f"Nobody was free of the event until then. Choose an earlier {option('horizon')}."
    if table.followed:
        return f"No event had happened by then. Choose a later {option('horizon')}."
    if table.marks and not label.only(*APART).levels():
        return (
            "wAFROC needs cases with no lesion, each with a row even if it has no mark. Without "
            f"them, use {option('metric', 'froc:1')}."
        )
    apart = label.only(*APART).levels()
    if apart:
        role, name = list(apart.items())[-1]
        column = table.columns.get(role)
        how = option("where", f"{column}!={name}") if column else f"a shorter {option('score')}"
        merge = " Or merge it with another subgroup." * (role == "group")
        return f"Leave that {role} out with {how}.{merge} `jwauc accuracy` needs only one class."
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


def _require_follow_up(curves: Curves, outcome: Followed) -> None:
    for label, *sides in zip(curves.labels, curves.diseased, curves.others, strict=True):
        last = max(outcome.time[side.rows].max(initial=0) for side in sides)
        if last < label.horizon:
            own = last < outcome.time.max()
            raise InputError(
                f"The horizon {label.level('horizon')} is past the end of all follow-up"
                + f" for {label.without('horizon').described()}" * bool(own)
                + f", which is {last:g}. Choose an earlier {option('horizon')}, in the units of "
                f"column {quote(curves.table.columns['follow_up'])}."
            )


def require_classes(curves: Curves, wanted: tuple[bool, bool]) -> None:
    """Refuse a curve without diseased units, or healthy ones, where those are wanted."""
    if curves.table.followed:
        _require_follow_up(curves, curves.table.followed)
    for label, *sides in zip(curves.labels, curves.diseased, curves.healthy, strict=True):
        for name, side, needed in zip(("diseased", "healthy"), sides, wanted, strict=True):
            if needed and not len(side.rows):
                scores = counted(sum(len(each.rows) for each in sides), "score")
                raise InputError(
                    f"There is no {name} unit among the {scores} for {label.described()}, so it "
                    f"has no ROC curve. {_remedy(curves.table, label, name)}"
                )
