"""The public surface: flags, JSON keys and Python names. Run from a release's checkout, it prints that release's."""

import contextlib
import inspect
import io
import json
import os
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import typer

import dld_cli
from dld_cli.cli.main import app, run

RUNS = {
    "train": "train {hands}/train -o m.npz",
    "register": "register m.npz {hands}/scans/hand_21.csv -o f.csv",
    "register, paper": "register m.npz {hands}/scans/hand_21.csv -o f.csv --method dld",
    "register, batch": "register m.npz {hands}/scans -o fits/",
    "register, error": "register m.npz none.csv -o f.csv",
    "eval": "eval f.csv {hands}/truth/hand_21.csv",
    "eval, folders": "eval fits {hands}/truth",
    "info, model": "info m.npz",
    "info, shape": "info f.csv",
    "convert, shape": "convert f.csv f.ply",
    "convert, model": "convert m.npz m.h5",
    "sample": "sample m.npz -o s.csv",
    "perturb": "perturb f.csv -o p.csv --noise 0.1",
    "register, refined": "register m.npz {hands}/scans/hand_21.csv -o r.csv --refine --matches --trace trace.npz",
    "register, resumed": "register m.npz {hands}/scans -o fits/ --resume",
    "eval, table": "eval fits {hands}/truth -o scores.csv",
    "info, stack": "info stack.npy",
    "convert, stack": "convert stack.npy stack.npz",
    "sample, many": "sample m.npz -o samples/ --random 2",
    "complete": "complete m.npz gaps.csv -o c.csv",
    "complete, error": "complete m.npz {hands}/scans/hand_21.csv gaps.csv -o completed/",
    "build": "build stack.npy none.csv -o b.npz --fits built --points 40",
    "stats, groups": "stats {hands}/train --table table.csv --by group --given age --permutations 9 -o groups",
    "stats, number": "stats {hands}/train --table table.csv --by age --permutations 9 -o number",
}
# The tables and archives that those runs write, whose columns and arrays programs read by name.
TABLES = ["built/summary.csv", "scores.csv", "r.matches.csv", "groups/*.csv", "number/*.csv"]
ARCHIVES = ["m.npz", "b.npz", "trace.npz", "stack.npz", "groups/*.npz"]
FOLDERS = ["groups", "number"]
GROUPS = ["a", "b", "c", "a"] * 5
AGES = [20 + 7 * row % 31 for row in range(20)]


def surface(hands):
    """Names by where they are found. The commands write into the current folder."""
    shapes = [dld_cli.read_shape(file) for file in sorted((hands / "train").iterdir())]
    _write_inputs(shapes)
    with warnings.catch_warnings(action="ignore"):
        return _flags() | _json_keys(hands) | _files() | _functions() | _results(shapes)


def _write_inputs(shapes):
    rows = [f"{shape.name},{group},{age}\n" for shape, group, age in zip(shapes, GROUPS, AGES, strict=True)]
    Path("table.csv").write_text("name,group,age\n" + "".join(rows))
    np.save("stack.npy", [shape.points for shape in shapes[:4]])
    gaps = shapes[0].points.copy()
    gaps[5:9] = np.nan
    dld_cli.write_shape("gaps.csv", gaps)


def _flags():
    program = typer.main.get_command(app)
    commands = {"dld": program} | {f"dld {name}": command for name, command in program.commands.items()}
    return {
        name: [flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"]
        for name, command in commands.items()
    }


def _json_keys(hands):
    found = {}
    for name, line in RUNS.items():
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
            run([word.format(hands=hands) for word in line.split()] + ["--json"])
        records = [json.loads(text) for text in out.getvalue().splitlines()]
        assert records, f"dld {line} printed nothing"
        found[f"json of {name}"] = list(dict.fromkeys(_keys(records)))
    return found


def _keys(value, prefix=""):
    """The keys at every depth, as in `anova.f`."""
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")


def _files():
    found = {"summary.csv": _columns(Path("fits/summary.csv"))}
    for path in _matching(TABLES):
        found[path.as_posix()] = _columns(path)
    for path in _matching(ARCHIVES):
        with np.load(path) as archive:
            found[path.as_posix()] = list(archive)
    for folder in map(Path, FOLDERS):
        found[f"files in {folder}"] = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))
    return found


def _matching(patterns):
    return [path for pattern in patterns for path in sorted(Path().glob(pattern))]


def _columns(path):
    return path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")


def _functions():
    """The exported names, and the parameters of each function and of the classes that a caller makes."""
    found = {"dld_cli": list(dict.fromkeys(dld_cli.__all__))}
    for name in dld_cli.__all__:
        value = getattr(dld_cli, name)
        if inspect.isfunction(value) or name in ("DldError", "Fitter", "Settings"):
            found[f"{name}()"] = _parameters(value)
    return found


def _parameters(function):
    """One that may be passed by position has its place too."""
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{place}:{one.name}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.name
        for place, one in enumerate(parameters)
    ]


def _results(shapes):
    """The attributes of all that the functions return, and the parameters of their methods."""
    model, shape = dld_cli.load_model("m.npz"), dld_cli.read_shape("f.csv")
    fit = dld_cli.register(model, shape, details=True)
    built = dld_cli.build(shapes[:4], points=40)
    study = dld_cli.stats(shapes, {"group": GROUPS}, by="group", permutations=9)
    values = [model, shape, fit, fit.details, built, built.fits[0]]
    values += [study, study.anova[0], study.pairs[0], study.classification, study.map, study.by]
    values += [dld_cli.evaluate(fit, shape), dld_cli.complete(model, dld_cli.read_shape("gaps.csv"))]
    values += [dld_cli.prepare_scan(shape), dld_cli.Fitter(model), dld_cli.Settings(), dld_cli.DldError("")]
    found = {}
    for value in values:
        kind = type(value).__name__
        found[kind] = [name for name in dir(value) if not name.startswith("_") and not hasattr(ValueError, name)]
        for name in found[kind]:
            attribute = getattr(value, name)
            if inspect.ismethod(attribute) and _parameters(attribute):
                found[f"{kind}.{name}()"] = _parameters(attribute)
        if "record" in found[kind]:
            found[f"record of {kind}"] = list(dict.fromkeys(_keys(value.record())))
    return found


if __name__ == "__main__":
    hands = Path("sample_data/hands").resolve()
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        lines = [f" {json.dumps(place)}: {json.dumps(names)}" for place, names in surface(hands).items()]
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
