"""Meshes written on a scan's grid, and the names of labels."""

import gzip

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as itk
import trimesh
from nibabel.nifti1 import Nifti1Extension
from scipy.spatial import KDTree

from dld_cli import DldError, DldWarning, Shape, read_shape, write_shape
from dld_cli.core.geometry.joining import joined
from dld_cli.io.shapes.segments import segments_in

pytestmark = pytest.mark.filterwarnings("error::dld_cli.DldWarning")

TURN = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
CENTRE, RADII = np.array([-12.0, 40, 7]), np.array([11.0, 8, 6])
SPHERE = trimesh.creation.icosphere(3)
EGG = Shape(SPHERE.vertices * RADII + CENTRE, SPHERE.faces)


def scan(path, directions=TURN, spacing=(1, 1, 1)):
    """A CT around the egg."""
    size = (28 / np.array(spacing)).astype(int) + [0, 1, 2]
    image = itk.GetImageFromArray(np.random.default_rng(0).integers(-1000, 1000, size[::-1], np.int16))
    image.SetSpacing(spacing)
    image.SetDirection(directions.ravel().tolist())
    image.SetOrigin(CENTRE - directions * spacing @ (size / 2 - 0.3))
    for key in ("descrip", "PatientName"):
        image.SetMetaData(key, "Jane Doe")
    itk.WriteImage(image, path)
    return path


@pytest.fixture
def labels_of(tmp_path):
    """The voxels of a shape on a grid of 12 cubed whose indices are its places."""
    nrrd.write(str(tmp_path / "like.nrrd"), np.zeros((12, 12, 12), np.uint8), {"spacings": [1, 1, 1]})

    def write(shape):
        write_shape(tmp_path / "out.nrrd", shape, like=tmp_path / "like.nrrd")
        return nrrd.read(str(tmp_path / "out.nrrd"))[0]

    return write


def box(low, high):
    mesh = trimesh.creation.box(bounds=[np.broadcast_to(low, 3), np.broadcast_to(high, 3)])
    return Shape(mesh.vertices, mesh.faces)


def block(low, high):
    mask = np.zeros((12, 12, 12), bool)
    mask[low:high, low:high, low:high] = True
    return mask


def farthest(shape, other):
    """No less than the distance from any point to the other's surface."""
    weights = np.array([(a, b, 6 - a - b) for a in range(7) for b in range(7 - a)]) / 6
    return KDTree((weights @ other.points[other.faces]).reshape(-1, 3)).query(shape.points)[0].max()


@pytest.mark.parametrize(
    ("like", "name", "directions", "spacing"),
    [
        ("ct.nii.gz", "a.nii.gz", np.eye(3), (1, 1, 1)),
        ("ct.nrrd", "a.nii", TURN, (0.7, 0.9, 2)),
        ("ct.mha", "a.NII.GZ", TURN * [1, -1, 1], (1.2, 0.8, 1)),
        ("ct.nii", "a.nrrd", TURN * [1, -1, 1], (0.8, 1.5, 0.8)),
        ("ct.nrrd", "a.seg.nrrd", np.eye(3)[[1, 0, 2]], (1, 1, 1.5)),
    ],
)
def test_label_map_overlays_its_scan_and_gives_the_mesh_again(tmp_path, like, name, directions, spacing):
    write_shape(path := tmp_path / name, EGG, like=scan(tmp_path / like, directions, spacing))
    again = read_shape(path)
    assert max(farthest(again, EGG), farthest(EGG, again)) < max(spacing) / 2
    ours, theirs = itk.ReadImage(path.rename(tmp_path / name.lower())), itk.ReadImage(tmp_path / like)
    assert ours.GetSize() == theirs.GetSize()
    for what in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(ours, what)() == pytest.approx(getattr(theirs, what)(), abs=1e-5)
    places = itk.PhysicalPointSource(
        itk.sitkVectorFloat64, ours.GetSize(), ours.GetOrigin(), ours.GetSpacing(), ours.GetDirection()
    )
    radii = np.linalg.norm((itk.GetArrayFromImage(places) - CENTRE) / RADII, axis=-1)
    labels = itk.GetArrayFromImage(ours)
    assert (labels[radii < 0.99] == 1).all() and not labels[radii > 1.001].any()
    assert not any("Jane" in ours.GetMetaData(key) for key in ours.GetMetaDataKeys())


