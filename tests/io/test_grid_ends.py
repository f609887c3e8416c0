"""Where an object ends at the edge of its volume."""

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dld_cli import read_shape

BALL = np.linalg.norm(np.indices((25, 25, 25)).T - 12, axis=-1) < 10.4  # it fills the slices from 2 to 22


@pytest.fixture
def read(tmp_path, random_rotation):
    def surface(mask):
        affine = np.eye(4)
        affine[:3] = np.column_stack([random_rotation(3) * (1, -2, 3), (5, 6, 7)])
        nibabel.Nifti1Image(mask.astype(np.uint8), affine).to_filename(tmp_path / "mask.nii")
        return read_shape(tmp_path / "mask.nii")

    return surface


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("kept", [slice(9, None), slice(16)])
def test_the_end_is_the_plane_in_which_the_surface_closes(read, axis, kept):
    shape = read(BALL[(slice(None),) * axis + (kept,)])
    ((place, outward),) = shape.grid_ends
    assert_allclose(np.linalg.norm(outward), axis + 1, rtol=1e-5)
    heights = (shape.points - place) @ outward / (outward @ outward)  # in voxels
    assert_allclose([heights.min(), heights.max()], [-14, 0], atol=0.5)


def test_each_edge_that_cuts_is_an_end(read):
    assert len(read(BALL[8:17, 9:]).grid_ends) == 3


@pytest.mark.parametrize("mask", [BALL, BALL[2:], BALL[2:23, 2:23, 2:23], BALL[4:21, 4:21, 4:21]])
def test_an_object_with_room_one_that_just_touches_and_a_grid_cropped_all_round_have_none(read, mask):
    assert read(mask).grid_ends is None
