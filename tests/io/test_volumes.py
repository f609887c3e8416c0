import gzip
import zlib
from contextlib import suppress

import nibabel
import nrrd
import numpy as np
import pytest
import trimesh

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.core.geometry.isosurface import mask_surface
from dld_cli.io.shapes import list_inputs

CENTRE, RADII = np.array([-12.0, 40, 7]), np.array([15.0, 10, 7])
TURN = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
AXES = {  # the step in LPS along each axis of the grid, a column each
    "plain": np.eye(3),
    "oblique, thick slices": TURN * [0.8, 0.8, 2],
    "left-handed": TURN * [1, -1, 1],
    "swapped axes": np.eye(3)[[2, 0, 1]] * [1.2, 0.9, 1],
}
FLIP = np.diag([-1, -1, 1, 1])


def ellipsoid(axes=AXES["plain"]):
    """Each voxel's distance from the centre in radii, its x, and the grid's affine."""
    size = (36 / np.linalg.norm(axes, axis=0)).astype(int) + [0, 1, 2]
    affine = np.eye(4)
    affine[:3] = np.column_stack([axes, CENTRE - axes @ (size / 2 - 0.3)])
    places = np.moveaxis(np.indices(size), 0, -1) @ axes.T + affine[:3, 3]
    return np.linalg.norm((places - CENTRE) / RADII, axis=-1), places[..., 0], affine


def nifti(path, values, affine, kind=nibabel.Nifti1Image, form="sform"):
    image = kind(values, None)
    image.header["pixdim"][1:4] = np.linalg.norm(affine[:3, :3], axis=0)
    getattr(image, f"set_{form}")(FLIP @ affine, 1)
    image.to_filename(path)


def teem(path, values, affine, space="left-posterior-superior", **header):
    signs = np.array([-1 if "right" in space else 1, -1 if "anterior" in space else 1, 1])
    directions = np.vstack([np.full((values.ndim - 3, 3), np.nan), affine[:3, :3].T * signs])
    header |= {"space": space, "space directions": directions, "space origin": affine[:3, 3] * signs}
    nrrd.write(str(path), values, header)


def meta(path, values, affine, packed=False, order="<"):
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    fields = {"DimSize": values.shape, "ElementSpacing": spacing, "Offset": affine[:3, 3]}
    fields["TransformMatrix"] = (affine[:3, :3] / spacing).T.ravel()
    text = "NDims = 3\n" + "".join(f"{key} = {' '.join(map(str, row))}\n" for key, row in fields.items())
    text += f"CompressedData = {packed}\nBinaryDataByteOrderMSB = {order == '>'}\nElementType = MET_SHORT\n"
    data = values.astype(f"{order}i2").tobytes("F")
    data = zlib.compress(data) if packed else data
    if path.suffix == ".mha":
        path.write_bytes(f"{text}ElementDataFile = LOCAL\n".encode() + data)
    else:
        path.write_text(f"{text}ElementDataFile = {path.stem}.raw\n")
        path.with_suffix(".raw").write_bytes(data)


WRITERS = [
    ("a.nii.gz", nifti, {}),
    ("a.nii", nifti, {"form": "qform"}),
    ("a.NII", nifti, {"kind": nibabel.Nifti2Image}),
    ("a.nrrd", teem, {"space": "right-anterior-superior"}),
    ("a.seg.nrrd", teem, {"space": "left-anterior-superior", "encoding": "bzip2"}),
    ("a.nrrd", teem, {"encoding": "ascii"}),
    ("a.nhdr", teem, {"encoding": "raw"}),
    ("a.mha", meta, {"packed": True}),
    ("a.mhd", meta, {"order": ">"}),
]


def solid(shape):
    mesh = trimesh.Trimesh(shape.points, shape.faces, process=False)
    assert mesh.is_watertight and mesh.is_winding_consistent
    return mesh


def assert_ellipsoid(shape, centre=CENTRE, radii=RADII, within=0.08):
    mesh = solid(shape)
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * np.prod(radii), rel=0.02)
    assert mesh.center_mass == pytest.approx(centre, abs=0.15)
    assert np.linalg.norm((shape.points - centre) / radii, axis=1) == pytest.approx(1, abs=within)


