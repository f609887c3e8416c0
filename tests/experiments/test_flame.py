import numpy as np
import pytest

from dld_cli import write_shape
from dld_cli.core.errors import DldError
from experiments.paper.faces import flame_faces

TRIANGLES = np.array([[0, 1, 2], [1, 2, 3], [2, 3, 4], [5, 6, 7]])  # the last stands for an eyeball


def test_flame_meshes_lose_their_eyeballs_and_their_poses(tmp_path, random_rotation):
    head = np.random.default_rng(0).normal(size=(8, 3))
    (tmp_path / "person").mkdir()
    for index in range(71):
        write_shape(tmp_path / "person" / f"{index}.ply", head @ random_rotation(3, index) + index, TRIANGLES)
    shapes = flame_faces(tmp_path)
    assert shapes.shape == (71, 5, 3)
    assert np.ptp(shapes, axis=0).max() < 1e-4


def test_a_folder_with_too_few_meshes_is_refused(tmp_path):
    with pytest.raises(DldError, match="has 0 PLY or OBJ meshes"):
        flame_faces(tmp_path)
