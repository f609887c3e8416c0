from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from trimesh import Trimesh

from dld_cli import read_shape
from dld_cli.io.shapes import read_shapes
from sample_data.generate import generate


def test_the_committed_samples_are_what_the_generator_makes(samples, tmp_path):
    generate(tmp_path)
    made = {path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")}
    assert made == {path.relative_to(samples) for name in ("hands", "bones") for path in (samples / name).rglob("*.*")}
    table = Path("bones/specimens.csv")
    assert (tmp_path / table).read_text() == (samples / table).read_text()
    for name in made - {table}:  # a last digit may round the other way on another machine
        assert_allclose(np.array(read_shapes(tmp_path / name)), np.array(read_shapes(samples / name)), atol=0.011)


def test_the_bone_is_one_closed_surface_that_faces_outwards(samples):
    bone = read_shape(samples / "bones/truth/bone_21.ply")
    mesh = Trimesh(bone.points, bone.faces, process=False)
    assert (mesh.is_volume, mesh.euler_number) == (True, 2)