@pytest.mark.parametrize(("name", "write", "options"), WRITERS)
@pytest.mark.parametrize("axes", AXES)
def test_any_grid_in_any_format_gives_the_ellipsoid_in_lps(tmp_path, name, write, options, axes):
    radius, _, affine = ellipsoid(AXES[axes])
    write(tmp_path / name, (radius < 1).astype(np.int16), affine, **options)
    (shape,) = [read_shape(file) for file in list_inputs(tmp_path)]
    assert shape.name == "a"
    assert_ellipsoid(shape)


def test_volumes_that_other_programs_wrote(shared):
    for path in (shared / "field/volumes").iterdir():
        if "speck" not in path.name:
            assert_ellipsoid(read_shape(path), [30, -20, 55], [20, 12, 8], within=0.2)  # half of the thickest slice


def test_surface_is_smooth_where_the_voxels_are_steps():
    offsets = np.moveaxis(np.indices((36, 36, 36)), 0, -1) - 17.3
    mesh = solid(mask_surface(np.linalg.norm(offsets, axis=-1) < 15, np.eye(4)))
    outward = trimesh.util.unitize(mesh.triangles_center - 17.3)
    assert np.degrees(np.arccos(np.sum(outward * mesh.face_normals, axis=1))).mean() < 4  # steps give about 18


@pytest.mark.parametrize("size", [(1, 1, 1), (9, 1, 1), (9, 9, 1), (3, 3, 3)])
def test_thin_part_that_fills_its_grid_is_closed_and_keeps_its_volume(tmp_path, size):
    nifti(tmp_path / "a.nii", np.ones(size, np.uint8), np.diag([1, 2, 3, 1]))
    assert solid(read_shape(tmp_path / "a.nii")).volume == pytest.approx(6 * np.prod(size), rel=0.01)


def test_voxels_that_touch_at_edges_and_corners_still_give_a_closed_surface():
    mask = np.pad(np.random.default_rng(0).random((12, 12, 12)) < 0.4, 1)
    assert solid(mask_surface(mask, np.eye(4))).volume == pytest.approx(mask.sum(), rel=0.02)


@pytest.fixture
def halves(tmp_path):
    radius, x, affine = ellipsoid()
    labels = (radius < 1) * np.where(x < CENTRE[0], 1, 7)
    nifti(tmp_path / "a.nii.gz", labels.astype(np.float32) * np.float32(1.0001), affine)
    return tmp_path / "a.nii.gz", labels


def test_label_picks_a_part(halves):
    path, labels = halves
    left = solid(read_shape(path, label=1))
    assert left.volume == pytest.approx((labels == 1).sum(), rel=0.001) and left.center_mass[0] < CENTRE[0] - 5
    assert_ellipsoid(read_shape(path, label="1,7"))
    with pytest.warns(DldWarning, match="no voxel with the label 2"):
        read_shape(path, label=[1, 2])
    with pytest.raises(DldError, match="Choose --label from 1, 7"):
        read_shape(path, label=2)


def test_segments_in_layers_are_joined_or_picked_by_name(tmp_path):
    radius, x, affine = ellipsoid()
    layers = np.stack([(radius < 1) & (x < CENTRE[0] + 3), (radius < 1) & (x > CENTRE[0] - 3)]).astype(np.uint8)
    header = {"kinds": ["list", "domain", "domain", "domain"]}
    for layer, name in enumerate(["Head", "left tail"]):
        header |= {f"Segment{layer}_Name": name, f"Segment{layer}_Layer": layer, f"Segment{layer}_LabelValue": 1}
    teem(path := tmp_path / "a.seg.nrrd", layers, affine, **header)
    assert_ellipsoid(read_shape(path))
    assert solid(read_shape(path, label="left tail")).center_mass[0] > CENTRE[0] + 3
    assert solid(read_shape(path, label="head")).center_mass[0] < CENTRE[0] - 3
    for label, cause in (("1", "2 segments that 1 may mean"), ("leg", "from 'Head', 'left tail'")):
        with pytest.raises(DldError, match=cause):
            read_shape(path, label=label)


