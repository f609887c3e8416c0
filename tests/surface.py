"""The public surface: flags, JSON keys and Python names. Run from a release's checkout, it prints that release's."""

import contextlib
import inspect
import io
import json
import os
import sys
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory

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
}


def _keys(record):
    return [*record, *(f"settings.{key}" for key in record.get("settings", ()))]


def _public(value):
    return [name for name in dir(value) if not name.startswith("_")]


def surface(hands):
    """Names by where they are found. The commands write into the current folder."""
    found = {"dld_cli": list(dld_cli.__all__)}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"dld {name}"] = [flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"]
    for name, line in RUNS.items():
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
            run([word.format(hands=hands) for word in line.split()] + ["--json"])
        found[f"json of {name}"] = _keys(json.loads(out.getvalue().splitlines()[0]))
    found["summary.csv"] = Path("fits/summary.csv").read_text().splitlines()[0].split(",")
    for name in filter(lambda name: inspect.isfunction(getattr(dld_cli, name)), dld_cli.__all__):
        parameters = inspect.signature(getattr(dld_cli, name)).parameters.values()
        found[f"{name}()"] = [
            f"{place}:{one.name}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.name
            for place, one in enumerate(parameters)
        ]
    if "options" in found["register()"]:
        from dld_cli.core.settings import Settings

        found["register()"][-1:] = [field.name for field in fields(Settings)]
    model, shape = dld_cli.load_model("m.npz"), dld_cli.read_shape("f.csv")
    fit = dld_cli.register(model, shape, details=True)
    for value in (model, shape, fit, fit.details, dld_cli.evaluate(fit, shape), dld_cli.DldError("")):
        found[type(value).__name__] = [name for name in _public(value) if not hasattr(ValueError, name)]
    return found


if __name__ == "__main__":
    hands = Path("sample_data/hands").resolve()
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        lines = [f" {json.dumps(place)}: {json.dumps(names)}" for place, names in surface(hands).items()]
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
