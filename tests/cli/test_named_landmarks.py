"""`annotate`, and the commands that take a model's landmarks by name."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import (
    DldError,
    DldWarning,
    Shape,
    annotate,
    complete,
    load_model,
    read_shape,
    register,
    save_model,
    train,
    write_shape,
)
from dld_cli.core.model.named_points import NamedPoints
from dld_cli.io.shapes import write_labelled

NAMES = [f"mark {letter}" for letter in "abcdefghijkl"]


def marks_on(points, model):
    """In the middles of triangles, and so as far from the points as may be."""
    return points[model.faces[:: len(model.faces) // len(NAMES)][: len(NAMES)]].mean(axis=1)


@pytest.fixture(scope="module")
def model(samples):
    plain = train(samples / "bones/train.npz")
    return annotate(plain, landmarks=dict(zip(NAMES, marks_on(plain.mean, plain), strict=True)))


@pytest.fixture
def bone(model, random_rotation):
    """Of the other side."""
    return model.instance([1, -1, 0.5]) * (-1, 1, 1) @ random_rotation(3).T + 200


def test_annotate_takes_landmarks_and_a_patch_as_an_editor_saves_it(dld, model):
    save_model(model, "model.npz")
    faces = model.faces[(model.mean[model.faces, 2] > np.median(model.mean[:, 2])).all(axis=1)]
    write_shape("upper end.obj", model.mean[faces].reshape(-1, 3).round(3), np.arange(faces.size).reshape(-1, 3))
    write_labelled("more.fcsv", Shape(model.mean[:2]), ["tip", NAMES[0]])
    assert dld("annotate", "model.npz", "upper end.obj", "more.fcsv", "-o", "model.npz").code == 0
    anatomy = load_model("model.npz").anatomy
    assert_array_equal(anatomy.regions["upper end"], np.unique(faces))
    assert list(anatomy.landmarks) == [*NAMES, "tip"]
    assert_allclose(anatomy.landmarks[NAMES[0]], model.mean[1])
    assert all(word in dld("info", "model.npz").out for word in ("tip", "upper end"))

    write_shape("moved.ply", model.mean + 20, faces)
    write_labelled("far.csv", Shape(model.mean[:2] + 5000), ["a", "b"])
    write_labelled("twice.csv", Shape(model.mean[:2]), ["a", "a"])
    for file, told in {"moved.ply": "not a patch", "far.csv": "far from", "twice.csv": "the same"}.items():
        assert told in dld("annotate", "model.npz", file, "-o", "new.npz").err
    assert not Path("new.npz").exists()


def test_landmarks_follow_the_mean_of_a_posterior(model):
    moved = model.posterior(model.instance([2, 2]), noise=0.01)
    assert_allclose(list(moved.anatomy.landmarks.values()), marks_on(moved.mean, model), atol=0.5)


@pytest.mark.parametrize("suffix", [".csv", ".mrk.json"])
def test_complete_passes_through_landmarks_between_points(dld, model, bone, suffix):
    save_model(model, "model.npz")
    marks = marks_on(bone, model)
    write_labelled(f"marks{suffix}", Shape(np.vstack([marks[::-1], bone[:1]])), [*NAMES[::-1], "other"])
    run = dld("complete", "model.npz", f"marks{suffix}", "--mirror", "-o", "whole.ply", "--json")
    assert "no landmark other" in run.err
    assert run.records[0]["given"] == len(NAMES)
    whole = read_shape("whole.ply").points
    step = np.linalg.norm(marks[:, None] - bone, axis=2).min(axis=1).mean()
    assert np.linalg.norm(marks_on(whole, model) - marks, axis=1).max() < step / 10
    assert np.linalg.norm(whole - bone, axis=1).mean() < step / 2
    with pytest.warns(DldWarning, match="other"):
        assert_allclose(complete(model, f"marks{suffix}", mirror=True).points, whole, atol=1e-3)


def test_landmarks_numbered_in_their_own_order_do_not_pass_for_rows(model):
    near = np.argsort(np.linalg.norm(model.mean - model.mean[0], axis=1))[: len(NAMES)].tolist()
    bone = model.instance([1, 1])
    with pytest.warns(DldWarning, match="unlike the model's"):
        complete(model, dict(zip(near, marks_on(bone, model), strict=True)), mirror=True)
    complete(model, {row: bone[row] for row in near})


def test_a_named_landmark_pins_its_nearest_point_to_that_points_own_place(model, bone):
    named = NamedPoints(model, dict(zip(NAMES, marks_on(bone, model), strict=True)))
    rough, exact = (
        np.mean([np.linalg.norm(bone[row] - place) for row, place in pins.items()])
        for pins in (named.by_rows(), named.by_rows(bone + 3, mirrored=True))
    )
    assert exact < rough / 10


def test_register_takes_names_and_carries_the_stored_landmarks(dld, model, bone):
    save_model(model, "model.npz")
    marks = marks_on(bone, model)
    Path("marks").mkdir()
    write_shape("bone.ply", bone, model.faces[:, ::-1])
    write_labelled("marks/bone.mrk.json", Shape(marks[:5]), [name.upper() for name in NAMES[:5]])
    flags = ["--mirror", "--landmarks", "marks", "--transfer", "model.npz"]
    assert dld("register", "model.npz", "bone.ply", *flags, "-o", "fits/").code == 0
    assert_allclose(read_shape("fits/bone.landmarks.csv").points, marks, atol=0.5)
    fit = register(model, "bone.ply", landmarks="marks/bone.mrk.json", mirror=True)
    assert_allclose(fit.points, read_shape("fits/bone.ply").points, atol=1e-3)
    pytest.raises(DldError, register, model, bone, landmarks={"nose": marks[0]}).match("'nose'.*mark a")
    write_labelled("far.csv", Shape(marks * 1000), NAMES)
    assert "do not lie on" in dld("register", "model.npz", "bone.ply", "--landmarks", "far.csv", "-o", "a.ply").err