@pytest.mark.parametrize(("dtype", "ground"), [(np.float32, 0.0), (np.int16, -1000), (np.uint16, 0)])
def test_intensities_need_a_level_and_then_give_the_surface_between_voxels(tmp_path, dtype, ground):
    radius, _, affine = ellipsoid(AXES["left-handed"])
    nifti(path := tmp_path / "a.nii", (ground + np.maximum(2000 - 1000 * radius, 0)).astype(dtype), affine)
    with pytest.raises(DldError, match="--level"):
        read_shape(path)
    shape = read_shape(path, level=ground + 1000)
    assert_ellipsoid(shape)
    assert np.linalg.norm((shape.points - CENTRE) / RADII, axis=1) == pytest.approx(1, abs=0.005)
    assert len(np.unique(shape.points, axis=0)) == len(shape)
    assert solid(read_shape(path, level=ground + 100)).volume > 0  # this one leaves the grid
    with pytest.raises(DldError, match="no surface at 5000"):
        read_shape(path, level=5000)


def test_scaled_voxels_in_metres_with_a_time_axis_of_one(tmp_path):
    radius, _, affine = ellipsoid()
    image = nibabel.Nifti1Image(np.where(radius < 1, 3.0, 0)[..., None], np.diag([1e-3] * 3 + [1]) @ FLIP @ affine)
    image.header.set_xyzt_units("meter", "sec")
    image.set_data_dtype(np.int16)
    image.to_filename(tmp_path / "a.nii")
    assert_ellipsoid(read_shape(tmp_path / "a.nii", label=3))


def test_gzip_in_several_members(halves):
    path, _ = halves
    data = gzip.decompress(path.read_bytes())
    path.write_bytes(b"".join(gzip.compress(data[at : at + 9999]) for at in range(0, len(data), 9999)))
    assert_ellipsoid(read_shape(path))


HEAD = b"NRRD0004\ntype: uchar\ndimension: 3\nspacings: 1 1 1\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (HEAD + b"sizes: 2000 2000 2000\nencoding: gzip\n\nnever unpacked", "8,000,000,000 voxels, and the limit"),
        (HEAD + b"sizes: 2 2 2\nencoding: gzip\n\n" + gzip.compress(bytes(10**6)), "more than the 8 bytes"),
        (HEAD + b"sizes: 2 2 2\nencoding: gzip\n\n" + gzip.compress(b"\1" * 8)[:-3], "cut short"),
        (HEAD + b"sizes: 2 2 2\nencoding: raw\n\n\1\1\1", "lacks 5 of its 8"),
        (HEAD + b"sizes: 2 2 2\nencoding: raw\n\n" + bytes(8), "every voxel is 0"),
        (HEAD + b"sizes: 2 2\nencoding: raw\n\n\1\1\1\1", "2-D image"),
        (HEAD + b"sizes: 2 1 1 2\nencoding: raw\n\n\1\1\1\1", "several volumes"),
        (HEAD + b"sizes: 2 2 2\nencoding: raw\ndata file: a.raw\n", "'a.raw', which is missing"),
        (HEAD + b"sizes: 2 2 2\nencoding: raw\ndata file: ../a.raw\n", "outside its folder"),
        (HEAD.replace(b"1 1 1", b"1 0 1") + b"sizes: 1 1 1\nencoding: raw\n\n\1", "places no voxel"),
    ],
    ids=range(10),
)
def test_refusals(stored, data, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(stored("a.nrrd", data))


@pytest.mark.parametrize(("name", "write", "options"), [WRITERS[1], WRITERS[4], WRITERS[7]])
def test_damage(tmp_path, survives_damage, name, write, options):
    write(tmp_path / name, np.arange(8, dtype=np.int16).reshape(2, 2, 2), np.eye(4), **options)
    survives_damage(tmp_path / name)


def test_packed_voxels_are_never_misread(tmp_path):
    meta(path := tmp_path / "a.mha", np.arange(27).reshape(3, 3, 3) % 2, np.eye(4), packed=True)
    whole, points = path.read_bytes(), read_shape(path).points
    for place in range(whole.index(b"LOCAL") + 6, len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        with suppress(DldError):  # a bit of padding may change without harm
            assert np.array_equal(read_shape(path).points, points)
