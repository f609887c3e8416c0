"""DICOM structure sets, against the volumes of prisms."""

import numpy as np
import pytest
from pydicom import uid

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.formats import reader_for
from dld_cli.io.shapes import read_shape
from dld_cli.io.shapes.parted_scans import list_parted
from tests.dicom_files import SECRETS, item, prism, rtstruct, saved, solid, square

pytestmark = pytest.mark.filterwarnings("error::dld_cli.core.errors.DldWarning")

SLICES = np.arange(0, 12, 3.0)
BODY = prism(200, np.arange(-6, 40, 3.0))


@pytest.fixture
def written(tmp_path):
    return lambda rois, **options: saved(tmp_path / "a.dcm", rtstruct(rois, **options), uid.ImplicitVRLittleEndian)


@pytest.mark.parametrize("scale", [0.01, 1, 20])
def test_a_prism_of_any_size_in_oblique_planes_keeps_its_volume(written, random_rotation, scale):
    turn = random_rotation(3)
    contours = [scale * contour @ turn for contour in prism(20, SLICES[[2, 0, 3, 1]], (30, -50))]
    mesh = solid(written({"a": contours}, digits=2 if scale >= 1 else 5))
    assert mesh.volume == pytest.approx(20 * 20 * 12 * scale**3, rel=0.005)
    assert mesh.center_mass / scale == pytest.approx([30, -50, 4.5] @ turn, abs=0.05)


def keyhole(height):
    outer, inner = square(20, height), square(10, height)
    return np.vstack([outer, outer[:1], inner[:1], inner[::-1]])


@pytest.mark.parametrize(
    ("kind", "contours", "area", "pieces"),
    [
        ("CLOSED_PLANAR", prism(10, SLICES) + prism(20, SLICES), 300, 1),
        ("CLOSED_PLANAR", [keyhole(height) for height in SLICES], 300, 1),
        ("CLOSED_PLANAR", prism(6, SLICES) + prism(20, SLICES) + prism(12, SLICES), 292, 2),
        ("CLOSED_PLANAR", prism(10, SLICES) + prism(10, SLICES, (30, 0)), 200, 2),
        ("CLOSED_PLANAR", prism(20, SLICES) * 2, 400, 1),
        ("CLOSED_PLANAR", prism(20, SLICES) + prism(20, SLICES, (10, 0)), 600, 1),
        ("CLOSEDPLANAR_XOR", prism(20, SLICES) + prism(20, SLICES, (10, 0)), 400, 2),
        ("CLOSED_PLANAR", prism(20, SLICES[:1]) + prism(20, SLICES[1:] + 0.01), 400, 1),
    ],
    ids=["hole", "keyhole", "island in a hole", "islands", "stored twice", "overlap", "xor", "rounded heights"],
)
def test_contours_in_one_plane(written, kind, contours, area, pieces):
    mesh = solid(written({"a": contours}, kind=kind))
    assert mesh.volume == pytest.approx(12 * area, rel=0.01) and mesh.body_count == pieces


def test_a_thin_wall_gets_finer_pixels(written):
    mesh = solid(written({"a": prism(20, SLICES[:2]) + prism(16, SLICES[:2])}))
    assert mesh.volume == pytest.approx(6 * (400 - 256), rel=0.005) and mesh.euler_number == 0


@pytest.mark.parametrize(
    ("heights", "depth"), [([0, 1, 2, 3, 8, 13, 18], 21), ([0, 2, 5, 7.5, 10], 12.25), ([0, 5, 10, 15, 17, 19], 22.5)]
)
def test_uneven_slices_reach_half_way_to_the_next(written, heights, depth):
    mesh = solid(written({"a": prism(20, heights)}))
    assert mesh.volume == pytest.approx(400 * depth, rel=0.01) and mesh.body_count == 1


@pytest.mark.parametrize("others", [{}, {"body": BODY}])
@pytest.mark.parametrize("heights", [[0, 3, 6, 12, 15], [0, 3, 30, 33, 36]])
def test_a_gap_between_runs_of_slices_stays_open(written, others, heights):
    with pytest.warns(DldWarning, match="within 'a', which is in separate pieces"):
        mesh = solid(written({"a": prism(20, heights), **others}), label="a")
    assert mesh.volume == pytest.approx(400 * 15, rel=0.01) and mesh.body_count == 2


def test_an_roi_drawn_on_some_slices_is_bridged(written):
    with pytest.warns(DldWarning, match="'a' drawn on only some slices"):
        mesh = solid(written({"a": prism(20, [0, 6, 15, 21]), "body": BODY}), label="a")
    assert mesh.volume == pytest.approx(400 * 24, rel=0.01) and mesh.body_count == 1