def test_sheared_grid_is_kept(tmp_path):
    axes = np.array([[1, 0, 0], [0, 1, 0.3], [0, 0, 1]])
    affine = np.diag([-1, -1, 1, 1]) @ nibabel.affines.from_matvec(axes, CENTRE - axes @ [14, 14, 14])
    nibabel.Nifti1Image(np.zeros((28, 28, 28), np.uint8), affine).to_filename(tmp_path / "ct.nii")
    write_shape(tmp_path / "a.nii", EGG, like=tmp_path / "ct.nii")
    assert nibabel.load(tmp_path / "a.nii").affine == pytest.approx(affine)
    assert farthest(read_shape(tmp_path / "a.nii"), EGG) < 0.5


def test_corners_edges_and_faces_through_voxel_centres_leave_no_streak(labels_of):
    assert np.array_equal(labels_of(box(2, 9)), block(2, 9))
    octahedron = trimesh.convex.convex_hull(np.vstack([np.eye(3), -np.eye(3)]) * 4 + 5).subdivide().subdivide()
    labels, steps = labels_of(octahedron), np.abs(np.indices((12, 12, 12)) - 5).sum(axis=0)
    assert labels[steps < 4].all() and not labels[steps > 4].any()


def test_winding_seams_cavities_and_overlaps(labels_of):
    cube, inner, other = box(1.5, 9.5), box(3.5, 6.5), box(5.5, 10.5)
    mixed = np.where(np.arange(12)[:, None] % 3, cube.faces, cube.faces[:, ::-1])
    soup = Shape(cube.points[cube.faces].reshape(-1, 3), np.arange(36).reshape(-1, 3))
    for shape in (Shape(cube.points, cube.faces[:, ::-1]), Shape(cube.points, mixed), soup):
        assert np.array_equal(labels_of(shape), block(2, 10))
    hollow = joined([cube, Shape(inner.points, inner.faces[:, ::-1])], "aa", "", "")
    assert np.array_equal(labels_of(hollow), block(2, 10) & ~block(4, 7))
    assert np.array_equal(labels_of(joined([cube, other], "aa", "", "")), block(2, 10) | block(6, 11))


def test_warnings(labels_of):
    cube = box(1.5, 9.5)
    tube = Shape(cube.points, cube.faces[np.ptp(cube.points[cube.faces][..., 0], axis=1) > 0])
    for shape, warning, expected in [
        (tube, "closed with a lid", block(2, 10)),
        (box(-40, 4.5), "partly outside", block(0, 5)),
        (joined([cube, box(5.5, 10.5)], "ab", "", ""), "of b lie in", np.where(block(2, 10), 1, 2 * block(6, 11))),
        (joined([box(0.2, 0.8), cube], "ab", "", ""), "no voxel has the label of a", 2 * block(2, 10)),
    ]:
        with pytest.warns(DldWarning, match=warning):
            assert np.array_equal(labels_of(shape), expected)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (EGG.points, "has no faces"),
        (EGG.points[:, :2], "is 2-D"),
        (box(1e30, 2e30), "outside the grid"),
        (box(0.2, 0.8), "too small or thin"),
        (Shape(np.eye(3) * 9, [[0, 1, 2]]), "open sheet"),
        (Shape(np.vstack([[np.nan] * 3, EGG.points[1:]]), EGG.faces), "missing points"),
    ],
)
def test_what_encloses_no_voxel_is_refused(tmp_path, labels_of, shape, cause):
    with pytest.raises(DldError, match=cause):
        labels_of(shape)
    assert [path.name for path in tmp_path.iterdir()] == ["like.nrrd"]


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.seg.nrrd"])
def test_parts_come_back_by_name(tmp_path, dld, name):
    names = ["Tibia, <left> & \\n", "1", "fémur", "300"]
    parts = [box(CENTRE + 5 * at - 8, CENTRE + 5 * at - 4) for at in range(4)]
    write_shape("knee.ply", joined(parts, names, "", ""))
    like = scan(tmp_path / "ct.nrrd", np.eye(3))
    run = dld("convert", "knee.ply", name, "--like", like, "--json")
    assert run.records[0]["labels"] == dict(zip(names, [2, 1, 3, 300], strict=True)) and not run.err
    assert {segment.name for segment in segments_in(tmp_path / name)} == set(names)
    for label, part in zip(names, parts, strict=True):
        assert read_shape(name, label=label).points.mean(axis=0) == pytest.approx(part.points.mean(axis=0), abs=0.5)
    first = (tmp_path / name).read_bytes()
    assert "3 (fémur)" in dld("convert", "knee.ply", name, "--like", like).out
    assert (tmp_path / name).read_bytes() == first


