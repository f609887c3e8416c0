from dataclasses import dataclass
from json import loads
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]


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
    from dld_cli import read_shape, save_model, train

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
