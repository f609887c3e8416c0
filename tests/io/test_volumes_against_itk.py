"""Seeded headers in many spellings. Whatever we and SimpleITK both read has the same voxels in the same places."""

import bz2
import gzip
import random
import warnings
import zlib

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from dld_cli import DldError, DldWarning
from dld_cli.io.formats import reader_for

NRRD_TYPES = {
    "i1": ["signed char", "int8", "int8_t"],
    "u1": ["uchar", "unsigned char", "uint8", "uint8_t"],
    "i2": ["short", "short int", "signed short", "signed short int", "int16", "int16_t"],
    "u2": ["ushort", "unsigned short", "unsigned short int", "uint16", "uint16_t"],
    "i4": ["int", "signed int", "int32", "int32_t"],
    "u4": ["uint", "unsigned int", "uint32", "uint32_t"],
    "i8": ["longlong", "long long", "long long int", "signed long long", "signed long long int", "int64", "int64_t"],
    "u8": ["ulonglong", "unsigned long long", "unsigned long long int", "uint64", "uint64_t"],
    "f4": ["float"],
    "f8": ["double"],
}
SPACES = ["RAS", "right-anterior-superior", "right anterior superior", "LPS", "left-posterior-superior"]
SPACES += ["LAS", "left-anterior-superior"]
SPACES += ["leftposteriorsuperior", "scanner-xyz", "3D-right-handed", "3D left handed"]
META_TYPES = {"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4", "LONG": "i4"}
META_TYPES |= {"ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8", "UCHAR_ARRAY": "u1"}


class Draw(random.Random):
    """A small volume, and the choices by which it is spelt."""

    def __init__(self, seed):
        super().__init__(seed)
        rng = np.random.default_rng(seed)
        self.size = [self.choice([1, 2, 3, 4, 5]), self.randint(2, 5), self.randint(2, 5)]
        self.values = rng.integers(0, 100, np.prod(self.size))
        self.spacing = rng.uniform(0.3, 3, 3).round(3)
        self.origin = rng.uniform(-90, 90, 3).round(2)
        half_turn = np.pi * np.array(self.one([1, 0, 0], [0, 0, 1], [0.5**0.5, 0.5**0.5, 0], [3**-0.5] * 3))
        self.turn = Rotation.from_rotvec(self.one(np.zeros(3), half_turn, rng.normal(size=3)))
        self.handedness = self.one(1, -1)
        self.directions = self.turn.as_matrix().T * [[1], [1], [self.handedness]]

    def one(self, *options):
        return self.choice(options)

    def sometimes(self, chance=0.25):
        return self.random() < chance

    def case(self, word):
        return self.one(word, word, word, word.upper(), word.title())

    def row(self, numbers, gaps=(" ", " ", "  ", "\t")):
        form = self.one("{:.9g}", "{:.9f}", "{:.8e}", "{:+.9G}")
        return self.choice(gaps).join(form.format(number) for number in numbers)

    def vector(self, numbers):
        return self.one("({})", "({})", "( {} )").format(self.row(numbers, (",", ", ", " , ")))

    def text(self):
        return self.one(" ", "\n", "\t", " \r\n").join(map(str, self.values)).encode() + b"\n"

    def tail(self):
        return self.one(b"", b"", b"", b"\n", b"\r\n", bytes(7), b" the end")


def nrrd_placement(draw, extra):
    """The fields that place the voxels. `extra` is where an axis of one voxel stands, or None."""

    def per_axis(words, other):
        return " ".join(words if extra is None else [*words[:extra], other, *words[extra:]])

    fields = [("sizes", per_axis(list(map(str, draw.size)), "1"))]
    if extra is not None or draw.sometimes():
        kinds = [draw.one("domain", "space")] * 3
        fields.append(("kinds", draw.case(per_axis(kinds, draw.one("list", "scalar", "vector", "stub")))))
    centers = [draw.one("cell", "node", "???") for _ in range(3)]
    if draw.sometimes(0.5):
        fields.append((draw.one("centers", "centerings"), draw.case(per_axis(centers, "???"))))
    if draw.sometimes(0.6):
        fields.append(("space dimension", "3") if draw.sometimes() else ("space", draw.case(draw.choice(SPACES))))
        steps = [draw.vector(step) for step in draw.directions * draw.spacing[:, None]]
        fields.append(("space directions", per_axis(steps, "none")))
        optional = [("space origin", draw.vector(draw.origin)), ("space units", '"mm" "mm" "mm"')]
        optional.append(("measurement frame", "(0,1,0) (1,0,0) (0,0,1)"))
    else:
        spacing = draw.spacing * [1, draw.handedness, 1]
        fields.append(("spacings", per_axis(draw.row(spacing).split(), draw.case("nan"))))
        optional = [("axis mins", per_axis(draw.row(draw.origin).split(), "nan"))]
        optional += [("units", per_axis(['"mm"'] * 3, '""')), ("thicknesses", per_axis(["7"] * 3, "nan"))]
    return fields + [field for field in optional if draw.sometimes(0.7)]