def test_command_refuses(tmp_path, dld, hand_model):
    write_shape("egg.ply", EGG)
    before = scan(tmp_path / "ct.nii").read_bytes()
    for arguments, cause in [
        (["egg.ply", "a.nii.gz"], "--like VOLUME"),
        (["egg.ply", "a.stl", "--like", "ct.nii"], ".nii.gz, .nii, .nrrd"),
        (["egg.ply", "a.nii", "--like", "egg.ply"], "is not a volume"),
        (["egg.ply", "a.nii", "--like", "none.nii"], "none.nii: does not exist"),
        (["egg.ply", "ct.nii", "--like", "ct.nii"], "is also the input"),
        ([hand_model, "a.nii", "--like", "ct.nii"], "is a model"),
    ]:
        run = dld("convert", *arguments)
        assert run.code and cause in run.err
    assert len(list(tmp_path.iterdir())) == 2 and (tmp_path / "ct.nii").read_bytes() == before


def segmented(path, values, kind=nibabel.Nifti1Image, code=0):
    """As TotalSegmentator writes it, with a name for every label that it knows."""
    names = dict(zip([*values, 0, 90], ["femur_left", "hip_left", "???", "skull"], strict=True))
    rows = "".join(f'<Label Key="{key}" Alpha="1"><![CDATA[{name}]]></Label>\n' for key, name in names.items())
    table = f'<VolumeInformation Index="0"><LabelTable>{rows}</LabelTable></VolumeInformation>'
    xml = f'<?xml version="1.0" encoding="UTF-8"?> <CaretExtension> {table}</CaretExtension>\n   '
    image = kind((values[0] * block(1, 5) + values[1] * block(6, 11)).astype(np.uint8), np.diag([-1, -1, 1, 1]))
    image.header.extensions += [Nifti1Extension("comment", b"<other>"), Nifti1Extension(code, xml.encode())]
    image.to_filename(path)
    return path


@pytest.mark.parametrize(
    ("values", "kind", "code"), [((75, 77), nibabel.Nifti1Image, 0), ((88, 3), nibabel.Nifti2Image, 30)]
)
def test_label_of_a_nifti_is_known_by_name_whatever_its_number(tmp_path, values, kind, code):
    path = segmented(tmp_path / "a.nii.gz", values, kind, code)
    assert read_shape(path, label="femur_left").points.mean(axis=0) == pytest.approx(2.5, abs=0.01)
    assert read_shape(path, label=values[1]).points.mean(axis=0) == pytest.approx(8, abs=0.01)
    assert {segment.name for segment in segments_in(path)} == {"femur_left", "hip_left"}
    assert read_shape(path).parts is None  # so a model whose parts have numbers fits it as it did
    for label, cause in [("skull", r"no voxel .* \(femur_left\)"), ("hip_lef", "from 'hip_left'")]:
        with pytest.raises(DldError, match=cause):
            read_shape(path, label=label)


def test_damaged_names_leave_the_numbers(tmp_path):
    path = segmented(tmp_path / "a.nii.gz", (75, 77))
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()).replace(b"</LabelTable>", b"&a;" * 4 + b" ")))
    with pytest.warns(DldWarning, match="only numbers"):
        assert [segment.name for segment in segments_in(path)] == ["75", "77"]


def test_names_that_another_program_wrote(shared):
    points = read_shape(shared / "cases/volumes/named_labels.nii.gz", label="femur_left").points
    assert points.mean(axis=0) == pytest.approx([30, -20, 55], abs=0.3)
