"""`dld build` on shapes whose limbs move."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dld_cli import Shape
from sample_data.figure import animal


@pytest.fixture(scope="module")
def animals():
    rng, scans, tips = np.random.default_rng(0), [], []
    for _ in range(6):
        points, faces, own = animal(rng)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        scans.append(Shape(points @ turn, faces))
        tips.append(own @ turn)
    return scans, tips


def test_the_command_says_which_way_it_took_whatever_the_jobs(dld, samples):
    line = ("build", *sorted((samples / "animals").iterdir())[:3], "-o", "model.npz", "--points", 200)
    assert "limbs that move" in dld(*line).out
    model = Path("model.npz").read_bytes()
    assert dld(*line, "--jobs", 2, "--json").records[-1]["method"] == "limbs"
    assert Path("model.npz").read_bytes() == model
