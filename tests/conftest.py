import compileall
from dataclasses import dataclass, replace
from json import loads
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from dld_cli import Shape, build, read_shape, save_model, train
from dld_cli.core.build.plan import Plan
from dld_cli.core.build.reference import scan_as_reference
from dld_cli.core.build_tuning import PLANNING
from experiments.building.sets import apart, carried_marks
from sample_data.bone import raw_bone
from sample_data.hand import hand

ROOT = Path(__file__).resolve().parents[1]


def pytest_sessionstart():
    """Where Python is told to write no bytecode, each process that a test starts would compile the package anew."""
    compileall.compile_dir(ROOT / "dld_cli", quiet=2)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared, which is not part of the repository")
    return folder


@pytest.fixture(scope="session")
def samples():
    return ROOT / "sample_data"


@pytest.fixture(scope="session")
def hand_model(samples, tmp_path_factory):
    """The path of a model of the sample hands."""
    path = tmp_path_factory.mktemp("model") / "hands.npz"
    save_model(train(read_shape(file) for file in sorted((samples / "hands/train").iterdir())), path)
    return path


@pytest.fixture
def random_rotation():
    def make(dimension, seed=0):
        rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(dimension, dimension)))[0]
        rotation[:, 0] *= np.linalg.det(rotation)
        return rotation

    return make


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def dld(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    from dld_cli.cli.main import run

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DLD_DEBUG", "1")
    return lambda *arguments: Run(run([str(argument) for argument in arguments]), *capsys.readouterr())


@pytest.fixture(scope="session")
def raw():
    """Six bones, each with its own mesh and pose, and their landmarks."""
    rng, scans, marks = np.random.default_rng(5), [], []
    for number in range(6):
        points, faces, places = raw_bone(rng)
        turn = special_ortho_group.rvs(3, random_state=rng)
        scans.append(Shape(points @ turn + 100 * number, faces, f"b{number}", f"b{number}"))
        marks.append(places @ turn + 100 * number)
    return scans, marks


@pytest.fixture(scope="session")
def built(raw):
    return build(raw[0], points=1200)


@pytest.fixture(scope="session")
def raw_hands():
    """Eight outlines, turned any way and cut into points of their own, and some of their true points."""
    rng, scans, marks = np.random.default_rng(2), [], []
    for number in range(8):
        truth = hand(rng) @ special_ortho_group.rvs(2, random_state=rng)
        along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(truth, axis=0), axis=1))])
        steps = np.linspace(0, along[-1], 400 + 30 * number)
        scans.append(np.column_stack([np.interp(steps, along, column) for column in truth.T]))
        marks.append(truth[::4])
    return scans, marks


@pytest.fixture
def misses():
    """For each fit, how far the others' landmarks land from its own."""
    return lambda fits, marks: apart(carried_marks([Shape(fit.points, fit.faces) for fit in fits], marks), marks)


@pytest.fixture
def first_as_template(monkeypatch):
    """A build makes its first template from the first scan, with no trials."""

    def plans(group, given, options):
        return [Plan("smooth", scan_as_reference(group, group.rows.index(0)))]

    monkeypatch.setattr("dld_cli.core.build.assembly.make_plan", plans)


@pytest.fixture
def one_template(monkeypatch):
    """Only the most typical scan is tried as the first template. It saves time in tests of other things."""
    monkeypatch.setattr("dld_cli.core.build.plan.PLANNING", replace(PLANNING, templates=1, costly_templates=1))
