"""Which files of a folder are specimens, and what they are called."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from PIL import Image

from dld_cli import DldError, DldWarning, read_shape, train, write_shape
from dld_cli.batch.register.part_folders import list_parted_targets
from dld_cli.batch.targets import list_targets, read_target
from dld_cli.core.geometry.parts import Parts
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.shapes import list_inputs
from dld_cli.io.shapes.marked import marked_files
from dld_cli.io.shapes.parted_scans import list_parted
from tests.scans import leaf_marks, leaves, write_marks

PEOPLE = ["s0000", "s0001", "s0002"]
ANIMALS = ["ant", "bee", "cat"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def names_in(*paths):
    return [file.name for file in list_inputs(paths)]


def write_mask(path, start, stop):
    voxels = np.zeros((12, 6, 6), np.uint8)
    voxels[start:stop, 1:5, 1:5] = 1
    path.parent.mkdir(parents=True, exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(voxels, np.eye(4)), path)


@pytest.fixture(params=[False, True], ids=["masks alone", "beside the image"])
def segmented(request):
    for person in PEOPLE:
        for name, span in {"brain": (0, 0), "femur": (1, 4), "hip": (5, 8), "rib": (9, 11)}.items():
            write_mask(Path(f"in/{person}/segmentations/{name}.nii.gz"), *span)
        if request.param:
            write_mask(Path(f"in/{person}/ct.nii.gz"), 1, 11)


@pytest.mark.parametrize("pattern", ["in", "in/*", "in/*/segmentations"])
def test_folders_of_masks_are_named_by_person_and_lack_the_empty_ones(segmented, pattern):
    paths = sorted(Path().glob(pattern))
    found = {one.name: list(one.parts) for one in list_parted(paths)}
    assert found == {person: ["femur", "hip", "rib"] for person in PEOPLE}
    _, targets = list_parted_targets(paths, Parts(("brain", "femur", "hip"), range(3)))
    assert [target.name for target in targets] == PEOPLE
    assert read_target(targets[0]).parts.names == ("femur", "hip")


def test_a_label_chooses_among_files(segmented):
    folders = sorted(Path().glob("in/*/segmentations"))
    with using(ReadOptions(label=("Hip", "femur"))):
        parts = list_parted(folders)[0].parts
    assert list(parts) == ["femur", "hip"]
    assert np.array_equal(parts["hip"]().points, read_shape(folders[0] / "hip.nii.gz").points)
    with using(ReadOptions(label=("rib",))):
        targets = list_targets(list_inputs(folders))
        assert [target.name for target in targets] == PEOPLE
        assert read_target(targets[0]).points[:, 0].mean() == pytest.approx(-9.5)
    with pytest.raises(DldError, match="no segment named 'rib'"):
        read_shape(folders[0] / "hip.nii.gz", label="rib")


@pytest.mark.parametrize("scan", [".ply", ".xyz"])
@pytest.mark.parametrize("tail", [".fcsv", ".mrk.json", ".tps", ".csv", "_landmarks.csv", "-LM.ply"])
def test_landmarks_beside_a_scan_are_no_specimen(scan, tail):
    for name, leaf in zip(ANIMALS, leaves([True] * 3), strict=True):
        write_shape(f"in/{name}{scan}", leaf)
        if name != "cat":
            write_marks(f"in/{name}{tail}", leaf_marks(leaf))
    assert names_in("in") == names_in(*sorted(Path("in").iterdir())) == [name + scan for name in ANIMALS]
    assert marked_files(Path("in"), ANIMALS, "--transfer") == {name: Path(f"in/{name}{tail}") for name in ANIMALS[:2]}


def test_a_second_scan_of_one_name_is_not_taken_for_landmarks():
    for name, leaf in zip(("a.ply", "a.csv"), leaves([True, False]), strict=True):
        write_shape(f"in/{name}", leaf)
    assert names_in("in") == ["a.csv", "a.ply"]


def test_pictures_count_only_where_no_other_shape_lies():
    for name in ANIMALS:
        Image.new("L", (4, 4)).save(f"in/{name}.png")
    pictures = [f"{name}.png" for name in ANIMALS]
    assert names_in("in") == pictures
    Path("in/notes.txt").write_text("Photographed from above.\n")
    assert names_in("in") == [*pictures, "notes.txt"]
    write_shape("in/outline.csv", leaves([True])[0])
    assert names_in("in") == ["notes.txt", "outline.csv"]


def test_landmarks_that_are_listed_in_another_order_pair_by_their_labels():
    marks = [leaf_marks(leaf) | {"side": leaf[leaf[:, 0].argmin()]} for leaf in leaves([True] * 4)]
    for number, own in enumerate(marks):
        write_marks(f"in/s{number}.csv", dict(sorted(own.items())) if number == 2 else own)
    with pytest.warns(DldWarning, match="s2.csv: its points are put in the order of"):
        model = train("in")
    assert model.mean == pytest.approx(train([np.array(list(own.values())) for own in marks]).mean)
