import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dld_cli import DldError, Fitter, Settings, prepare_scan, register, train
from dld_cli.core.register.search import starts


@pytest.fixture
def no_search(monkeypatch):
    def forbid():
        for name in ("on_surface", "in_scatter"):
            monkeypatch.setattr(starts.Starts, name, lambda *_: pytest.fail("it searched"))

    return forbid


def test_a_prepared_scan_serves_any_fitter_as_the_one_call_form_does(bones, bone_scan):
    scan = prepare_scan(bone_scan)
    for modes in (None, 5, None):
        fit = Fitter(bones, Settings(modes=modes)).fit(scan)
        np.testing.assert_array_equal(fit.points, register(bones, bone_scan, modes=modes).points)


@pytest.mark.parametrize("part", [1.0, 0.6])
@pytest.mark.parametrize("side", [1, -1])
def test_a_start_follows_a_scan_that_has_moved_a_little(bones, bone, gap, no_search, side, part):
    fitter, truth = Fitter(bones, Settings(mirror=True)), bone.points * (side, 1, 1)
    first = fitter.fit(truth)
    no_search()
    moved = Rotation.from_rotvec([0.04, 0.05, 0.1]).apply(truth) + 4
    fit = fitter.fit(moved[truth[:, 2] <= np.quantile(truth[:, 2], part)], start=first)
    assert gap(fit.points, moved) < 0.01 * bones.size
    assert fit.mirrored == (side < 0)


def test_a_scatter_starts_from_a_record_and_counts_its_own_iterations(hands, gap, no_search):
    model = train(hands.sample(30)[:, ::4])
    truth = model.instance([1, -1])
    searched = register(model, truth, max_iterations=5)
    assert searched.iterations <= 4 * 5  # three stages and the polish
    no_search()
    assert gap(register(model, truth + 1, start=searched.record()).points, truth + 1) < 1e-3 * model.size


@pytest.mark.parametrize(
    "change",
    [{"scale": -1}, {"rotation": np.eye(2)}, {"rotation": 2 * np.eye(3)}, {"coefficients": [0] * 99}, {"scale": None}],
)
def test_a_start_from_elsewhere_is_refused(bones, change):
    record = {"scale": 1, "rotation": np.eye(3), "translation": [0, 0, 0], "coefficients": []} | change
    with pytest.raises(DldError, match="the start"):
        register(bones, bones.mean, start=record)
