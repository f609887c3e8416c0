"""DICOM segmentations, against highdicom and against the voxels that were stored."""

import warnings
import zlib

import highdicom
import numpy as np
import pytest
from pydicom import encaps, uid
from pydicom.sr.coding import Code

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.formats import reader_for
from dld_cli.io.shapes import read_shape
from dld_cli.io.shapes.parted_scans import list_parted
from tests.dicom_files import item, patient, saved, seg, solid

pytestmark = pytest.mark.filterwarnings("error::dld_cli.core.errors.DldWarning")

VOXEL = 0.5 * 0.75 * 2


def block(slices=slice(1, 5), rows=slice(2, 8), columns=slice(1, 6), depth=8):
    mask = np.zeros((depth, 11, 13), np.uint8)
    mask[slices, rows, columns] = 1
    return mask


LEFT, RIGHT, WIDE = block(), block(slice(3, 7), columns=slice(8, 12)), block(columns=slice(3, 10))


def by_highdicom(path, labels, affine, kind):
    tissue = Code("85756007", "SCT", "Tissue")
    scan = patient(uid.CTImageStorage, StudyInstanceUID="1.2", SeriesInstanceUID="1.3", FrameOfReferenceUID="1.4")
    scan.update(dict.fromkeys(("PatientSex", "AccessionNumber", "StudyID", "StudyDate", "StudyTime"), ""))
    scan.update({"Rows": 1, "Columns": 1, "PixelSpacing": [1, 1], "SliceThickness": 1, "Modality": "CT"})
    scan.update({"ImagePositionPatient": [0, 0, 0], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]})
    described = [highdicom.seg.SegmentDescription(number, f"s{number}", tissue, tissue, "MANUAL") for number in (1, 2)]
    volume = highdicom.Volume(labels, affine, "PATIENT", frame_of_reference_uid="1.4")
    highdicom.seg.Segmentation([scan], volume, kind, described, "1.5", 1, "1.6", 1, *"abcd").save_as(path)
    return highdicom.seg.segread(path)


@pytest.mark.parametrize("seed", range(9))
def test_a_segmentation_agrees_with_highdicom(tmp_path, random_rotation, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "a.dcm"
    labels = rng.integers(3, size=(9, 3, 3), dtype=np.uint8).repeat(4, axis=1).repeat(5, axis=2)
    labels = labels[:, : rng.choice([9, 10, 11]), : rng.choice([13, 14, 15])].copy()
    labels[rng.choice(9, 3, replace=False)] = 0
    affine = np.eye(4)
    affine[:3] = np.column_stack([random_rotation(3, seed) * rng.uniform(0.5, 3, 3), rng.uniform(-200, 200, 3)])
    affine[:3, 0] *= (-1) ** seed
    theirs = by_highdicom(path, labels, affine, ("BINARY", "FRACTIONAL", "LABELMAP")[seed % 3]).get_volume()

    grid = reader_for(path).read_grid(path)
    voxels = np.concatenate(list(grid.blocks())).reshape(grid.size[::-1])
    ours = np.argwhere(voxels)[:, ::-1] @ grid.affine[:3, :3].T + grid.affine[:3, 3]
    indices = theirs.map_reference_to_indices(ours)
    assert np.abs(indices - np.rint(indices)).max() < 1e-3
    assert sorted(np.rint(indices).tolist()) == np.argwhere(theirs.array.any(axis=3)).tolist()
    warnings.filterwarnings("ignore", ".*further apart than the spacing")  # where every other slice is empty
    for number in (1, 2):
        places = theirs.map_indices_to_reference(np.argwhere(theirs.array[..., number - 1]))
        mesh = solid(path, label=f"s{number}")
        assert mesh.volume == pytest.approx(len(places) * theirs.voxel_volume, rel=1e-3)
        assert np.abs(mesh.center_mass - places.mean(axis=0)).max() < 0.25 * max(theirs.spacing)


def big_endian_words(dataset):
    dataset.PixelData = np.frombuffer(dataset.PixelData.ljust(144, b"\0"), "<u2").byteswap().tobytes()
    dataset["PixelData"].VR = "OW"
    return uid.ExplicitVRBigEndian


def groups_in_each_frame(dataset):
    for frame in dataset.PerFrameFunctionalGroupsSequence:
        frame.update(dataset.SharedFunctionalGroupsSequence[0])
    del dataset.SharedFunctionalGroupsSequence
    return uid.ExplicitVRLittleEndian


def deflated_frames(dataset):
    frames = np.unpackbits(np.frombuffer(dataset.PixelData, np.uint8), bitorder="little")[: 8 * 143].reshape(8, -1)
    packed = [zlib.compress(np.packbits(frame, bitorder="little"), wbits=-15) for frame in frames]
    dataset.PixelData = encaps.encapsulate(packed)
    return uid.JPEGLSLossless  # pydicom writes no syntax that it does not know


@pytest.mark.parametrize(
    "syntax",
    [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, None, big_endian_words, groups_in_each_frame],
)
def test_every_encoding_gives_the_same_shape(tmp_path, syntax):
    clean = read_shape(saved(tmp_path / "a.dcm", seg({"a": LEFT, "b": RIGHT})))
    dataset = seg({"a": LEFT, "b": RIGHT})
    path = saved(tmp_path / "1.2.840.55", dataset, syntax(dataset) if callable(syntax) else syntax)
    assert np.array_equal(read_shape(path).points, clean.points)


def test_frames_that_are_deflated_one_by_one(tmp_path):
    dataset = seg({"a": LEFT, "b": RIGHT})
    path = saved(tmp_path / "a.dcm", dataset, deflated_frames(dataset))
    path.write_bytes(path.read_bytes().replace(uid.JPEGLSLossless.encode(), b"1.2.840.10008.1.2.8.1\0"))
    assert solid(path, label="b").volume == pytest.approx(RIGHT.sum() * VOXEL, rel=1e-3)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.ExplicitVRLittleEndian])
