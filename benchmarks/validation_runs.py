"""The sweep of one family of designs. It gives a row for each, with its rates in percent."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np
from validation_outcomes import outcome_scenarios
from validation_space import Family, scenarios

import jwauc
from jwauc.simulate import Compare, CustomAnalysis, Marker, Outcome, sweep

MARGIN = 0.05
OUTCOMES = "follow-up", "marks", "strata"
_ONE_IN = 18
"""So many families have one with each of the `OUTCOMES`."""
_ONE_SIDED = {"alternative": "greater", "margin": MARGIN, "confidence_level": 0.975}


def _every_reader(draw, metric):
    """The joint test that no reader's difference is other than zero."""
    result = jwauc.contrast(draw.estimate(metric), np.kron([1, -1], np.eye(draw.readers)))
    return Outcome(result.df1, pvalue=result.pvalue)


def _analyses(family: Family) -> Iterator:
    """Each default, and as "former" the named method that it took the place of."""
    readers = "random" if family.groups else "fixed"
    compare = partial(Compare, readers=readers)
    classical = "hillis" if family.groups else "wald"
    yield compare(name="difference")
    yield compare(name="former difference", method="small-sample" if family.uneven else classical)
    yield compare(name="margin", **_ONE_SIDED)
    yield compare(name="former margin", method="profile", **_ONE_SIDED)

    value = partial(Marker, list(range(family.readers, 2 * family.readers)), readers=readers)
    former = "small-sample" if family.uneven else "adjusted"
    yield value(name="value")
    yield value(name="former value", method=former)
    yield value(name="former goal", method="profile" if family.measure.is_area else former)

    if family.readers > 1 and not family.groups:
        optimal = partial(compare, weights="optimal")
        yield optimal(name="optimal")
        yield optimal(name="former optimal", method="small-sample")
        yield optimal(name="optimal margin", **_ONE_SIDED)
        yield optimal(name="former optimal margin", method="profile", **_ONE_SIDED)
        yield CustomAnalysis(_every_reader, name="joint", masks=True)


def _rates(null: dict, inferior: dict, true: float) -> dict[str, np.ndarray]:
    """From each analysis's replicates with no difference, and with one of minus the margin.

    A one-sided test at 2.5% is read off the 95% interval, with which it agrees. A study with no
    test rejects nothing.
    """
    rates = {}
    for prefix in ("", "former "):
        for name in ("difference", "optimal"):
            if prefix + name in null:
                rates[prefix + name] = null[prefix + name].pvalue <= 0.05
                rates[f"{prefix}{name} power"] = inferior[prefix + name].pvalue <= 0.05
        for name in ("margin", "optimal margin"):
            if prefix + name in null:
                rates[prefix + name] = inferior[prefix + name].pvalue <= 0.025
                rates[f"{prefix}{name} power"] = null[prefix + name].pvalue <= 0.025

        pair = f"{prefix}difference"
        rates[f"{prefix}one-sided"] = null[pair].low > 0
        rates[f"{prefix}coverage"] = (inferior[pair].low > -MARGIN) | (
            inferior[pair].high < -MARGIN
        )

        value, goal = null[f"{prefix}value"], null["former goal" if prefix else "value"]
        rates[f"{prefix}interval"] = (value.low > true) | (value.high < true)
        rates[f"{prefix}goal"] = goal.low > true
        rates[f"{prefix}goal power"] = goal.low > true - MARGIN
        rates[f"{prefix}upper goal"] = goal.high < true
    if "joint" in null:
        rates["joint"] = null["joint"].pvalue <= 0.05
    rates["no test"] = null["value"].low.isna()
    rates["classical"] = np.isclose(null["difference"].pvalue, null["former difference"].pvalue)
    return rates


def _settings(scenario) -> dict:
    settings = {}
    for name, value in asdict(scenario).items():
        if name == "family":
            settings |= value
        elif isinstance(value, dict):
            settings |= {f"{name}_{key}": own for key, own in value.items()}
        else:
            settings[name] = value
    diseased, healthy = scenario.effective()
    sizes = {"effective_diseased": diseased, "effective_healthy": healthy}
    return settings | sizes | {"value": scenario.true_value}


def run_family(seed: int, number: int, count: int, replicates: int) -> list[dict]:
    rng = np.random.default_rng([seed, number])
    if number % _ONE_IN < len(OUTCOMES):
        drawn = outcome_scenarios(rng, OUTCOMES[number % _ONE_IN], count)
    else:
        drawn = scenarios(rng, count)
    family = drawn[0].family
    pairs = [(each, each.design(0), each.design(-MARGIN)) for each in drawn]
    pairs = [pair for pair in pairs if None not in pair]
    designs = [design for _, *both in pairs for design in both]
    # A sweep checks a true value against very many drawn subjects. Once in a family will do.
    designs[1:] = [replace(design, check_truth=False) for design in designs[1:]]

    analyses = list(_analyses(family))
    with warnings.catch_warnings(action="ignore", category=jwauc.StudyWarning):
        result = sweep(
            designs,
            family.measure,
            analyses,
            replicates=replicates,
            seed=seed,
            keep=True,
            progress=False,
        )
    by_row = iter(own for _, own in result.replicates().groupby("row"))
    rows = []
    for scenario, *both in pairs:
        null, inferior = ({each.name: next(by_row) for each in analyses} for _ in both)
        rates = _rates(null, inferior, scenario.true_value)
        percents = {name: 100 * float(np.mean(events)) for name, events in rates.items()}
        rows.append({"family": number, **_settings(scenario), "replicates": replicates, **percents})
    return rows
