"""Terraces, holes and the rims of sheets are no cuts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from trimesh import Trimesh

from dld_cli import Shape, build
from dld_cli.core.geometry.topology import compacted
from sample_data.oddities import sheet, terraced_bean


def area(shape):
    return Trimesh(shape.points, shape.faces, process=False).area


def assert_whole(built):
    assert (built.limited_by, {(fit.used, fit.cut_away) for fit in built.fits}) == (None, {(True, 0)})


def test_terraced_beans_are_whole(one_template):
    rng = np.random.default_rng(0)
    scans = [terraced_bean(rng) for _ in range(4)]
    built = build(scans, points=500)
    assert_whole(built)
    for fit, scan in zip(built.fits, scans, strict=True):
        assert_allclose(np.ptp(fit.points, axis=0), np.ptp(scan.points, axis=0), atol=1.5)


def test_bones_with_holes_are_whole(raw, one_template):
    rng, scans = np.random.default_rng(0), []
    for scan in raw[0][:5]:
        centres = scan.points[rng.choice(len(scan), 10)]
        is_kept = np.linalg.norm(scan.points[scan.faces].mean(axis=1)[:, None] - centres, axis=2).min(axis=1) > 9
        scans.append(Shape(*compacted(scan.points, scan.faces[is_kept])))
    built = build(scans, points=800)
    assert_whole(built)
    assert_allclose(list(map(area, built.fits)), list(map(area, raw[0][:5])), rtol=0.1)


@pytest.mark.parametrize("cupping", [0, 0.3])
def test_sheets_are_whole(cupping, misses, one_template):
    rng = np.random.default_rng(0)
    scans, marks = zip(*(sheet(rng, cupping) for _ in range(4)), strict=True)
    built = build(scans, points=400)
    assert_whole(built)
    assert_allclose(list(map(area, built.fits)), list(map(area, scans)), rtol=0.05)
    assert misses(built.fits, marks).max() < 3  # mm, of 100
