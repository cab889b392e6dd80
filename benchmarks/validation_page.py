"""From the validation's rows to their verdicts, and the page's table and picture."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import DOCS, markdown, rewrite
from matplotlib.figure import Figure
from validation_designs import METRICS
from validation_outcomes import GROUPS, own_warnings
from validation_runs import RANDOM

from jwauc.inference.interval_kinds import INTERVALS
from jwauc.inference.methods.choice import TESTS
from jwauc.tables.analysis.doubts.cautions import Situation

TARGETS = {"two-sided": (5, 3.5, 6), "one-sided": (2.5, 1.5, 3.5), "interval": (5, 3, 6.5)}
"""In percent: the level, and the range that a rejection rate or a lack of coverage should be in."""
QUESTIONS = {
    "difference": "Difference",
    "margin": "Margin",
    "optimal weights": "Optimal weights",
    "optimal weights, margin": "Optimal weights, margin",
    "interval": "Interval of one value",
    "goal": "Goal",
    f"{RANDOM}difference": "Random readers: difference",
    f"{RANDOM}margin": "Random readers: margin",
    f"{RANDOM}interval": "Random readers: interval",
    f"{RANDOM}goal": "Random readers: goal",
    "joint": "Joint test",
}
VERDICTS = {"on target": "On target", "too cautious": "Conservative", "too bold": "Liberal"}
"""The CSV's verdicts, and the page's headings for them."""
USUAL = "wald", "hillis"
_MARGIN = "question == 'margin' and auc == 0.97 and readers == 1 and diseased =="
KNOWN = {
    "Non-inferiority by 0.05, AUC 0.92 against 0.97, 50 diseased + 50 healthy": f"{_MARGIN} 50",
    "The same, 30 + 300": f"{_MARGIN} 30",
    "Difference, 40 + 200, where 4 diseased patients have 20 lesions each": (
        "question == 'difference' and clusters != 'none'"
    ),
    "Optimal weights, 5 readers, 30 + 300, AUC 0.9, diseased variances 1 and 4": (
        "question == 'optimal weights' and auc == 0.9"
    ),
}


def warnings_of(row) -> str:
    """The codes that a table would draw whose estimates were the true values."""
    metric, optimal = METRICS[row.metric], row.question.startswith("optimal")
    healthy = row.effective_diseased if metric.needs_threshold else row.effective_healthy
    question = row.question.split(", ")[-1].replace("optimal weights", "difference")
    sizes = np.array([row.effective_diseased, healthy])
    situation = Situation(
        question=question,
        # No rule reads the method of a joint test, whose F test is neither kind.
        method=(INTERVALS if question in ("interval", "goal") else TESTS).get(row.method),
        metric=metric,
        value=row.value,
        sizes=tuple(sizes),
        count=row.readers,
        random=row.question.startswith(RANDOM),
        optimal=optimal,
        rated=row.scores == "5-point",
    )
    codes = situation.codes()
    if situation.single and row.groups > 1:
        # In a split plot, `estimate` also warns of each reader's own cases.
        codes += replace(situation, sizes=tuple(sizes / row.groups)).codes()
    return " ".join(dict.fromkeys([*codes, *own_warnings(row)]))


def judged(rows: pd.DataFrame) -> pd.DataFrame:
    """With each row's level, verdict and warnings. A default that was also named stands once."""
    settings = rows.columns.difference(["default", "rejects", "power", "hillis_at_best"])
    same = rows.groupby([*settings, "rejects"], dropna=False)["default"].transform("any")
    rows = rows[rows["default"] | ~same].copy()
    kind = np.where(rows.question.str.contains("margin|goal"), "one-sided", "two-sided")
    kind = np.where(rows.question.str.endswith("interval"), "interval", kind)
    rows["level"], low, high = np.transpose([TARGETS[each] for each in kind])
    outside = rows.rejects.round(6) > high, rows.rejects.round(6) < low
    rows["verdict"] = np.select(outside, ["too bold", "too cautious"], "on target")
    rows["warnings"] = [warnings_of(row) for row in rows.itertuples()]
    return rows


def counted(rows: pd.DataFrame) -> pd.DataFrame:
    """The designs that the targets are for. The hard ones were known beforehand."""
    sensitivity = rows.metric == "sensitivity at a threshold"
    enough = (rows.effective_diseased >= 30) & ((rows.effective_healthy >= 30) | sensitivity)
    return rows[enough & ~rows.group.isin(["hard", *GROUPS])]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for question, name in QUESTIONS.items():
        every = rows[(rows.question == question) & ~rows.group.isin(GROUPS)]
        own, over = counted(every), every["default"] & (every.rejects > 1.5 * every.level)
        default, usual = own[own["default"]], own[own.method.isin(USUAL)]
        if default.empty:
            continue
        shares = default.verdict.value_counts(normalize=True)
        line = {"Question": name, "Scenarios": len(default)}
        line |= {heading: f"{shares.get(each, 0):.0%}" for each, heading in VERDICTS.items()}
        line["Worst"] = f"{default.rejects.max():.1f}%"
        line["Worst z test"] = f"{usual.rejects.max():.1f}%" * bool(len(usual))
        line["Missed by warnings"] = f"{(over & (every.warnings == '')).sum()} of {over.sum()}"
        lost = usual.power.mean() - default.power.mean()
        lines.append(line | {"Power lost": f"{lost:.1f}" * bool(np.isfinite(lost))})
    return pd.DataFrame(lines)


