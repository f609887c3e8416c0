import numpy as np
import pytest

from dld_cli import load_model, read_shape, train


@pytest.fixture(scope="session")
def hands(hand_model):
    return load_model(hand_model)


@pytest.fixture(scope="session")
def bones(samples):
    stack = np.load(samples / "bones/train.npz")
    return train(stack["shapes"], faces=stack["faces"])


@pytest.fixture(scope="session")
def bone(samples):
    """A true shape that the model has not seen."""
    return read_shape(samples / "bones/truth/bone_21.ply")


@pytest.fixture(scope="session")
def bone_scan(samples):
    return read_shape(samples / "bones/scans/bone_21.ply").points


@pytest.fixture
def gap():
    """The mean distance between rows."""
    return lambda first, second: np.linalg.norm(np.asarray(first) - np.asarray(second), axis=1).mean()
