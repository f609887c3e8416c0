"""Every kind of template, crossed with the options of `register --refine`."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from dld_cli import Shape, build, load_model, read_shape, register, save_model, write_shape
from tests.test_released_build import knee

BUILDS = Path(__file__).parents[2] / "fixtures/builds_9216266"
SAME = 0.004  # of the model's size, in the mean over its points


class Case(NamedTuple):
    model: Path
    scan: Path
    fit: object

    def apart(self, points):
        return np.linalg.norm(points - self.fit.points, axis=1).mean() / np.ptp(self.fit.points, axis=0).max()


@pytest.fixture(scope="module", params=["smooth", "pieces", "limbs", "outline"])
def case(request, samples, tmp_path_factory):
    kind, home = request.param, tmp_path_factory.mktemp("kind")
    model, scan = BUILDS / kind / "model.npz", home / "scan.npz"
    files = {"smooth": "bones/raw/femur_08.ply", "limbs": "animals/animal_5.ply", "outline": "hands/train/hand_09.csv"}
    write_shape(scan, knee(7, -70) if kind == "pieces" else read_shape(samples / files[kind]))
    if kind == "outline":
        save_model(build(sorted((samples / "hands/train").iterdir())[:8], points=150).model, model := home / "m.npz")
    assert load_model(model).features.kind == kind
    return Case(model, scan, register(model, scan, refine=True))


@pytest.fixture
def fitted(dld, case):
    def run(*flags, scan=case.scan):
        done = dld("register", case.model, scan, "-o", "fit.ply", "--refine", "--json", *flags)
        assert done.code == 0, done.err
        return done.records[0], read_shape("fit.ply").points[:, : case.fit.points.shape[1]]

    return run


def write_landmarks(rows, places):
    header = ",".join(["index", *"xyz"[: places.shape[1]]])
    np.savetxt("marks.csv", np.column_stack([rows, places]), "%.9g", ",", header=header, comments="")


def test_landmarks_from_its_own_fit_change_nothing(case, fitted):
    rows = np.linspace(0, len(case.fit.points) - 1, 8).astype(int)
    write_landmarks(rows, case.fit.points[rows])
    assert case.apart(fitted("--landmarks", "marks.csv")[1]) < SAME


def test_landmarks_draw_their_points_along_the_surface(case, fitted):
    points, faces = case.fit.points, case.fit.faces
    rows = np.arange(1, 5) * len(points) // 5
    rows, others = (rows, rows + 3) if faces is None else faces[rows, :2].T
    write_landmarks(rows, points[others])
    moved = fitted("--landmarks", "marks.csv")[1]
    before, after = (np.linalg.norm(own[rows] - points[others], axis=1).mean() for own in (points, moved))
    assert after < 0.7 * before


def test_its_own_record_is_a_start_to_the_same_fit(case, fitted):
    Path("start.json").write_text(json.dumps(case.fit.record()))
    assert case.apart(fitted("--start", "start.json")[1]) < SAME


def test_the_trace_ends_at_the_fit_and_the_properties_cover_it(case, fitted):
    record, points = fitted("--trace", "trace.npz", "--properties")
    with np.load("trace.npz") as trace:
        shapes, sigmas = trace["shapes"], trace["sigma"]
    assert 2 < len(shapes) <= record["iterations"] + 1
    assert np.isfinite(shapes).all() and (sigmas > 0).all()
    assert max(case.apart(shapes[-1]), case.apart(points)) < 1e-5 < case.apart(shapes[0])
    header = Path("fit.ply").read_bytes().split(b"end_header")[0]
    assert all(name in header for name in (b"residual", b"seen", b"uncertainty"))


def test_a_fit_that_is_stopped_early_says_so(case, fitted):
    record, points = fitted("--max-iterations", 1)
    assert record["iterations"] < case.fit.iterations
    assert case.fit.converged and not record["converged"]
    assert record["verdict"] != "good" and case.apart(points) > 0


def test_a_mirror_image_gets_the_mirrored_fit(case, fitted):
    scan = read_shape(case.scan)
    flip = np.array([-1, 1, 1])[: scan.points.shape[1]]
    write_shape("other.npz", Shape(scan.points * flip, scan.faces))
    record, points = fitted("--mirror", scan="other.npz")
    # An animal is its own mirror image, so its points may be those of either side.
    is_symmetric = load_model(case.model).features.kind == "limbs"
    if record["mirrored"] or not is_symmetric:
        assert record["mirrored"] != case.fit.mirrored
        assert case.apart(points * flip) < SAME
    gaps = np.linalg.norm(points[:, None] * flip - case.fit.points, axis=2).min(axis=1)
    assert gaps.mean() < 0.03 * np.ptp(points, axis=0).max()


def test_gamma_reaches_the_coefficients(case, fitted):
    held = fitted("--gamma", 1e6)[0]["coefficients"]
    assert np.linalg.norm(held - case.fit.coefficients) > 1e-3


def test_what_is_ignored_does_not_draw_the_fit(case):
    scan, size = read_shape(case.scan), np.ptp(case.fit.points, axis=0).max()
    centre = case.fit.points[np.linalg.norm(case.fit.points - case.fit.points.mean(axis=0), axis=1).argmin()]
    is_near = np.linalg.norm(scan.points - centre, axis=1) < 0.04 * size
    spoilt = Shape(np.where(is_near[:, None], centre + (scan.points - centre) / 3, scan.points), scan.faces)
    clean, fit = (register(case.model, one, refine=True, ignore=(*centre, 0.05 * size)) for one in (scan, spoilt))
    assert 0 < fit.ignored.mean() < 0.2
    np.testing.assert_allclose(fit.points, clean.points, atol=1e-6 * size)
    assert case.apart(fit.points) < 3 * SAME
