"""Headers and labels as people and other programs spell them, each with its right value."""

import gzip
import zlib

import nibabel
import numpy as np
import pytest

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.formats import reader_for
from dld_cli.io.shapes.segments import segments_in

pytestmark = pytest.mark.filterwarnings("error::dld_cli.DldWarning")

VOXELS = bytes(range(1, 25))
PLACED = [[2, 0, 0, 10], [0, 3, 0, 20], [0, 0, 4, 30]]
SPACINGS = "spacings: 2 3 4\n"
IN_SPACE = "space: LPS\nspace directions: (2,0,0) (0,3,0) (0,0,4)\nspace origin: (10,20,30)\n"
META = "ElementSpacing = 2 3 4\nOffset = 10 20 30\n"


def teem(fields=IN_SPACE, data=VOXELS, encoding="raw"):
    return (
        "a.nrrd",
        f"NRRD0005\ntype: uchar\ndimension: 3\nsizes: 2 3 4\nencoding: {encoding}\n{fields}\n".encode() + data,
    )


def meta(fields=META, data=VOXELS):
    return (
        "a.mha",
        f"NDims = 3\nDimSize = 2 3 4\nElementType = MET_UCHAR\n{fields}ElementDataFile = LOCAL\n".encode() + data,
    )


def nifti(data=VOXELS, packed=False, **fields):
    header = nibabel.Nifti1Header()
    header.set_data_dtype("u1")
    header.set_data_shape((2, 3, 4))
    header.set_qform(np.diag([-1, -1, 1, 1]) @ [*PLACED, [0, 0, 0, 1]], 1)
    for field, value in fields.items():
        header[field] = value
    whole = header.binaryblock + bytes(4) + data
    return ("a.nii.gz", gzip.compress(whole)) if packed else ("a.nii", whole)


def read(path):
    grid = reader_for(path).read_grid(path)
    return np.concatenate(list(grid.blocks())).ravel().tolist(), grid.affine[:3]


SPELLINGS = {
    "nodes": teem(SPACINGS + "axis mins: 10 20 30\ncenters: node node node\n"),
    "cells": teem(SPACINGS + "AxisMins: 9 18.5 28\n"),
    "mins and maxs": teem("axis mins: 9 20 28\naxis maxs: 13 26 44\ncenterings: cell NODE ???\n"),
    "units of axes": teem('spacings: .2 .3 .4\naxis mins: .9 1.85 2.8\nunits: "cm" "cm" "cm"\n'),
    "units of space": teem('space directions: (.2,0,0) (0,.3,0) (0,0,.4)\nspace origin: (1,2,3)\nspace units: "cm"\n'),
    "blanks in vectors": teem(IN_SPACE.replace(",", " , ")),
    "capitals": teem(IN_SPACE.upper()),
    "repeated key": teem(IN_SPACE + "note:=a\nnote:=b\n"),
    "repeated field": teem(IN_SPACE + IN_SPACE),
    "keys named as fields": teem(IN_SPACE + "type:=mask\nspace:=RAS\n"),
    "hex": teem(data=VOXELS.hex("\n", 5).upper().encode(), encoding="hex"),
    "skip before text": teem(IN_SPACE + "byte skip: 3\n", b"99 " + " ".join(map(str, VOXELS)).encode(), "text"),
    "end of a stream": teem(IN_SPACE + "byte skip: -1\n", gzip.compress(b"head" + VOXELS), "gzip"),
    "newline after NRRD": teem(data=VOXELS + b"\n"),
    "newline after MetaImage": meta(data=VOXELS + b"\r\n"),
    "bytes after a stream": teem(data=gzip.compress(VOXELS) + b"the end", encoding="gzip"),
    "colons": meta(META.replace(" =", ":")),
    "small letters": meta(META.lower()),
    "comment": meta("# a comment\n" + META),
    "image position": meta(META.replace("Offset", "ImagePosition")),
    "distance units": meta("ElementSpacing = .2 .3 .4\nOffset = 1 2 3\nDistanceUnits = cm\n"),
    "no compressed size": meta(META + "CompressedData = True\n", zlib.compress(VOXELS)),
    "intercept NaN": nifti(scl_slope=1, scl_inter=np.nan),
    "quaternion over 1": nifti(quatern_d=1.000001),
}


@pytest.mark.parametrize("case", SPELLINGS)
def test_spelling_gives_the_voxels_in_their_place(stored, case):
    values, affine = read(stored(*SPELLINGS[case]))
    assert values == list(VOXELS)
    assert affine == pytest.approx(np.array(PLACED))


def test_quaternion_of_six_digits(stored):
    _, affine = read(stored(*nifti(quatern_b=0.707107, quatern_c=0.707107, quatern_d=0)))
    assert affine == pytest.approx(np.array([[0, -3, 0, 10], [-2, 0, 0, 20], [0, 0, -4, 30]]))


