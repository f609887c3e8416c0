"""`dld build --parts`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

from dld_cli import load_model, read_shape, write_shape
from dld_cli.core.geometry.mesh import triangle_normals, unit, vertex_normals

BUILD = ("build", "people", "--parts", "-o", "model.npz", "--fits", "fits", "--points", 300, "--mirror")


def volume(points, faces):
    return np.vdot(points[faces[:, 0]], triangle_normals(points, faces)) / 6


def test_ankles_of_both_sides_from_folders_to_a_study_and_a_new_scan(dld, samples, one_template):
    shutil.copytree(samples / "ankles/people", "people")
    Path("people/P08/fibula.ply").unlink()
    assert "--parts" in dld("build", "people", "-o", "model.npz").err
    shutil.copy(samples / "ankles/specimens.csv", "people")
    assert "--parts" in dld("build", "people", "-o", "model.npz").err
    assert "--template" in dld(*BUILD, "--template", "people/P01/tibia.ply").err
    Path("marks").mkdir()
    write_shape("marks/P03.csv", read_shape("people/P03/talus.ply").points[:1])
    run = dld(*BUILD, "--points", 900, "--align", "parts", "--transfer", "marks", "--json")
    *scans, lacking, summary = run.records
    assert (run.code, summary["parts"], summary["points"]) == (1, ["fibula", "talus", "tibia"], 900)
    assert lacking["error"].startswith("people/P08: lacks the part fibula")
    assert [(scan["verdict"], scan["mirrored"]) for scan in scans] == [("good", row % 3 == 2) for row in range(7)]

    model, left = load_model("model.npz"), read_shape("fits/P03.ply")
    areas = np.linalg.norm(triangle_normals(model.mean, model.faces), axis=1)
    for label, name in enumerate(model.parts.names):
        rows, is_own = left.parts.rows(name), model.parts.labels[model.faces[:, 0]] == label
        assert KDTree(read_shape(f"people/P03/{name}.ply").points).query(left.points[rows])[0].max() < 3.5
        assert len(rows) / 900 == pytest.approx(areas[is_own].sum() / areas.sum(), abs=0.02)
        assert min(volume(model.mean, model.faces[is_own]), volume(left.points, left.faces[is_own])) > 5000
    features = model.features
    assert np.vecdot(features.values[:, :3], unit(vertex_normals(features.points, features.faces))).mean() > 0.9
    assert np.linalg.norm(read_shape("fits/P03.landmarks.csv").points - read_shape("marks/P03.csv").points) < 1

    study = ("stats", "fits", "--table", samples / "ankles/specimens.csv", "--mirror", "--json")
    assert dld(*study, "--by", "flexion").records[0]["r_squared"] > 0.5
    assert dld(*study, "--by", "flexion", "--align", "parts").records[0]["r_squared"] < 0.25
    assert dld(*study, "--by", "neck", "--part", "talus").records[0]["r_squared"] > 0.4

    assert dld("register", "model.npz", "people/P01", "-o", "again.ply", "--refine").code == 0
    again = read_shape("again.ply")
    assert again.parts.equals(model.parts)
    assert np.linalg.norm(again.points - read_shape("fits/P01.ply").points, axis=1).mean() < 1