def nrrd_file(draw, folder):
    code, endian = draw.choice(list(NRRD_TYPES)), draw.one("little", "big")
    encoding = draw.one("raw", "raw", "gzip", "gz", "bzip2", "hex", "ascii", "text", "txt")
    extra = draw.one(None, None, None, None, 0, 0, 1, 3)
    fields = [("dimension", "3" if extra is None else "4"), ("type", draw.case(draw.choice(NRRD_TYPES[code])))]
    fields += [("encoding", draw.case(encoding)), ("endian", draw.case(endian)), *nrrd_placement(draw, extra)]

    data = draw.values.astype({"little": "<", "big": ">"}[endian] + code).tobytes()
    if encoding == "hex":
        data = draw.case(data.hex(draw.one(" ", "\n"), draw.one(1, 35))).encode()
    elif encoding in ("ascii", "text", "txt"):
        data = draw.text()
    skip = draw.one(0, 0, 0, 5, -1 if encoding in ("raw", "gzip", "gz") else 0)
    data = b"12 34" * abs(np.sign(skip)) + data + (draw.tail() if skip >= 0 else b"")
    data = {"gzip": gzip.compress, "gz": gzip.compress, "bzip2": bz2.compress}.get(encoding, bytes)(data)
    if skip:
        fields.append(("byte skip", str(skip)))
    if draw.sometimes():
        fields.append(("line skip", "2"))
        data = b"two lines\nto skip\n" + data
    detached = draw.sometimes()
    if detached:
        name = draw.one("a.raw", "A b.dat", "./a.raw")
        (folder / name).write_bytes(data)
        fields.append(("data file", name))

    lines = [
        draw.case(draw.one(field, field.replace(" ", ""))) + draw.one(": ", ": ", ":  ") + text
        for field, text in fields
    ]
    others = ["# spacings: 9 9 9", "type:=mask", "space origin:=(1,2,3)", "note:=a: b", "note:=c", "a:b:=c"]
    for line in [*draw.sample(others, draw.randint(0, 4)), "content: x:=y"]:
        lines.insert(draw.randint(0, len(lines)), line)
    newline = draw.one("\n", "\n", "\r\n")
    head = newline.join([draw.one("NRRD0004", "NRRD0005"), *lines, ""]).encode()
    path = folder / ("a.nhdr" if detached else "a.nrrd")
    path.write_bytes(head if detached else head + newline.encode() + data)
    return path


def meta_file(draw, folder):
    kind, order = draw.choice(list(META_TYPES)), draw.one("<", ">")
    packing = draw.one("raw", "raw", "zlib", "gzip", "text")
    yes, no = draw.one("True", "true", "TRUE", "T", "1"), draw.one("False", "false", "F", "0")
    fields = [("DimSize", " ".join(map(str, draw.size))), ("ElementType", f"MET_{kind}")]

    def matrix(rows):
        return draw.one(" ", " ", "\n").join(map(draw.row, rows))

    synonyms = [
        (["Offset", "Position", "Origin", "ImagePosition"], lambda rank: draw.row(draw.origin + rank)),
        (["TransformMatrix", "Rotation", "Orientation"], lambda rank: matrix(np.roll(draw.directions, rank, 0))),
        (["ElementSpacing", "ElementSize"], lambda rank: draw.row(draw.spacing + rank) + draw.one("", "", " mm")),
    ]
    for keys, value in synonyms:
        fields += [(key, value(rank)) for rank, key in enumerate(draw.choices(keys, k=draw.one(0, 1, 1, 1, 2)))]
    if packing != "text":
        fields.append((draw.one("BinaryDataByteOrderMSB", "ElementByteOrderMSB"), yes if order == ">" else no))
    if packing == "text" or draw.sometimes():
        fields.append(("BinaryData", no if packing == "text" else yes))
    others = [("AnatomicalOrientation", draw.one("RAI", "LPS", "???")), ("CenterOfRotation", "1 2 3")]
    others += [("Comment", "Offset = 1 2 3"), ("ElementNumberOfChannels", "1"), ("Modality", "MET_MOD_CT")]
    others += [("DistanceUnits", "mm"), ("ElementToIntensityFunctionSlope", "2"), ("Study Time", "12:30")]
    others += [("position", "supine"), ("ElementOrigin", "1 2 3")]
    fields += draw.sample(others, draw.randint(0, 3))

    data = draw.text() if packing == "text" else draw.values.astype(order + META_TYPES[kind]).tobytes()
    detached = draw.sometimes(0.4)
    skip = draw.one(0, 0, -1, 6 if detached else 0) if packing == "raw" else 0
    if packing in ("zlib", "gzip"):
        data = zlib.compress(data) if packing == "zlib" else gzip.compress(data)
        fields += [("CompressedData", yes), ("CompressedDataSize", str(len(data)))]
    if skip:
        fields.append(("HeaderSize", str(skip)))
    data = b"header" * abs(np.sign(skip)) + data + (draw.tail() if skip >= 0 else b"")
    draw.shuffle(fields)
    name = draw.one("a.raw", "A b.dat") if detached else draw.one("LOCAL", "Local", "local")
    fields = [("ObjectType", "Image"), ("NDims", "3"), *fields, ("ElementDataFile", name)]
    newline = draw.one("\n", "\n", "\r\n", " \n")
    lines = [
        draw.one("", "", " ") + key + draw.one(" = ", "=", ": ", " : ", "\t=\t", " := ") + text for key, text in fields
    ]
    if detached:
        (folder / name).write_bytes(data)
    path = folder / ("a.mhd" if detached else "a.mha")
    path.write_bytes(newline.join([*lines, ""]).encode() + (b"" if detached else data))
    return path