WARNINGS = [
    (teem(data=VOXELS + bytes(6)), "6 bytes after its voxels"),
    (teem(data=VOXELS.hex().encode() + b" end", encoding="hex"), "3 bytes after"),
    (teem(data=" ".join(map(str, VOXELS)).encode() + b" end", encoding="text"), "3 bytes after"),
    (meta(data=VOXELS + b"end"), "3 bytes after"),
    (nifti(VOXELS + bytes(8)), "8 bytes after"),
    (nifti(VOXELS + bytes(8), packed=True), "8 bytes after"),
    (teem(SPACINGS + "origin: (1,2,3)\n"), "'origin', which NRRD does not know"),
    (teem(SPACINGS + "axis mins: nan 2 3\n"), "`axis mins` are ignored"),
    (nifti(scl_slope=0, scl_inter=-1024), "-1024 is not added"),
    (nifti(pixdim=[1, -2, 3, 4, 1, 1, 1, 1]), "negative spacing"),
    (nifti(pixdim=[1, 0, 3, 4, 1, 1, 1, 1]), "no spacing"),
    (nifti(sform_code=2, srow_x=[-2, 0, 0, -11], srow_y=[0, -3, 0, -20], srow_z=[0, 0, 4, 30]), "sform and qform"),
    (nifti(qform_code=0, sform_code=2, srow_x=[1, 0, 0, 0], srow_y=[0, 1, 0, 0], srow_z=[0, 0, 1, 0]), "and pixdim"),
]


@pytest.mark.parametrize(("file", "words"), WARNINGS, ids=range(len(WARNINGS)))
def test_what_may_be_a_fault_is_read_with_a_warning(stored, file, words):
    with pytest.warns(DldWarning, match=words):
        assert read(stored(*file))[0] == list(VOXELS)


REFUSALS = [
    (teem(IN_SPACE + "byte skip: -1\n", VOXELS[:-1]), "lacks 1 of its 24"),
    (meta(META + "HeaderSize = -1\n", VOXELS[:-1]), "lacks 1 of its 24"),
    (teem(data=VOXELS.hex()[:-1].encode(), encoding="hex"), "lacks 1 of its 24"),
    (nifti(VOXELS[:-1], packed=True), "lacks 1 of its 24"),
    (teem(data=b"zz" * 24, encoding="hex"), "not hexadecimal"),
    (teem(data=b"256 " * 24, encoding="text"), "256, which is no uint8"),
    (teem(SPACINGS + "Spacings: 1 1 1\n"), "`Spacings` twice"),
    (teem("spacings: 1,5 1,5 1,5\n"), "no valid NRRD header"),
    (teem(SPACINGS + "kinds: vector domain domain\n"), "2-D image"),
    (meta("HeaderSize = 3\n"), "HeaderSize of 3"),
    (meta("ElementSpacing = 2 3\n"), "needs 3 numbers"),
    (nifti(quatern_b=2), "no rotation"),
]


@pytest.mark.parametrize(("file", "cause"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusals(stored, file, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(stored(*file))


def test_open_cases_from_the_field(shared):
    for path in (shared / "field/open/volumes").iterdir():
        points = read_shape(path).points
        assert np.linalg.norm((points - [30, -20, 55]) / [20, 12, 8], axis=1) == pytest.approx(1, abs=0.08)


@pytest.fixture
def segmented(stored):
    """A volume whose four slices have the values 1 to 4, and segments with these names and values."""

    def write(values_by_name):
        keys = "".join(
            f"Segment{number}_Name:={name}\nSegment{number}_LabelValue:={value}\n"
            for number, (name, value) in enumerate(values_by_name.items())
        )
        return stored(*teem(IN_SPACE + keys, np.repeat(np.uint8([1, 2, 3, 4]), 6).tobytes()))

    return write


def assert_takes(path, label, values):
    expected = read_shape(path, label=[f"value:{value}" for value in values])
    assert expected.points[:, 2].mean() == pytest.approx(26 + 4 * np.mean(values), abs=0.5)
    assert np.array_equal(read_shape(path, label=label).points, expected.points)


@pytest.mark.parametrize(("others", "owner"), [({"femur": 2}, "'femur'"), ({}, "no segment")])
def test_segment_named_as_another_value_must_be_told_apart(segmented, others, owner):
    path = segmented({"2": 4} | others)
    with pytest.raises(DldError, match=f"named '2' with the value 4, and the value 2 for {owner}.*name:2.*value:2"):
        read_shape(path, label=2)
    assert_takes(path, "name:2", [4])
    assert_takes(path, "value:2", [2])


def test_number_as_a_name_is_no_trouble_without_a_rival(segmented):
    path = segmented({"2": 2, "36": 3, "1.5": 4})
    assert_takes(path, 2, [2])
    assert_takes(path, 36, [3])
    assert_takes(path, "name:1.5", [4])


@pytest.mark.parametrize(
    ("label", "values"),
    [
        ("Tibia, left", [1]),
        ("tibia,LEFT", [1]),
        (["Tibia, left"], [1]),
        ("Tibia", [3]),
        ("Tibia, left,Tibia, right", [1, 2]),
        ("Tibia, right, 3", [2, 3]),
        ("Rib, 7, 0.5", [4]),
    ],
)
def test_name_with_commas(segmented, label, values):
    assert_takes(segmented({"Tibia, left": 1, "Tibia, right": 2, "Tibia": 3, "Rib, 7, 0.5": 4}), label, values)


def test_name_with_a_comma_that_is_also_two_names_must_be_told_apart(segmented):
    path = segmented({"a, b": 1, "a": 2, "b": 3})
    with pytest.raises(DldError, match="'name:a, b' for the one.*'name:a,name:b'"):
        read_shape(path, label="a, b")
    assert_takes(path, "name:a, b", [1])
    assert_takes(path, "name:a,name:b", [2, 3])


def test_parts_are_chosen_in_the_same_way(segmented):
    path = segmented({"Tibia, left": 1, "2": 4})
    path.write_bytes(path.read_bytes()[:-1] + b"\0")
    with pytest.raises(DldError, match="values 2 and 4 are both called '2'"):
        segments_in(path)
    with using(ReadOptions.checked(label="Tibia, left,name:2,absent")):
        assert [segment.value for segment in segments_in(path)] == [1, 4]
