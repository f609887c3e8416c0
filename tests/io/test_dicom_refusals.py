"""DICOM files that are of another kind, damaged or oversized. No message tells anything of the patient."""

import logging
import struct
import traceback
import tracemalloc
import warnings
import zlib

import numpy as np
import pytest
from pydicom import uid

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.formats.dicom import is_segmentation
from dld_cli.io.shapes import read_shape
from tests.dicom_files import SECRETS, patient, prism, rtstruct, saved, seg, square

MASK = np.pad(np.ones((3, 3, 3), np.uint8), 1)
SYNTAXES = [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, None]


def segmentation():
    return seg({"a": MASK})


def structures():
    return rtstruct({"a": prism(20, [0, 3, 6])})


@pytest.fixture
def refusal(caplog):
    """The error's text, once it is known to have taken little memory and to have told no secret anywhere."""
    caplog.set_level(logging.DEBUG)

    def refuse(path):
        caplog.clear()
        tracemalloc.start()
        try:
            with warnings.catch_warnings(record=True, action="always") as caught, pytest.raises(DldError) as error:
                read_shape(path)
            assert tracemalloc.get_traced_memory()[1] < 100 << 20
        finally:
            tracemalloc.stop()
        assert error.value.remedy and not caplog.records and all(one.category is DldWarning for one in caught)
        told = "".join(traceback.format_exception(error.value)) + "".join(str(one.message) for one in caught)
        assert not any(secret in told for secret in SECRETS)
        return str(error.value)

    return refuse


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (uid.CTImageStorage, "DICOM image (CT Image), not a segmentation. Give the segmentation (SEG)"),
        (uid.EnhancedMRImageStorage, "DICOM image (Enhanced MR Image)"),
        (uid.RTDoseStorage, "(RT Dose), not a segmentation"),
        (uid.RTPlanStorage, "(RT Plan), not a segmentation"),
        (uid.MediaStorageDirectoryStorage, "is a DICOMDIR"),
        (uid.SurfaceSegmentationStorage, "Export it as .stl"),
        ("1.2.3.987654", "a private class"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, refusal, kind, words):
    path = saved(tmp_path / "IM0001", patient(kind))
    assert words in refusal(path) and not is_segmentation(path)


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("make", [segmentation, structures])
def test_a_file_that_is_cut_short_is_known_by_its_start_and_refused(tmp_path, refusal, make, syntax):
    path = saved(tmp_path / "a.dcm", make(), syntax)
    whole = path.read_bytes()
    for end in np.linspace(1, len(whole) - 9, 7).astype(int):
        path.write_bytes(whole[:end])
        assert "cut short" in refusal(path)
    assert is_segmentation(path)


def test_what_is_no_dicom_is_no_segmentation(tmp_path, stored):
    files = [stored("empty.dcm", b""), stored("text.dcm", "1 2 3\n" * 99), stored("zeros.dcm", bytes(9999))]
    assert not any(map(is_segmentation, [*files, tmp_path, tmp_path / "missing.dcm"]))


def test_pydicom_quotes_nothing(tmp_path, refusal):
    dataset = structures()
    dataset.SpecificCharacterSet = "ISO_IR 192"
    dataset.StructureSetROISequence[0].ROINumber = "1234567890"
    whole = saved(tmp_path / "a.dcm", dataset).read_bytes()
    for old in (b"ISO_IR 192", b"1234567890", b"-10.00\\-10", b"CLOSED_PLA"):
        (tmp_path / "a.dcm").write_bytes(whole.replace(old, b"PID8675309"))
        assert "damaged" in refusal(tmp_path / "a.dcm")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"Rows": 65535, "Columns": 65535}, "the limit is"),
        ({"Rows": 30000, "Columns": 30000}, "the limit is"),
        ({"Rows": 10000, "Columns": 10000}, "too few pixels"),
        ({"NumberOfFrames": 2**31 - 1}, "as many frames as it states"),
        ({"Rows": 0}, "no size"),
        ({"SegmentSequence": []}, "does not describe"),
        ({"SharedFunctionalGroupsSequence": []}, "no valid ImageOrientationPatient"),
        ({"TotalPixelMatrixRows": 9}, "microscope"),
    ],
)
def test_a_header_that_claims_too_much_or_too_little(tmp_path, refusal, values, words):
    dataset = segmentation()
    dataset.update(values)
    assert words in refusal(saved(tmp_path / "a.dcm", dataset))


@pytest.mark.parametrize(
    ("position", "words"), [([0, 0, 1e12], "100 metres"), ([50, 0, 9], "straight stack"), (None, "in one place")]
)
def test_a_frame_out_of_place(tmp_path, refusal, position, words):
    dataset = segmentation()
    first, second, _ = (frame.PlanePositionSequence[0] for frame in dataset.PerFrameFunctionalGroupsSequence)
    first.ImagePositionPatient = position or second.ImagePositionPatient
    assert words in refusal(saved(tmp_path / "a.dcm", dataset))


@pytest.mark.parametrize(("far", "words"), [(9e4, "too thin"), (1e8, "100 metres")])
def test_a_contour_far_away(tmp_path, refusal, far, words):
    dataset = rtstruct({"a": [*prism(20, [0, 3]), square(20, 3, (far, far))]})
    assert words in refusal(saved(tmp_path / "a.dcm", dataset))


@pytest.mark.parametrize("tag", [(0x0010, 0x0010), (0x0062, 0x0005), (0x5200, 0x9230), (0x7FE0, 0x0010)])
def test_a_huge_length(tmp_path, refusal, tag):
    path = saved(tmp_path / "a.dcm", segmentation(), uid.ImplicitVRLittleEndian)
    before, mark, after = path.read_bytes().partition(struct.pack("<HH", *tag))
    path.write_bytes(before + mark + struct.pack("<I", 0xF0000000) + after[4:])
    assert "cut short" in refusal(path) or "more pixels" in refusal(path)


@pytest.mark.parametrize(
    ("kind", "filling", "words"),
    [
        (b"OB\0\0\0\0\0\x70", bytes(8), "inflates to far more"),
        (b"SQ\0\0\xff\xff\xff\xff", bytes(8), "damaged"),
        (b"SQ\0\0\xff\xff\xff\xff", b"\xfe\xff\0\xe0\0\0\0\0", "inflates to far more"),
    ],
)
def test_a_deflate_bomb(tmp_path, refusal, kind, filling, words):
    element = struct.pack("<HH", 0x3009, 0x0010) + kind
    path = saved(tmp_path / "a.dcm", structures(), uid.DeflatedExplicitVRLittleEndian)
    whole = path.read_bytes()
    start = 144 + struct.unpack_from("<I", whole, 140)[0]
    packer = zlib.compressobj(wbits=-15)
    header = packer.compress(zlib.decompress(whole[start:], -15) + element) + packer.flush(zlib.Z_FULL_FLUSH)
    megabyte = packer.compress(filling * (1 << 17)) + packer.flush(zlib.Z_FULL_FLUSH)
    path.write_bytes(whole[:start] + header + 128 * megabyte)
    assert is_segmentation(path)
    assert words in refusal(path)


def test_random_damage_gives_one_error_or_a_shape(tmp_path, survives_damage):
    survives_damage(saved(tmp_path / "a.dcm", segmentation()))
