import gzip
import re
import struct
import zlib
from base64 import b64encode

import nibabel
import numpy as np
import pytest
import trimesh
from nibabel.freesurfer import write_geometry
from nibabel.gifti import GiftiCoordSystem, GiftiDataArray, GiftiImage

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.batch.fingerprints import files_fingerprint

pytestmark = pytest.mark.filterwarnings("error::dld_cli.DldWarning")

TO_LPS, CENTRE = np.array([-1, -1, 1]), np.array([11.0, -23, 7])
CORONAL = np.array([[-1, 0, 0], [0, 0, 1], [0, -1, 0]])
AXES = [CORONAL, np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3 * [1, 1.5, 2]]
BOX = trimesh.creation.box(bounds=[[2.5, 3.5, 1.5], [9.5, 8.5, 5.5]])  # in the indices of `volume`
POINTS, FACES = BOX.vertices.astype(np.float32), BOX.faces.astype(np.int32)


def volume(axes=CORONAL, dtype=np.uint8):
    labels = np.zeros((14, 12, 10), dtype)
    labels[3:10, 4:9, 2:6], labels[11:13, 1:3, 7:9] = 17, 53
    return nibabel.MGHImage(labels, nibabel.affines.from_matvec(axes, CENTRE))


def in_lps(image, indices):
    return nibabel.affines.apply_affine(image.affine, indices) * TO_LPS


def mesh_of(shape):
    return trimesh.Trimesh(shape.points, shape.faces, process=False)


@pytest.mark.parametrize(("name", "dtype"), [("a.mgz", "u1"), ("a.mgh", "i4"), ("a.MGZ", "f4"), ("a.mgh.gz", "i2")])
@pytest.mark.parametrize("axes", AXES)
def test_volume_with_its_tags_is_read_in_lps(stored, name, dtype, axes):
    image = volume(axes, dtype)
    data = image.to_bytes() + struct.pack(">iq", 3, 99_000) + b"mri_convert" * 9000
    mesh = mesh_of(read_shape(stored(name, data if name == "a.mgh" else gzip.compress(data)), label=17))
    assert mesh.center_mass == pytest.approx(in_lps(image, BOX.center_mass), abs=0.01)
    assert mesh.volume == pytest.approx(BOX.volume * abs(np.linalg.det(axes)), rel=1e-3)


def test_volume_with_no_orientation_is_coronal_about_the_origin(stored):
    data = volume(AXES[1]).to_bytes()
    with pytest.warns(DldWarning, match="no spacing or orientation"):
        shape = read_shape(stored("a.mgh", data[:28] + b"\xff\xff" + data[30:]), label=17)
    assert mesh_of(shape).center_mass == pytest.approx(CORONAL @ (BOX.center_mass - [7, 6, 5]) * TO_LPS, abs=0.01)


def test_aseg_that_another_program_wrote(shared):
    mesh = mesh_of(read_shape(shared / "cases/volumes/aseg.mgz", label=17))
    assert mesh.center_mass == pytest.approx([30, -20, 55], abs=0.3)


def test_volume_that_is_too_large_or_a_series_is_refused(stored, refused_lightly):
    data = volume().to_bytes()
    for sizes, cause in [((2000,) * 3 + (1,), "limit"), ((900,) * 3 + (1,), "cut short"), ((9, 9, 9, 2), "several")]:
        path = stored("a.mgz", gzip.compress(data[:4] + struct.pack(">4i", *sizes) + data[20:]))
        refused_lightly(path, cause, megabytes=800 if sizes[0] == 900 else 32)  # asked for, and never touched
    refused_lightly(stored("a.mgz", gzip.compress(data + bytes(1 << 25), 1)), "far more")


def surface(path, image):
    """The box, as FreeSurfer keeps a surface of that volume."""
    header = image.header
    notes = {"head": [2, 0, 20], "valid": "1  # volume info valid", "filename": "orig.mgz", "volume": image.shape}
    notes |= {"voxelsize": header["delta"], "cras": header["Pxyz_c"]}
    notes |= dict(zip(["xras", "yras", "zras"], header["Mdc"], strict=True))
    points = nibabel.affines.apply_affine(header.get_vox2ras_tkr(), POINTS)
    write_geometry(path, points, FACES[:, ::-1], "created by nobody", notes)
    return points.astype(np.float32), notes


def gifti(path, points=POINTS, faces=FACES, notes=None, system=None, **options):
    arrays = [GiftiDataArray(points, "pointset", meta=notes, coordsys=system, **options)]
    arrays += [GiftiDataArray(faces, "triangle", **options), GiftiDataArray(points[:, 0], "shape")]
    path.write_bytes(GiftiImage(darrays=arrays).to_bytes())
    return path


@pytest.mark.parametrize("axes", AXES)
def test_surface_lies_on_its_volume_and_faces_outward(tmp_path, axes):
    points, notes = surface(tmp_path / "lh.pial", image := volume(axes))
    notes = {
        f"VolGeom{row}_{axis}": str(notes[f"{row.lower()}ras"][at]) for row in "XYZC" for at, axis in enumerate("RAS")
    }
    gifti(tmp_path / "lh.pial.surf.gii", points, FACES[:, ::-1], notes)
    for name in ("lh.pial", "lh.pial.surf.gii"):
        shape = read_shape(tmp_path / name)
        assert shape.name == "lh.pial" and mesh_of(shape).volume > 0
        assert shape.points == pytest.approx(in_lps(image, POINTS), abs=1e-4)


