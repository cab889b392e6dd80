"""The public interface as plain data. To record a release: python tests/interface.py FILE.json

Then take out the attributes and fields that the release's manual does not name.
"""

import inspect
import io
import json
import pkgutil
import sys
import tempfile
import warnings
from contextlib import redirect_stdout, suppress
from pathlib import Path

import typer

import jwauc
from jwauc import cli, plot, simulate

SWEEP = Path(__file__).parent / "simulate" / "stored" / "sweep-v1.toml"
METHODS = {
    "jwauc.Study": ["estimate", "compare", "accuracy", "cutpoint", "roc", "froc", "fit", "write"],
    "jwauc.simulate.Compare": ["__call__"],
    "jwauc.simulate.CustomDesign": ["true_value"],
    "jwauc.simulate.Draw": ["estimate"],
    "jwauc.simulate.ReaderStudy": ["true_value"],
}
CLASSES = [
    *(f"jwauc.study.Study{kind}" for kind in ("Estimates", "Comparisons", "Accuracy", "Cutpoints")),
    "jwauc.study.StudyPanel",
    "jwauc.planning.result.Power",
    "jwauc.inference.intervals.Interval",
    "jwauc.inference.anova.Anova",
    "jwauc.inference.components.Components",
    "jwauc.inference.contrasts.Contrasts",
]
"""The classes of results that the manual names by their modules."""
READING = (
    "score truth subject marker reader time unit sample_weight positive negative pattern missing "
    "decimal date_order labels format sheet encoding delimiter"
)


def _parameters(function):
    """Each parameter's place (None if it is given by keyword alone) and default."""
    return {
        p.name: [at if p.kind is p.POSITIONAL_OR_KEYWORD else None, repr(p.default)]
        for at, p in enumerate(inspect.signature(function).parameters.values())
        if p.kind is not p.VAR_KEYWORD and not p.name.startswith("_")
    }


def signatures():
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (jwauc, plot, simulate)
        for name in module.__all__
    }
    for owner, names in METHODS.items():
        public |= {f"{owner}.{name}": getattr(public[owner], name) for name in names}
    skipped = (jwauc.InputError, jwauc.StudyWarning, jwauc.Status)
    described = {k: {} if v in skipped else _parameters(v) for k, v in public.items()}
    described |= {pkgutil.resolve_name(name).__name__: {} for name in CLASSES}
    return described | {"Status": {flag.name: flag.value for flag in jwauc.Status}}


def flags():
    """For each command, its arguments by place and its flags by how many values they take."""
    described = {}
    for name, command in typer.main.get_command(cli._app_for([])).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        described[name] = {f"argument {at}": p.required for at, p in enumerate(arguments)}
        for option in (p for p in command.params if p not in arguments):
            takes = "switch" if option.is_flag else "several" if option.multiple else "one"
            described[name] |= dict.fromkeys(option.opts, takes)
    return described


def _keys(value):
    """The nested keys of JSON, with the entries of a list merged."""
    if isinstance(value, dict):
        return {key: _keys(item) for key, item in value.items()}
    entries = value if isinstance(value, list) else []
    return {key: keys for entry in entries for key, keys in _keys(entry).items()}


def keys():
    with tempfile.TemporaryDirectory() as folder:
        files = {kind: Path(folder, f"{kind}.csv") for kind in ("readers", "longitudinal")}
        for kind, path in files.items():
            jwauc.example(kind).to_csv(path, index=False)
        commands = {
            "estimate": [files["readers"]],
            "estimate --covariance bootstrap --n-resamples 2": [files["readers"]],
            "compare --readers random": [files["readers"]],
            "compare --by-time": [files["longitudinal"]],
            "accuracy --threshold 3": [files["readers"]],
            "cutpoint --n-resamples 20": [files["readers"]],
            "power --readers random": [files["readers"], "--difference", 0.05],
            "sweep": [SWEEP, "--out", Path(folder, "sweep")],
            "paper --table 4 --replicates 2": [],
            "info": [],
        }
        described = {}
        for command, arguments in commands.items():
            with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
                cli.main([*command.split(), *map(str, arguments), "--json"])
            described[command] = _keys(json.loads(printed.getvalue()))
    return described


def results():
    """An example of each kind of result and record."""
    study, markers = (jwauc.Study(jwauc.example(kind)) for kind in ("readers", "markers"))
    with warnings.catch_warnings(action="ignore", category=jwauc.StudyWarning):
        estimates, comparison = study.estimate(), study.compare(readers="random")
        plan, panel = jwauc.power(study, difference=0.05), markers.fit(folds=3)
    return {
        "study": study,
        "design": study.design,
        "estimates": estimates,
        "label": estimates.labels[0],
        "mean": estimates.means[0],
        "comparison": comparison,
        "pair": comparison.comparisons[0],
        "value": comparison.estimates[0],
        "weight": comparison.weights[0],
        "test": comparison.tests[0],
        "plan": plan,
        "size": plan.sizes[0],
        "panel": panel,
        "sweep": simulate.load(SWEEP.with_name("folder-v1")),
    }


def attributes():
    examples = results()
    described = {
        kind: {name: None for name in dir(result) if not name.startswith("_")}
        for kind, result in examples.items()
    }
    return described | {"panel.to_dict": _keys(examples["panel"].to_dict())}


PARTS = {part.__name__: part for part in (signatures, flags, keys, attributes)}

if __name__ == "__main__":
    lines = [
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in part().items())
        + "\n }"
        for name, part in PARTS.items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
