from itertools import islice

import numpy as np
import pytest
from pycpd import DeformableRegistration
from scipy.interpolate import RBFInterpolator

from dld_cli import DldError, ShapeModel, register
from dld_cli.core.paper import cpd
from dld_cli.core.paper.dld import Task
from dld_cli.core.paper.estep.exact import direct
from dld_cli.core.settings import METHODS


def unit(points):
    return (points - points.mean(axis=0)) / np.sqrt(points.var(axis=0).sum())


def shuffled(points):
    return np.random.default_rng(0).permutation(points)


@pytest.mark.parametrize(("family", "every"), [("hands", 2), ("bones", 2)])
def test_cpd_agrees_with_pycpd(family, every, request):
    """The bones have enough points for the low-rank form."""
    model = request.getfixturevalue(family)
    source, target = unit(model.mean[::every]), unit(model.instance([1.5, -1, 1])[1::every])
    theirs = DeformableRegistration(X=target, Y=source, alpha=3, beta=2, w=0.1, max_iterations=20, tolerance=0)
    *_, ours = islice(cpd.cpd(Task(ShapeModel.rigid(source, None), target, direct, 0.1, 3.0), 2.0), 20)
    np.testing.assert_allclose(ours.moved, theirs.register()[0], atol=2e-4)
    assert ours.variance == pytest.approx(theirs.sigma2, rel=1e-2)


@pytest.mark.parametrize("family", ["hands", "bones"])
def test_cpd_recovers_a_gaussian_warp(family, request):
    """A few points of a finger slip by one place, in pycpd too; the rest are found exactly."""
    source = unit(request.getfixturevalue(family).mean[::2])
    truth = source + 0.4 * np.exp(-((source - source[0]) ** 2).sum(axis=1, keepdims=True) / 8)
    fit = register(source, shuffled(truth), method="cpd")
    errors = np.linalg.norm(fit.points - truth, axis=1)
    assert np.median(errors) < 0.002
    assert errors.mean() < np.linalg.norm(truth - source, axis=1).mean() / 20
    assert len(fit.coefficients) == 0


@pytest.mark.parametrize("family", ["hands", "bones"])
def test_tps_rpm_recovers_a_thin_plate_spline(family, request, gap):
    source, rng = unit(request.getfixturevalue(family).mean[::2]), np.random.default_rng(1)
    knots = rng.uniform(-2, 2, (8, source.shape[1]))
    truth = RBFInterpolator(knots, knots + rng.normal(0, 0.12, knots.shape))(source)
    fit = register(source, shuffled(truth), method="tps-rpm")
    assert gap(fit.points, truth) < gap(unit(truth), source) / 5


def test_gmm_asm_recovers_a_shape_of_the_model(bones, gap):
    truth = bones.instance([1, -1, 0.5])
    fit = register(bones, shuffled(truth), method="gmm-asm")
    assert gap(fit.points, truth) < gap(bones.mean, truth) / 3


def test_icp_recovers_a_nearby_shape_and_pose(bones, gap):
    truth = 1.02 * bones.instance([0.4, -0.4, 0.3]) + 3
    fit = register(bones, shuffled(truth), method="icp")
    assert gap(fit.points, truth) < 1e-3 * bones.size


@pytest.mark.parametrize("method", ["gmm-asm", "icp"])
def test_the_record_rebuilds_the_output(hands, method):
    fit = register(hands, 3 * hands.instance([1, 1]) - 40, method=method)
    rebuilt = fit.scale * hands.instance(fit.coefficients) @ fit.rotation.T + fit.translation
    np.testing.assert_allclose(rebuilt, fit.points, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_the_trace_ends_at_the_fit(hands, method):
    steps = []
    target = 5 * hands.instance([1, -0.5]) + np.random.default_rng(0).normal(900, 2, hands.mean.shape)
    fit = register(hands, target, method=method, trace=lambda *step: steps.append(step))
    shapes, sigmas, objectives = zip(*steps, strict=True)
    np.testing.assert_allclose(shapes[-1], fit.points, atol=1e-3)
    assert sigmas[-1] == pytest.approx(fit.sigma)
    assert np.isfinite(objectives).all()
    assert method == "auto" or (len(steps) == fit.iterations and objectives[-1] < objectives[0])


def test_as_placed_starts_where_the_model_is(hands, gap):
    target = hands.mean + (3 * hands.size, 0)
    centred, placed = (register(hands, target, method="icp", as_placed=flag) for flag in (False, True))
    assert gap(centred.points, target) < 1e-6 * hands.size < 0.1 * hands.size < gap(placed.points, target)


def test_a_plain_shape_is_no_model_for_a_trained_method(hands):
    with pytest.raises(DldError, match="plain shape"):
        register(hands.mean, hands.mean, method="dld")
