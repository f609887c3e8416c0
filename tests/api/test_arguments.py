"""Every argument of every public function is taken as its owner means it, or refused with a `DldError`."""

import inspect
import pickle
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import dld_cli
from dld_cli import DldError, Fitter, Settings

pytestmark = pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")

ODD = [None, 2.0, 2.5, -1, np.int64(2), np.float32(0.5), np.array(2), np.nan, "2", "word", Path("none"), b"x", True]
ODD += [[], [2.0], ["word"], [None], {"a": 1}, {2: ("a", "b")}, np.ones((2, 2)), np.random.default_rng(0), object()]
FUNCTIONS = [name for name in dld_cli.__all__ if inspect.isfunction(getattr(dld_cli, name))]
METHODS = ["instance", "coefficients", "project", "sample", "posterior", "truncate", "quality"]


class Started(Exception):
    """All the arguments were taken, and the slow work would begin."""


def start(*arguments, **keywords):
    raise Started


@pytest.fixture(scope="module")
def shapes():
    turns = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    outline = np.column_stack([3 * np.cos(turns), 2 * np.sin(turns) + np.cos(2 * turns) / 2])
    return outline + np.random.default_rng(0).normal(0, 0.01, (6, 60, 2))


@pytest.fixture(scope="module")
def model(shapes):
    return dld_cli.train(shapes)


@pytest.fixture
def calls(shapes, model, tmp_path, monkeypatch):
    """For each public name, the function and arguments that it takes."""
    monkeypatch.chdir(tmp_path)
    for slow in ("api.build.assemble", "core.register.fitter.ModelFitter._estimate", "api.stats.studied"):
        monkeypatch.setattr(f"dld_cli.{slow}", start)
    one = shapes[0]
    dld_cli.write_shape("one.csv", one)
    dld_cli.save_model(model, "model.npz")
    needed = {
        "annotate": {"model": model},
        "build": {"scans": shapes},
        "compare": {"model": model, "scan": one},
        "complete": {"model": model, "shape": one},
        "evaluate": {"fitted": one, "truth": one},
        "load_model": {"path": "model.npz"},
        "measure": {"model": model, "fits": [one]},
        "prepare_scan": {"shape": one},
        "read_shape": {"path": "one.csv"},
        "register": {"model": model, "target": one},
        "save_model": {"model": model, "path": "saved.npz"},
        "stats": {"shapes": shapes, "table": {"kind": list("aabbab")}, "by": "kind"},
        "train": {"shapes": shapes},
        "write_shape": {"path": "out.csv", "shape": one},
        "Settings": {},
        "Fitter": {"model": model},
        "fit": {"scan": one},
        "instance": {"coefficients": [1]},
        "coefficients": {"points": one},
        "project": {"points": one},
        "sample": {},
        "posterior": {"points": one, "noise": 1},
        "truncate": {"count": 1},
        "quality": {},
    }
    owners = dict.fromkeys(METHODS, model) | {"fit": Fitter(model)}
    return {name: partial(getattr(owners.get(name, dld_cli), name), **own) for name, own in needed.items()}


@pytest.mark.parametrize("name", [*FUNCTIONS, "Settings", "Fitter", "fit", *METHODS])
def test_any_value_of_any_argument_is_taken_or_refused(calls, name):
    call, faults = calls[name], []
    with suppress(Started):
        call()
    for keyword, parameter in inspect.signature(call.func).parameters.items():
        for value in ODD:
            try:
                if parameter.kind is parameter.VAR_POSITIONAL:
                    call.func(*call.keywords.values(), value)
                else:
                    call(**{keyword: value})
            except (DldError, Started):
                pass
            except Exception as error:
                faults.append(f"{keyword}={value!r}: {error!r}")
    assert faults == []


@pytest.mark.parametrize("modes", [3.0, "3", "3.0", np.int8(3), np.float32(3), np.array(3), Decimal(3)])
def test_a_whole_number_is_taken_in_any_form(shapes, modes):
    assert len(dld_cli.train(shapes, modes=modes).variances) == 3
    assert type(Settings(modes=modes).modes) is int


@pytest.mark.parametrize(("word", "truth"), [("False", False), ("no", False), (0, False), (np.True_, True), (1, True)])
def test_a_switch_is_not_judged_by_its_truth(word, truth):
    assert Settings(mirror=word).mirror is truth


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"points": 100.5}, "points is 100.5. Give a whole number"),
        ({"points": True}, "points is True"),
        ({"mirror": "left"}, "mirror is 'left'. Give True or False"),
        ({"variance": [0.9]}, "variance is of type list. Give a number"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_refusal_names_the_keyword(shapes, keywords, words):
    pytest.raises(DldError, dld_cli.build, shapes, **keywords).match(words)


def test_none_is_the_default_and_a_generator_gives_a_seed_that_repeats_the_result(shapes, model):
    def study(seed):
        return dld_cli.stats(shapes, {"kind": list("aabbab")}, by="kind", seed=seed, permutations="19", given=None)

    assert study(None).record() == study(0).record()
    for make in (np.random.default_rng, np.random.RandomState, np.random.SeedSequence):
        drawn = study(make(5))
        assert drawn.seed == study(make(5)).seed != study(make(6)).seed
        assert drawn.record() == study(drawn.seed).record()
    assert_array_equal(model.sample(2.0, np.random.default_rng(3)), model.sample(2, 3))


def test_a_column_of_sides_keeps_its_index(shapes, monkeypatch):
    told = []
    monkeypatch.setattr("dld_cli.api.build.assemble", lambda sources, *others: start(told.extend(others[0])))
    scans = [dld_cli.Shape(points, name=name) for points, name in zip(shapes, "abc", strict=False)]
    pytest.raises(Started, dld_cli.build, scans, sides=pd.Series(list("LRR"), list("cab")))
    assert [one.is_left for one in told] == [False, False, True]


def test_a_fit_takes_converted_options_and_knows_its_scan(shapes, model):
    scan = dld_cli.Shape(shapes[0], name="first")
    fit = dld_cli.register(model, scan, seed=None, modes=2.0, omega="0.1", max_iterations=np.int64(5))
    assert_array_equal(fit.points, dld_cli.register(model, scan, modes=2, omega=0.1, max_iterations=5).points)
    assert fit.name == dld_cli.measure(model, [fit])[0]["name"] == "first"


def test_the_functions_can_be_sent_to_other_processes_and_keep_python_s_own_errors():
    assert all(pickle.loads(pickle.dumps(getattr(dld_cli, name))) is getattr(dld_cli, name) for name in FUNCTIONS)
    pytest.raises(TypeError, dld_cli.train, [], mode=3).match(r"train\(\) got an unexpected keyword")
