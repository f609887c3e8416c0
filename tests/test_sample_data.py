import csv

import numpy as np
from numpy.testing import assert_allclose
from trimesh import Trimesh

from dld_cli import read_shape
from dld_cli.io.shapes import read_shapes
from sample_data.generate import generate


def test_the_committed_samples_are_what_the_generator_makes(samples, tmp_path):
    generate(tmp_path)
    made = {path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")}
    families = ("hands", "animals", "bones", "ankles", "heads", "kidneys")
    assert made == {path.relative_to(samples) for name in families for path in (samples / name).rglob("*.*")}
    tables = {path for path in made if path.name == "specimens.csv"}
    for table in tables:
        assert (tmp_path / table).read_text() == (samples / table).read_text()
    for name in made - tables:  # a last digit may round the other way on another machine
        assert_allclose(np.array(read_shapes(tmp_path / name)), np.array(read_shapes(samples / name)), atol=0.011)


def test_the_bone_is_one_closed_surface_that_faces_outwards(samples):
    bone = read_shape(samples / "bones/truth/bone_21.ply")
    mesh = Trimesh(bone.points, bone.faces, process=False)
    assert (mesh.is_volume, mesh.euler_number) == (True, 2)


def test_each_group_of_cut_bones_has_capped_and_open_ones(samples):
    groups = dict(csv.reader((samples / "bones/specimens.csv").read_text().splitlines()))
    kinds = set()
    for file in (samples / "bones/cut").iterdir():
        bone = read_shape(file)
        kinds.add((groups[file.stem], Trimesh(bone.points, bone.faces, process=False).is_volume))
    assert kinds == {(group, is_capped) for group in ("small", "large") for is_capped in (True, False)}
