import numpy as np
import pytest

from dld_cli import ShapeModel
from dld_cli.core.errors import DldError
from dld_cli.io.models import is_model_file, load_model, save_model

RNG = np.random.default_rng(0)
FIELDS = {
    "mean": RNG.normal(size=(5, 3)),
    "modes": np.linalg.qr(RNG.normal(size=(15, 2)))[0].T.reshape(2, 5, 3),
    "variances": np.array([4.0, 1.0]),
    "scores": RNG.normal(size=(4, 2)),
    "faces": np.array([[0, 1, 4]]),
    "discarded_variance": 0.25,
}


def saved(tmp_path, **changes):
    arrays = {"format_version": 1, **FIELDS, **changes}
    np.savez(tmp_path / "m.npz", **{key: value for key, value in arrays.items() if value is not None})
    return tmp_path / "m.npz"


def test_model_reloads_by_the_name_given_and_opens_in_numpy(tmp_path):
    path = tmp_path / "model"
    save_model(ShapeModel(**FIELDS), path)
    assert list(tmp_path.iterdir()) == [path] and is_model_file(path)
    model = load_model(path)
    with np.load(path, allow_pickle=False) as archive:
        assert archive["format_version"] == 1
        for key, value in FIELDS.items():
            np.testing.assert_array_equal(archive[key], value, strict=True)
            np.testing.assert_array_equal(getattr(model, key), value)


def test_bytes_depend_on_neither_the_clock_nor_the_memory_layout(tmp_path, monkeypatch):
    save_model(ShapeModel(**FIELDS), tmp_path / "a")
    monkeypatch.setattr("time.time", lambda: 1.9e9)
    save_model(ShapeModel(**{**FIELDS, "modes": np.asfortranarray(FIELDS["modes"])}), tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_optional_arrays_may_be_absent(tmp_path):
    model = load_model(saved(tmp_path, scores=None, faces=None, discarded_variance=None))
    assert (model.scores.shape, model.faces, model.discarded_variance) == ((0, 2), None, 0.0)
    save_model(model, tmp_path / "again")
    assert load_model(tmp_path / "again").scores.shape == (0, 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "format 2"),
        ({"format_version": "one"}, "not a number"),
        ({"modes": None}, "lacks modes"),
        ({"mean": np.array([None])}, "pickled"),
        ({"mean": np.zeros(15)}, "`mean` has the shape"),
        ({"modes": FIELDS["modes"][:1]}, "`modes` has the shape"),
        ({"scores": np.zeros((4, 3))}, "`scores` has the shape"),
        ({"modes": FIELDS["modes"] * np.nan}, "`modes` holds NaN"),
        ({"modes": FIELDS["modes"] * 2}, "unit length"),
        ({"variances": [1.0, 0.0]}, "positive"),
        ({"variances": [1.0, 2.0]}, "falling"),
        ({"faces": [[0, 1, 5]]}, "outside its 5"),
    ],
)
def test_unsound_model_is_refused(tmp_path, changes, cause):
    with pytest.raises(DldError, match=f"m.npz: .*{cause}"):
        load_model(saved(tmp_path, **changes))


def test_cut_or_altered_file_is_refused(tmp_path):
    path = saved(tmp_path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 97):
        path.write_bytes(whole[:length])
        assert not is_model_file(path)
        with pytest.raises(DldError, match="m.npz"):
            load_model(path)
    path.write_bytes(whole.replace(FIELDS["mean"][2].tobytes(), bytes(24)))
    with pytest.raises(DldError, match="checksum"):
        load_model(path)


def test_stack_is_no_model(tmp_path):
    np.savez(tmp_path / "s.npz", shapes=FIELDS["modes"])
    assert not is_model_file(tmp_path / "s.npz") and not is_model_file(tmp_path / "absent")
