"""What a plan rests on, and where to distrust it, in words."""

from jwauc.core.measure import Metric
from jwauc.planning.basis import Basis
from jwauc.planning.result import Size
from jwauc.planning.sizing import Planner
from jwauc.study import wording
from jwauc.study.display import number, percent
from jwauc.study.messages import option, quote
from jwauc.study.metric_text import describe

_FEW_SUBJECTS, _FEW_READERS = 30, 5


def components(planner: Planner) -> dict[str, float]:
    basis = planner.basis
    found = {"own": float(basis.own.sum())}
    if basis.readers > 1:
        found["shared"] = float(basis.shared.sum())
    if planner.readers == "random":
        found["interaction"] = basis.interaction
    return found


def _source(basis: Basis) -> str:
    diseased, healthy, mixed = basis.subjects
    text = f"a {'pilot' if basis.estimated else 'design'} with {diseased:,} diseased"
    text += f" and {healthy:,} healthy subjects" + f", and {mixed:,} with both" * basis.mixed
    return text + f"; {basis.readers:,} readers" * (basis.readers > 1)


def facts(planner: Planner, metric: Metric, given: bool) -> list[tuple[str, str]]:
    basis, hypothesis = planner.basis, planner.hypothesis
    name = quote if basis.estimated else "modality {}".format
    origin = "as in the pilot" if basis.estimated else "from the design"
    pair = f"{name(basis.first)} minus {name(basis.second)}"
    test = wording.TESTS["hillis" if planner.readers == "random" else "wald"]
    found = [
        ("Source", _source(basis)),
        ("Metric", describe(metric)),
        ("Difference", f"{number(planner.difference)}, {pair}, {'given' if given else origin}"),
        ("Test", f"{test}; {wording.hypothesis_text(hypothesis)}"),
    ]
    if basis.readers > 1:
        parts = "; ".join(f"{part} {value:.3g}" for part, value in components(planner).items())
        found += [
            ("Readers", wording.effects_text(planner.readers, "random")),
            ("Variances", f"of a reader's difference, at the source's size: {parts}"),
        ]
    return found


def assumptions(planner: Planner, sizes: list[Size]) -> list[str]:
    basis = planner.basis
    found = list(basis.assumptions)
    if basis.mixed:
        found.append("Diseased, healthy and mixed subjects keep their shares.")
    if basis.readers > 1:
        found.append("Every reader reads every case under both markers, and has equal weight.")
    if planner.readers == "fixed" and any(size.n_readers != basis.readers for size in sizes):
        found.append("Another number of readers has the same mean difference and variances.")
    return [*found, "There is one test, with no adjustment for others and no loss of subjects."]


def _floored(planner: Planner, sizes: list[Size]) -> list[str]:
    basis, found = planner.basis, []
    if basis.interaction < 0:
        found.append(
            f"The variance between readers is estimated at {basis.interaction:.3g} and was taken "
            "as zero. The plan then assumes that all readers have the same true difference, and is "
            "too small if they do not. Try a RoeMetz design with some variance too."
        )
    if any(
        planner.floors(size.n_readers)
        and planner.shared((size.diseased or size.subjects, size.healthy or size.subjects))
        < -1e-9 * size.se**2
        for size in sizes
    ):
        found.append(
            "The covariance of two readers' differences is negative and was taken as zero."
        )
    return found


def _smaller_class(basis: Basis, size: Size) -> float:
    diseased, healthy, mixed = basis.subjects
    share = (min(diseased, healthy) + mixed) / sum(basis.subjects)
    return min(size.diseased or 0, size.healthy or 0) or share * (size.subjects or 0)


def warnings(planner: Planner, sizes: list[Size], target: float | None, given: bool) -> list[str]:
    basis, found = planner.basis, list(planner.basis.warnings)
    reached = [size for size in sizes if size.n_readers and size.subjects]
    if basis.estimated and not given:
        found.append(
            "The pilot's observed difference is used as the true one. It is noisy, and too large "
            "on average if the pilot was followed up for looking good. Give the least difference "
            f"that matters with {option('difference')}."
        )
    if given and not basis.estimated:
        found.append(
            f"The variances are those of the design, whose own difference is "
            f"{number(basis.difference)}. To change both together, change the design."
        )
    found += _floored(planner, reached)
    if target is not None:
        if short := [str(size.n_readers) for size in sizes if size.subjects is None]:
            found.append(
                f"No number of cases gives {percent(target)} power with {' or '.join(short)} "
                "reader(s). "
                + ("Add readers." if basis.interaction > 0 else "Check the difference.")
            )
        if short := [f"{size.subjects:,}" for size in sizes if size.n_readers is None]:
            found.append(
                f"No number of readers gives {percent(target)} power with {' or '.join(short)} "
                "subjects. Add cases."
            )
    if any(_smaller_class(basis, size) < _FEW_SUBJECTS for size in reached):
        found.append(
            f"With fewer than {_FEW_SUBJECTS} subjects in a class the large-sample formula is "
            "rough. Check such a size with a sweep."
        )
    if planner.readers == "random" and any((s.n_readers or 0) < _FEW_READERS for s in reached):
        found.append(
            f"With fewer than {_FEW_READERS} random readers the formula is rough, as the test's "
            "degrees of freedom vary widely between studies. Check such a size with a sweep."
        )
    return found
