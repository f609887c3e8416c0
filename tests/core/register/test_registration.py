import json

import numpy as np
import pytest

from dld_cli import DldError, DldWarning, register, train
from dld_cli.core.kernels.threads import set_threads

METHODS = pytest.mark.parametrize("method", ["auto", "dld"])


@METHODS
@pytest.mark.parametrize("family", ["hands", "bones"])
def test_a_noiseless_shape_from_the_model_is_recovered(family, method, request, gap):
    model = request.getfixturevalue(family)
    truth = 2.5 * model.instance([0.8, -0.6, 0.5]) + 7
    fit = register(model, np.random.default_rng(0).permutation(truth), method=method)
    assert gap(fit.points, truth) < 1e-4 * 2.5 * model.size
    assert fit.scale == pytest.approx(2.5, rel=1e-3)
    np.testing.assert_allclose(fit.coefficients[:4], [0.8, -0.6, 0.5, 0], atol=0.02)
    assert (fit.verdict, fit.converged) == ("good", True)


@METHODS
def test_the_record_rebuilds_the_output(bones, bone_scan, method):
    fit = register(bones, bone_scan, method=method, modes=7)
    record = json.loads(json.dumps(fit.record(), allow_nan=False))
    shape = bones.mean + sum(
        c * np.sqrt(v) * mode for c, v, mode in zip(record["coefficients"], bones.variances, bones.modes, strict=False)
    )
    np.testing.assert_allclose(
        record["scale"] * shape @ np.transpose(record["rotation"]) + record["translation"], fit.points, atol=1e-9
    )
    assert np.linalg.det(record["rotation"]) == pytest.approx(1)


@METHODS
@pytest.mark.parametrize(("factor", "shift"), [(1e-3, 0), (1e3, 0), (1, 5e6)])
def test_units_and_position_do_not_matter(bones, bone_scan, method, factor, shift, gap):
    plain, other = (register(bones, target, method=method) for target in (bone_scan, bone_scan * factor + shift))
    assert gap((other.points - shift) / factor, plain.points) < 1e-5 * bones.size
    assert other.sigma / factor == pytest.approx(plain.sigma, rel=1e-3)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_the_models_units_do_not_matter(samples, bones, bone_scan, factor, gap):
    other = train(np.load(samples / "bones/train.npz")["shapes"].astype(float) * factor)
    assert gap(register(other, bone_scan).points, register(bones, bone_scan).points) < 1e-4 * bones.size


def test_row_order_does_not_matter(bones, bone_scan, gap):
    shuffled = np.random.default_rng(0).permutation(bone_scan)
    assert gap(register(bones, shuffled).points, register(bones, bone_scan).points) < 1e-9


@METHODS
def test_one_thread_and_two_give_the_same_bytes(samples, bone_scan, method):
    results = []
    for count in (1, 2):
        set_threads(count)
        model = train(np.load(samples / "bones/train.npz")["shapes"])
        results.append(register(model, bone_scan, method=method).points.tobytes())
    set_threads(None)
    assert results[0] == results[1]


def test_a_missing_point_is_dropped_with_a_warning(bones, bone_scan):
    with pytest.warns(DldWarning, match="point 3"):
        fit = register(bones, np.insert(bone_scan, 2, np.nan, axis=0))
    np.testing.assert_array_equal(fit.points, register(bones, bone_scan).points)


@METHODS
@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (np.ones((1, 3)), "only 1 usable point"),
        (np.ones((40, 3)), "one place"),
        (np.outer(np.arange(40), [1, 2, 3]), "one line"),
        (np.eye(9, 2), "2-D, but the model is 3-D"),
    ],
)
def test_a_target_that_fixes_no_pose_is_refused(bones, method, target, cause):
    with pytest.raises(DldError, match=cause):
        register(bones, target, method=method)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(30))
def test_a_degenerate_job_gives_finite_numbers_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    dimension, size, count = rng.choice([2, 3]), rng.choice([3, 4, 9, 40]), rng.choice([3, 5, 60])
    shapes = rng.normal(size=(size, dimension)) + 0.1 * rng.normal(size=(rng.choice([2, 8]), size, dimension))
    target = [
        rng.normal(size=(count, dimension)),
        rng.integers(0, 3, (count, dimension)),
        shapes[0].repeat(20, axis=0) + 1e-9 * rng.normal(size=(20 * size, dimension)),
        np.vstack([shapes[1], shapes[1] + 1e4]),
    ][seed % 4]
    options = [{}, {"method": "dld"}, {"omega": 0, "gamma": 0}, {"mirror": True, "refine": True}, {"scale": "99:99"}]
    try:
        fit = register(train(shapes), target, **options[seed % 5])
    except DldError as error:
        assert error.remedy
    else:
        json.dumps(fit.record(), allow_nan=False)
        assert np.isfinite(fit.points).all()
