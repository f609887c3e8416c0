import numpy as np
import pytest
from scipy.stats import special_ortho_group

from dld_cli import build
from dld_cli.core.build.plan import Plan
from dld_cli.core.build.reference import scan_as_reference
from dld_cli.core.geometry.shape import Shape
from experiments.building.sets import apart, carried_marks
from sample_data.bone import raw_bone
from sample_data.hand import hand


@pytest.fixture(scope="package")
def raw():
    """Six bones, each with its own mesh and pose, and their landmarks."""
    rng, scans, marks = np.random.default_rng(5), [], []
    for number in range(6):
        points, faces, places = raw_bone(rng)
        turn = special_ortho_group.rvs(3, random_state=rng)
        scans.append(Shape(points @ turn + 100 * number, faces, f"b{number}", f"b{number}"))
        marks.append(places @ turn + 100 * number)
    return scans, marks


@pytest.fixture(scope="package")
def built(raw):
    return build(raw[0], points=1200)


@pytest.fixture(scope="package")
def hands():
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