def test_a_label_map_of_either_depth_plain_or_run_length_encoded(tmp_path, bits, syntax):
    dataset = seg({"a": LEFT, "b": RIGHT}, kind="LABELMAP")
    dataset.SegmentSequence.append(item(SegmentNumber=0, SegmentLabel="Background"))
    pixels = np.frombuffer(dataset.PixelData, np.uint8).astype(f"<u{bits // 8}")
    dataset.update({"BitsAllocated": bits, "BitsStored": bits, "HighBit": bits - 1, "PixelData": pixels.tobytes()})
    path = saved(tmp_path / "a.dcm", dataset)
    if syntax.is_compressed:
        dataset.compress(syntax)
        dataset.save_as(path)
    assert solid(path, label=2).volume == pytest.approx(RIGHT.sum() * VOXEL, rel=1e-3)
    assert list(list_parted([path])[0].parts) == ["a", "b"]


def test_pixels_that_cannot_be_decoded_get_a_remedy(tmp_path):
    dataset = seg({"a": LEFT}, kind="LABELMAP")
    dataset.PixelData = encaps.encapsulate([b"\xff\xd8no picture"] * 4)
    with pytest.raises(DldError, match="cannot be decoded here. Export it without compression"):
        read_shape(saved(tmp_path / "a.dcm", dataset, uid.JPEGLosslessSV1))


def test_frames_padded_to_bytes_are_read_and_rows_so_padded_are_refused(tmp_path):
    dataset = seg({"a": block(slice(0, 20), depth=20)})
    dataset.PixelData = np.packbits(LEFT[1], bitorder="little").tobytes() * 20
    with pytest.warns(DldWarning, match="pads each frame"):
        assert solid(saved(tmp_path / "a.dcm", dataset)).center_mass == pytest.approx([2.25, 2.25, 19], abs=0.05)
    dataset.PixelData = np.packbits(LEFT[1], axis=1, bitorder="little").tobytes() * 20
    with pytest.raises(DldError, match="more pixels than its frames hold"):
        read_shape(saved(tmp_path / "a.dcm", dataset))


def test_fractions_count_from_a_half_or_from_the_level(tmp_path):
    dataset = seg({"a": np.maximum(LEFT * 50, WIDE * 49)}, kind="FRACTIONAL")
    dataset.MaximumFractionalValue = 100
    path = saved(tmp_path / "a.dcm", dataset)
    assert solid(path).volume == pytest.approx(LEFT.sum() * VOXEL, rel=1e-3)
    assert solid(path, level=0.25).volume == pytest.approx((LEFT | WIDE).sum() * VOXEL, rel=0.1)
    with pytest.raises(DldError, match="no voxel with a fraction of a half or more .--level"):
        read_shape(saved(path, seg({"a": LEFT}, kind="FRACTIONAL")))


@pytest.mark.parametrize("spacing", [2, -2, None])
def test_omitted_frames_are_gaps(tmp_path, spacing):
    mask = block([0, 1, 2, 4, 6, 7, 28, 29], depth=30)
    mesh = solid(saved(tmp_path / "a.dcm", seg({"a": mask}, spacing=spacing, thickness=3)))
    assert mesh.body_count == 4 and mesh.volume == pytest.approx(mask.sum() * VOXEL, rel=1e-3)