def test_surface_in_the_scanners_frame_is_not_moved_again(tmp_path):
    points, _ = surface(path := tmp_path / "lh.white", volume())
    whole = path.read_bytes()
    tags = whole.index(struct.pack(">3i", 2, 0, 20), 200)
    for data in (whole[:tags], whole[: tags + 7] + b"\1" + whole[tags + 8 :], whole.replace(b"= 1  #", b"= 0  #")):
        path.write_bytes(data)
        assert read_shape(path).points == pytest.approx(points * TO_LPS)
    for space in (1, 3):
        path = gifti(tmp_path / "a.gii", notes={"VolGeomC_R": "5"}, system=GiftiCoordSystem(space, space))
        assert read_shape(path).points == pytest.approx(POINTS * TO_LPS)
    system = GiftiCoordSystem(0, 1, nibabel.affines.from_matvec(np.eye(3), CENTRE))
    assert read_shape(gifti(tmp_path / "a.gii", system=system)).points == pytest.approx((POINTS + CENTRE) * TO_LPS)


@pytest.mark.parametrize(("count", "cause"), [(2**31 - 1, "limit"), (90_000_000, "cut short")])
def test_surface_that_claims_too_much(stored, refused_lightly, count, cause):
    refused_lightly(stored("lh.pial", b"\xff\xff\xfeby nobody\n\n" + struct.pack(">ii", count, 1) + bytes(99)), cause)


@pytest.mark.parametrize("encoding", ["ASCII", "B64BIN", "B64GZ"])
@pytest.mark.parametrize("ordering", ["C", "F"])
def test_gifti_in_any_encoding(tmp_path, encoding, ordering):
    shape = read_shape(gifti(tmp_path / "a.gii", encoding=encoding, ordering=ordering))
    assert np.array_equal(shape.points, POINTS * TO_LPS) and np.array_equal(shape.faces, FACES)


def with_points(path, text, **attributes):
    xml = re.sub("(?s)<Data>.*?</Data>", f"<Data>{text}</Data>", gifti(path).read_text(), count=1)
    for name, value in attributes.items():
        xml = re.sub(f' {name}="[^"]*"', f' {name}="{value}"', xml, count=1)
    path.write_text(xml)
    return path


@pytest.mark.parametrize(("order", "name"), [("C", "RowMajorOrder"), ("F", "ColumnMajorOrder")])
def test_gifti_text_may_break_its_lines_anywhere(tmp_path, order, name):
    text = "".join(f"{value}{' ' if at % 5 else chr(10)}" for at, value in enumerate(POINTS.ravel(order), 1))
    path = with_points(tmp_path / "a.gii", text, Encoding="ASCII", ArrayIndexingOrder=name)
    assert np.array_equal(read_shape(path).points, POINTS * TO_LPS)


def test_gifti_data_in_another_file_stay_in_its_folder_and_count_for_saved_work(tmp_path):
    (tmp_path / "inner").mkdir()
    (data := tmp_path / "a.dat").write_bytes(bytes(4) + POINTS.tobytes())
    external = {"Encoding": "ExternalFileBinary", "ExternalFileOffset": 4}
    path = with_points(tmp_path / "a.gii", "", ExternalFileName="a.dat", **external)
    assert np.array_equal(read_shape(path).points, POINTS * TO_LPS)
    for name in ("../a.dat", data):
        with pytest.raises(DldError, match="outside its folder"):
            read_shape(with_points(tmp_path / "inner/a.gii", "", ExternalFileName=name, **external))
    before = files_fingerprint([path])
    data.write_bytes(POINTS.tobytes())
    assert files_fingerprint([path]) != before
    with pytest.raises(DldError, match="a.dat, which is cut short"):
        read_shape(path)


def test_gifti_refusals(tmp_path, refused_lightly):
    path = tmp_path / "a.gii"
    refused_lightly(with_points(path, b64encode(zlib.compress(bytes(1 << 26), 1)).decode()), "does not unpack to")
    refused_lightly(with_points(path, "", Dim0=10**9), "limit")
    refused_lightly(with_points(path, "", Dimensionality=10**12), "axes")
    refused_lightly(with_points(path, "", Intent="NIFTI_INTENT_SHAPE"), "holds no surface")
    path.write_text('<!DOCTYPE GIFTI [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><GIFTI>&b;</GIFTI>')
    refused_lightly(path, "never expanded")


def test_damage(tmp_path, stored, survives_damage):
    surface(tmp_path / "lh.pial", volume())
    survives_damage(tmp_path / "lh.pial")
    survives_damage(gifti(tmp_path / "a.gii", notes={"VolGeomC_R": "5"}))
    survives_damage(stored("a.mgh", nibabel.MGHImage(np.ones((2, 2, 2), np.uint8), np.eye(4)).to_bytes()))