def test_pieces_that_lie_apart_are_not_bridged(written):
    clips = [square(5, 9 * step, (20 * step, 0)) for step in range(4)]
    mesh = solid(written({"a": clips, "body": BODY}), label="a")
    assert mesh.volume == pytest.approx(4 * 25 * 3, rel=0.01) and mesh.body_count == 4


def test_a_slice_that_every_roi_lacks_is_one_that_the_scan_lacks(written):
    heights = [0, 3, 6, 12, 15]
    mesh = solid(written({"a": prism(20, heights), "body": prism(90, heights)}), label="a")
    assert mesh.volume == pytest.approx(400 * 18, rel=0.01) and mesh.body_count == 1


def test_one_slice_takes_its_thickness_from_other_rois_or_from_the_file(written, tmp_path):
    for height in (3, 100):
        path = written({"a": prism(20, [height]), "body": BODY})
        assert solid(path, label="a").volume == pytest.approx(1200, rel=0.01)
    dataset = rtstruct({"a": prism(20, [3])})
    with pytest.raises(DldError, match="'a' on one slice only"):
        read_shape(saved(path, dataset))
    dataset.ROIContourSequence[0].ContourSequence[0].ContourSlabThickness = 2
    assert solid(saved(path, dataset)).volume == pytest.approx(800, rel=0.01)


def test_rois_on_different_slices_are_joined(written):
    path = written({"a": prism(20, SLICES), "b": prism(20, [7.3, 9.3, 11.3, 13.3]), "c": prism(10, [50, 51], (5, 5))})
    assert solid(path).volume == pytest.approx(400 * (14.3 + 1.5) + 200, rel=0.01)


def test_empty_rois_points_and_lines_are_no_shapes(tmp_path):
    dataset = rtstruct({"a": prism(20, SLICES), "none": [], "iso": [], "b": prism(10, SLICES)})
    for roi in dataset.ROIContourSequence[:2]:
        roi.ContourSequence.append(item(ContourGeometricType="POINT", ContourData=[90, 90, 90]))
    path = saved(tmp_path / "RS", dataset)
    assert list(list_parted([path])[0].parts) == ["a", "b"]
    for label, cause in (("none", "no contour in 'none'"), ("iso", "only points or open lines, in 'iso'")):
        with pytest.raises(DldError, match=f"{cause}.* Choose --label from 'a', 'b'"):
            read_shape(path, label=label)
    with pytest.warns(DldWarning, match="points or open lines among the contours of 'b'"):
        assert solid(path, label="b").volume == pytest.approx(1200, rel=0.01)
    with pytest.raises(DldError, match="no grid of voxels"):
        reader_for(path).read_grid(path)


def test_rois_in_other_planes_are_read_alone_and_bent_ones_refused(written):
    upright = [contour[:, ::-1] for contour in prism(20, SLICES)]
    path = written({"a": prism(20, SLICES), "b": upright, "c": upright + prism(20, SLICES)})
    assert solid(path, label="b").center_mass == pytest.approx([4.5, 0, 0], abs=0.05)
    with pytest.raises(DldError, match="'b' on another scan or in other planes than 'a'"):
        read_shape(path, label="a,b")
    with pytest.raises(DldError, match="'c' that do not lie in parallel planes"):
        read_shape(path, label="c")


def test_a_folder_of_structure_sets_gives_specimens_with_parts(tmp_path):
    for name in "pq":
        saved(tmp_path / f"{name}.dcm", rtstruct({"body": BODY, "none": [], "Lung L/R": prism(12, SLICES)}))
    specimens = list_parted([tmp_path])
    assert [(one.name, list(one.parts)) for one in specimens] == [(name, ["body", "Lung L/R"]) for name in "pq"]
    lung = read_shape(tmp_path / "q.dcm", label=3)
    assert np.array_equal(specimens[1].parts["Lung L/R"]().points, lung.points)


def test_no_output_names_the_patient(dld, written, tmp_path):
    run = dld("convert", written({"a": prism(20, [0, 3, 9, 12])}), "a.vtk", "--ascii", "--json")
    told = run.out + run.err + (tmp_path / "a.vtk").read_text()
    assert run.code == 0 and "separate pieces" in told and not any(secret in told for secret in SECRETS)


def test_a_real_structure_set(shared):
    path = shared / "cases/dicom/rtss.dcm"
    heart = solid(path, label="Heart")
    assert heart.volume == pytest.approx(440_000, rel=0.005)
    assert heart.center_mass == pytest.approx([2.6, -275.0, -47.8], abs=0.1)
    assert solid(path, label="Lt Lung").volume == pytest.approx(2_005_100, rel=0.002)  # its areas less its holes
    with pytest.raises(DldError, match="no contour in 'Areola'"):
        read_shape(path, label="Areola")