@pytest.mark.parametrize(
    ("heights", "spacing", "depth", "doubt"),
    [
        ([0, 1, 2, 3, 5, 7, 9], None, 10.5, "uneven distances"),
        ([0, 2, 4, 7, 10, 13], 2, 15.5, "uneven distances"),
        ([0, 3, 6, 9], 5, 12, "no spacing that fits"),
        ([0, 4, 8, 12], 2, 8, "further apart than the spacing"),
    ],
)
def test_slices_that_belie_the_spacing_are_told(tmp_path, heights, spacing, depth, doubt):
    dataset = seg({"a": block(slice(None), depth=len(heights))}, heights, spacing=spacing, thickness=None)
    with pytest.warns(DldWarning, match=doubt):
        assert solid(saved(tmp_path / "a.dcm", dataset)).volume == pytest.approx(30 * 0.375 * depth, rel=0.02)


def test_one_frame_is_as_thick_as_it_says(tmp_path):
    path = saved(tmp_path / "a.dcm", seg({"a": block(3)}, spacing=None, thickness=4))
    assert solid(path).volume == pytest.approx(30 * 0.375 * 4, rel=0.01)
    with pytest.raises(DldError, match="does not say how thick"):
        read_shape(saved(path, seg({"a": block(3)}, spacing=None, thickness=None)))


@pytest.mark.parametrize("spacing", [2, 2 * np.hypot(1, 0.5).round(4)])
def test_a_tilted_stack_is_sheared(tmp_path, random_rotation, spacing):
    axes = random_rotation(3)
    mesh = solid(saved(tmp_path / "a.dcm", seg({"a": LEFT}, axes=axes, tilt=0.5, spacing=spacing)))
    assert mesh.volume == pytest.approx(LEFT.sum() * VOXEL, rel=1e-3)
    assert mesh.center_mass == pytest.approx([2.25, 2.25 + 2.5, 5] @ axes, abs=0.05)


def test_the_scan_is_known_to_end_only_where_empty_frames_are_kept(tmp_path):
    mask = block(slice(0, 5))
    ((place, outward),) = read_shape(saved(tmp_path / "a.dcm", seg({"a": mask}, omit=False))).grid_ends
    assert place[2] == pytest.approx(-1) and outward == pytest.approx([0, 0, -2])
    assert read_shape(saved(tmp_path / "a.dcm", seg({"a": mask}))).grid_ends is None


def test_segments_that_overlap_are_chosen_joined_or_taken_as_parts(tmp_path):
    path = saved(tmp_path / "a.dcm", seg({"Tibia, left": LEFT, "none": 0 * LEFT, "wide": WIDE, "": RIGHT}))
    for label, mask in (("tibia, left", LEFT), (3, WIDE), ("1,wide", LEFT | WIDE), (None, LEFT | WIDE | RIGHT)):
        assert solid(path, label=label).volume == pytest.approx(mask.sum() * VOXEL, rel=1e-3)
    for label, cause in (("none", "no voxel in 'none'"), (9, "no segment with the number 9"), ("x", "named 'x'")):
        with pytest.raises(DldError, match=f"{cause}.*Choose --label from .*'wide'"):
            read_shape(path, label=label)
    with pytest.warns(DldWarning, match="no voxel in 'none'"):
        read_shape(path, label="none,wide")
    parts = list_parted([path])[0].parts
    assert list(parts) == ["Tibia, left", "wide", "4"]
    assert np.array_equal(parts["wide"]().points, read_shape(path, label="wide").points)
    with using(ReadOptions(label=("4", "wide", "other"))):
        assert list(list_parted([path])[0].parts) == ["wide", "4"]


@pytest.mark.parametrize(
    ("characters", "name", "stored"),
    [
        ("ISO_IR 100", "Schädel", None),
        ("ISO_IR 144", "Печень", None),
        ("ISO_IR 192", "肝臓", None),
        (["", "ISO 2022 IR 87"], "肝臓", None),
        ("", "Fémur", "Fémur".encode()),
        ("", "L1\\L2", None),
    ],
)
def test_names_are_read_in_their_character_set(tmp_path, characters, name, stored):
    dataset = seg({stored or name: LEFT})
    dataset.SpecificCharacterSet = characters
    assert list(list_parted([saved(tmp_path / "a.dcm", dataset)])[0].parts) == [name]


def test_a_real_liver(shared):
    mesh = solid(shared / "cases/dicom/liver.dcm")
    assert mesh.volume == pytest.approx(70_360, abs=10)
    assert mesh.center_mass == pytest.approx([-74.06, -33.26, -127.70], abs=0.05)