def nifti_file(draw, folder):
    header = draw.one(nibabel.Nifti1Header, nibabel.Nifti1Header, nibabel.Nifti2Header)(endianness=draw.one("<", ">"))
    header.set_data_dtype(draw.choice(list(NRRD_TYPES)))
    header["dim"] = [draw.one(3, 3, 4, 5), *draw.size, *[draw.one(1, 1, 0)] * 4]
    header["pixdim"][:4] = [draw.one(1, 0) if draw.handedness > 0 else -1, *draw.spacing]
    header["xyzt_units"] = draw.one(0, 2, 2, 10, 1, 3)
    header["scl_slope"] = draw.one(1, 1, 0, np.nan, np.inf, 2, -0.5)
    header["scl_inter"] = draw.one(0, np.nan, np.inf, -1024 if 0 < abs(header["scl_slope"]) < np.inf else 0)
    header["qform_code"], header["sform_code"] = draw.one(0, 1, 1, 2), draw.one(0, 0, 1, 2, 4)
    quaternion = draw.turn.as_quat(canonical=True)[:3].round(draw.one(9, 6, 6, 4))
    shift = 5 if header["sform_code"] == 1 and draw.sometimes() else 0
    for axis in range(3):
        header[f"quatern_{'bcd'[axis]}"] = quaternion[axis]
        header[f"qoffset_{'xyz'[axis]}"] = draw.origin[axis] + shift
        header[f"srow_{'xyz'[axis]}"] = [*draw.directions[:, axis] * draw.spacing, draw.origin[axis]]
    if header["sform_code"] > 1:  # ITK would prefer a rounded qform
        header["qform_code"] = 0
    if header["sform_code"] == 0 and draw.sometimes():
        header["pixdim"][draw.randint(1, 3)] *= draw.one(0, -1, np.nan)
    gap = draw.one(0, 0, 16, 160)
    header["vox_offset"] = header.single_vox_offset + gap
    data = header.binaryblock + bytes(4 + gap) + draw.values.astype(header.get_data_dtype()).tobytes() + draw.tail()
    path = folder / draw.one("a.nii", "a.nii.gz")
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


def corners(size):
    return np.argwhere(np.ones((2, 2, 2))) * size


def ours(path):
    with warnings.catch_warnings(action="ignore", category=DldWarning):
        grid = reader_for(path).read_grid(path)
        values = np.concatenate(list(grid.blocks())).reshape(grid.size[::-1])
    return values, corners(grid.size) @ grid.affine[:3, :3].T + grid.affine[:3, 3]


def theirs(path):
    """None for a file that SimpleITK refuses."""
    try:
        image = sitk.ReadImage(path)
    except RuntimeError:
        return None
    size, further = image.GetSize()[:3], [0] * (image.GetDimension() - 3)
    places = [image.TransformIndexToPhysicalPoint(corner + further)[:3] for corner in corners(size).tolist()]
    return sitk.GetArrayFromImage(image).reshape(size[::-1]), np.array(places)


@pytest.mark.parametrize("write", [nrrd_file, meta_file, nifti_file])
def test_spellings_agree_with_simpleitk(tmp_path, write):
    compared = 0
    for seed in range(400):
        folder = tmp_path / str(seed)
        folder.mkdir()
        path = write(Draw(seed), folder)
        values, places = ours(path)
        expected = theirs(path)
        if expected is not None:
            compared += 1
            assert np.array_equal(values, expected[0]), path
            assert np.abs(places - expected[1]).max() < 1e-5 * np.abs(places).max(), path
    assert compared > 200


@pytest.mark.parametrize("write", [nrrd_file, meta_file, nifti_file])
def test_too_few_voxels_are_an_error_in_any_spelling(tmp_path, write):
    for seed in range(100):
        draw = Draw(seed)
        draw.size = [40, *draw.size[1:]]
        with pytest.raises(DldError, match="cut short|not numbers|not hexadecimal"):
            ours(write(draw, tmp_path))