def draw(rows: pd.DataFrame) -> None:
    page, rng = Figure(figsize=(8, 6.5), layout="constrained"), np.random.default_rng(0)
    ax, rows = page.subplots(), counted(rows)
    kinds = {
        "z test, or Hillis's": (rows.method.isin(USUAL), 0.2, "0.65", "|"),
        "default": (rows["default"] & (rows.warnings == ""), -0.14, "#0072B2", "o"),
        "default, with a warning": (rows["default"] & (rows.warnings != ""), -0.14, "#E69F00", "^"),
    }
    place = rows.question.map({question: at for at, question in enumerate(QUESTIONS)})
    for label, (chosen, shift, colour, marker) in kinds.items():
        y = place[chosen] + shift + rng.uniform(-0.13, 0.13, chosen.sum()) * (marker != "|")
        times = np.minimum(rows.rejects / rows.level, 3)[chosen]
        ax.plot(times, y, marker, color=colour, ms=6 if marker == "|" else 2.5, label=label)
    for at, level in rows["level"].groupby(place).first().items():
        kind = "interval" if "interval" in list(QUESTIONS)[at] else "two-sided"
        _, low, high = TARGETS[kind if level == 5 else "one-sided"]
        ax.barh(at, (high - low) / level, 0.86, low / level, color="0.92", zorder=0)
    ax.axvline(1, color="0.3", lw=0.8)
    ax.set_yticks(range(len(QUESTIONS)), QUESTIONS.values())
    ax.set_xticks(np.arange(7) / 2, ["0", "0.5", "1", "1.5", "2", "2.5", "3 or more"])
    ax.set(xlim=(-0.03, 3.05), ylim=(len(QUESTIONS) - 0.5, -0.5))
    ax.set_xlabel("False rejections, as a multiple of the nominal level (target shaded)")
    ax.spines[["top", "right"]].set_visible(False)
    page.legend(loc="outside upper center", ncols=3, frameon=False, markerscale=2)
    page.savefig(DOCS / "validation.png", dpi=120)


def of_random_readers(rows: pd.DataFrame) -> pd.DataFrame:
    """Hillis's test beside its size under its own assumptions, and the small-sample test."""
    rows = rows[rows.group.isin(["FDA", "Roe-Metz"])]
    bold = rows.verdict == "too bold"
    counts = rows.assign(
        cells=1,
        on_target=rows.verdict == "on target",
        bold=bold,
        bold_at_best=bold & (rows.hillis_at_best > 6),
    ).groupby(["group", "method"])
    return counts[["cells", "on_target", "bold", "bold_at_best"]].sum().join(counts.rejects.max())


def of_hard(rows: pd.DataFrame) -> pd.DataFrame:
    rows, lines = rows[rows.group == "hard"], []
    for name, chosen in KNOWN.items():
        own = rows.query(chosen)
        picks = own.method == "wald", own["default"], own.method == "bootstrap-t"
        figures = [own["level"].iloc[0], *(own.rejects[pick].item() for pick in picks)]
        lines.append([name, *(f"{figure:.1f}%" for figure in figures)])
    return pd.DataFrame(lines, columns=["Design", "Nominal", "z test", "Default", "`bootstrap-t`"])


def of_outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """For each design and metric, the range of the default's figures over three accuracies."""
    rows, lines = rows[rows.group.isin(GROUPS) & rows["default"]], []
    keys = ["scores", "diseased", "healthy", "clusters", "readers", "metric"]
    for (scores, diseased, healthy, clusters, readers, metric), own in rows.groupby(
        keys, sort=False
    ):
        size = diseased + healthy if "censored" in scores else f"{diseased} + {healthy}"
        name = f"{size}, {scores}" + f", {clusters}" * clusters.endswith("subject")
        line = {"Design": name + f", {readers} random readers" * (readers > 1), "Metric": metric}
        for question, heading in (
            ("difference", "Difference"),
            ("margin", "Margin"),
            ("interval", "Coverage"),
        ):
            figures = own.rejects[own.question.str.endswith(question)]
            figures = 100 - figures if question == "interval" else figures
            line[heading] = f"{figures.min():.1f} to {figures.max():.1f}%"
        lines.append(line)
    return pd.DataFrame(lines)


def write(rows: pd.DataFrame) -> None:
    rows.round(3).to_csv(DOCS / "validation.csv", index=False, float_format="%g")
    parts = [
        markdown(summary(rows)),
        "The next table gives type I error rates for designs that were known to be hard.",
        markdown(of_hard(rows)),
    ]
    rewrite("validation.md", "\n\n".join(parts))
    rewrite("validation.md", markdown(of_outcomes(rows)), "outcomes")
    draw(rows)
