"""Named parts in shape files and model files, and the parts that folders and volumes hold."""

from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldError, Parts, Shape, load_model, read_shape, save_model, train, write_shape
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.shapes.parted_scans import list_parted

NAMES = ("left tibia", "os, 100% «naviculare»\n")
POINTS = np.random.default_rng(0).normal(size=(6, 3))
JOINT = Shape(POINTS, [[0, 2, 4], [1, 3, 5]], parts=Parts(NAMES, np.array([0, 1, 0, 1, 0, 1])))


@pytest.mark.parametrize("ascii", [False, True])
@pytest.mark.parametrize("suffix", ["ply", "vtp", "vtk", "obj", "npz"])
def test_a_shape_keeps_its_parts(tmp_path, suffix, ascii):
    write_shape(tmp_path / f"a.{suffix}", JOINT, ascii=ascii)
    shape = read_shape(tmp_path / f"a.{suffix}")
    assert (shape.parts.names, shape.parts.labels.tolist()) == (NAMES, [0, 1, 0, 1, 0, 1])
    assert_array_equal(shape.points, POINTS)
    assert_array_equal(shape.faces, JOINT.faces)


def test_an_obj_keeps_parts_whose_names_make_a_long_comment(tmp_path):
    parts = Parts([f"第{number}胸椎の左横突起" for number in range(60)], range(60))
    write_shape(tmp_path / "a.obj", Shape(np.tile(POINTS, (10, 1)), parts=parts))
    assert read_shape(tmp_path / "a.obj").parts.equals(parts)


@pytest.mark.parametrize("ascii", [False, True])
def test_no_line_of_a_ply_header_is_too_long_for_meshlab(tmp_path, ascii):
    released = read_shape(Path(__file__).parents[1] / "fixtures/shapes_9216266/forty_parts.ply")
    assert released.parts.names == tuple(f"left rib number {number}" for number in range(40))
    arrays = {"spectrum (a.u.)": np.arange(4000.0).reshape(40, 100), "é" * 200 + "w" * 600: np.arange(40.0)}
    write_shape(tmp_path / "a.ply", Shape(released.points, parts=released.parts, point_data=arrays), ascii=ascii)
    assert max(map(len, (tmp_path / "a.ply").read_bytes().partition(b"end_header")[0].split(b"\n"))) <= 510
    shape = read_shape(tmp_path / "a.ply")
    assert shape.parts.equals(released.parts)
    for name, values in arrays.items():
        assert_array_equal(shape.point_data[name], values)


def test_another_program_reads_the_ply(tmp_path):
    write_shape(tmp_path / "a.ply", JOINT)
    mesh = trimesh.load(tmp_path / "a.ply", process=False)
    assert_array_equal(mesh.vertices, POINTS)
    assert mesh.metadata["_ply_raw"]["vertex"]["data"]["part"].tolist() == [0, 1, 0, 1, 0, 1]


def test_a_part_needs_a_name_and_a_property_with_no_names_is_not_ours(tmp_path):
    path = tmp_path / "a.ply"
    write_shape(path, JOINT, ascii=True)
    text = path.read_text()
    path.write_text(text.replace("left%20tibia,", ""))
    pytest.raises(DldError, read_shape, path).match("a.ply: has a `part` that is not a whole number from 0 to 0")
    path.write_text(text.replace("dld_parts", "other"))
    assert read_shape(path).parts is None
    assert_array_equal(read_shape(path).points, POINTS)


@pytest.mark.parametrize("suffix", ["npz", "h5", "h5.json"])
def test_a_model_keeps_its_parts(tmp_path, suffix):
    noise = np.random.default_rng(1).normal(scale=0.01, size=(3, 6, 3))
    save_model(train([Shape(POINTS + one, JOINT.faces, parts=JOINT.parts) for one in noise]), tmp_path / f"m.{suffix}")
    assert load_model(tmp_path / f"m.{suffix}").parts.equals(JOINT.parts)


def boxes():
    labels = np.zeros((20, 12, 12), np.uint8)
    labels[2:8, 3:9, 3:9] = 2
    labels[8:18, 3:9, 3:9] = 10
    return labels


def test_each_label_of_a_volume_is_a_part_and_a_folder_of_masks_is_one_specimen(tmp_path):
    for folder, volumes in {
        "maps": {"a": boxes(), "b": boxes()},
        "P1": {"x": boxes() == 2, "y": boxes() == 10},
    }.items():
        (tmp_path / folder).mkdir()
        for name, values in volumes.items():
            image = nibabel.Nifti1Image(values.astype(np.uint8), np.diag([-1, -1, 1, 1]))
            image.to_filename(tmp_path / f"{folder}/{name}.nii.gz")
    found = list_parted([tmp_path / "maps", tmp_path / "P1"])
    assert [(one.name, list(one.parts)) for one in found] == [
        ("a", ["2", "10"]),
        ("b", ["2", "10"]),
        ("P1", ["x", "y"]),
    ]
    assert_allclose([read().points.mean(axis=0)[0] for read in found[0].parts.values()], [4.5, 12.5], atol=0.1)
    with using(ReadOptions(label=("10",))):
        assert list(list_parted([tmp_path / "maps/a.nii.gz"])[0].parts) == ["10"]


def test_segments_give_their_names(tmp_path):
    header = {"space": "left-posterior-superior", "space directions": np.eye(3)}
    for place, (name, value) in enumerate({"10": 2, "talus": 10, "empty": 3}.items()):
        header |= {f"Segment{place}_Name": name, f"Segment{place}_Layer": 0, f"Segment{place}_LabelValue": value}
    nrrd.write(str(tmp_path / "a.seg.nrrd"), boxes(), header)
    parts = list_parted([tmp_path / "a.seg.nrrd"])[0].parts
    centres = {name: read().points.mean(axis=0)[0] for name, read in parts.items()}
    assert centres == pytest.approx({"10": 4.5, "talus": 12.5}, abs=0.1)


def test_files_pair_without_their_folders_name_and_a_part_has_one_file(tmp_path):
    for name in ("A/A_tibia.ply", "A/talus-A.obj", "B/tibia.ply", "B/tibia.obj", "table.csv"):
        Path(tmp_path, name).parent.mkdir(exist_ok=True)
        write_shape(tmp_path / name, POINTS)
    first, second = list_parted([tmp_path])
    assert sorted(first.parts) == ["talus", "tibia"]
    assert "has two files for the part tibia" in str(second.parts)
