"""Which side of a level is the object."""

import nrrd
import numpy as np
import pytest
import trimesh

from dld_cli import DldError, DldWarning, read_shape

pytestmark = pytest.mark.filterwarnings("error::dld_cli.DldWarning")

OFFSETS = np.moveaxis(np.indices((22, 22, 22)), 0, -1) - 10.4
DISTANCE = np.linalg.norm(OFFSETS, axis=-1) - 7
BALL = 4 / 3 * np.pi * 7**3


@pytest.fixture
def saved(tmp_path):
    def save(values):
        nrrd.write(str(tmp_path / "a.nrrd"), values.astype(np.float32), {"spacings": [1, 1, 1], "encoding": "raw"})
        return tmp_path / "a.nrrd"

    return save


def enclosed(path, **options):
    shape = read_shape(path, **options)
    return trimesh.Trimesh(shape.points, shape.faces, process=False).volume


@pytest.mark.parametrize(
    ("values", "level"),
    [
        (DISTANCE, 0),
        (np.clip(500 * DISTANCE - 480, -1000, 40), -480),
        (DISTANCE > 0, 0.5),
        (DISTANCE[11:], 0),
        (DISTANCE[4:18, 4:18, 4:18], 0),
        (np.hypot(OFFSETS[..., 0], OFFSETS[..., 1]) - 6, 0),
    ],
    ids=["distances", "air in tissue", "mask", "cut", "cropped", "airway"],
)
def test_object_is_the_side_off_the_border(saved, values, level):
    with pytest.warns(DldWarning, match="taken to be below"):
        assert enclosed(saved(values), level=level) == pytest.approx((values < level).sum(), rel=0.05)
    below = enclosed(saved(values), level=level, inside="below")
    assert enclosed(saved(-1.0 * values), level=-level) == pytest.approx(below)
    assert enclosed(saved(values), level=level, inside="above") == pytest.approx(values.size - below, rel=0.05)


@pytest.mark.parametrize(
    "values",
    [
        12 - np.linalg.norm(OFFSETS, 6, axis=-1),
        11 - np.hypot(OFFSETS[..., 0], OFFSETS[..., 1]),
        8 - OFFSETS[..., 2],
        -DISTANCE[10:, 10:, 10:],
    ],
    ids=["rounded block", "shaft", "slab", "corner"],
)
def test_bright_object_that_covers_much_of_the_border_is_still_the_object(saved, values):
    assert enclosed(saved(values), level=0) == enclosed(saved(values), level=0, inside="above")
    assert enclosed(saved(values >= 0)) == pytest.approx((values >= 0).sum(), rel=0.01)


def test_doubtful_border_is_warned_of(saved):
    with pytest.warns(DldWarning, match="taken to be above"):
        assert enclosed(saved(9 - OFFSETS[..., 0] - OFFSETS[..., 1]), level=0) > DISTANCE.size / 2


def test_unknown_voxels_are_outside_on_either_side(saved):
    values = np.where(DISTANCE > 2, np.nan, DISTANCE)
    assert enclosed(saved(values), level=0, inside="below") == pytest.approx(BALL, rel=0.02)


def test_mask_that_is_0_inside_is_warned_of_with_its_remedy(saved):
    with pytest.warns(DldWarning, match="--label 0"):
        read_shape(saved(DISTANCE > 0))
    assert enclosed(saved(DISTANCE > 0), label=0) == pytest.approx(BALL, rel=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"inside": "in"}, "above, below"), ({"inside": "below"}, "--level"), ({"inside": "below", "label": 1}, "two")],
)
def test_inside_that_means_nothing_is_refused(saved, options, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(saved(DISTANCE < 0), **options)


def test_command_line(saved, dld):
    told, untold = (dld("info", saved(DISTANCE), "--level", 0, "--json", *more) for more in (["--inside", "below"], []))
    assert told.records == untold.records and told.records[0]["min"] == pytest.approx([3.4] * 3, abs=0.05)
    assert not told.err and "--inside" in untold.err


def test_distance_map_that_another_program_wrote(shared):
    path = shared / "cases/volumes/inside_negative.nrrd"
    with pytest.warns(DldWarning, match="below"):
        assert enclosed(path, level=0) == pytest.approx(4 / 3 * np.pi * 20 * 12 * 8, rel=0.04)
