"""Small DICOM files, written with pydicom. Each has a patient, whom no message may name."""

import numpy as np
import trimesh
from pydicom import Dataset, FileMetaDataset, dcmwrite, uid

from dld_cli.io.shapes import read_shape

SECRETS = ("Zebedee", "Quux", "PID8675309", "19310407", "1.2.3.987654")
AXIAL = np.eye(3)


def item(**values):
    dataset = Dataset()
    dataset.update(values)
    return dataset


def patient(kind, **values):
    return item(
        SOPClassUID=kind,
        SOPInstanceUID="1.2.3.987654.1",
        PatientName="Zebedee^Quux",
        PatientID="PID8675309",
        PatientBirthDate="19310407",
        **values,
    )


def decimals(values, digits=6):
    return [f"{value:.{digits}f}" for value in np.ravel(values)]


def seg(masks, heights=None, *, axes=AXIAL, tilt=0, kind="BINARY", omit=True, spacing=2.0, thickness=2.0):
    """`masks` has (slices, rows, columns) for each name. Rows are 0.5 apart, and columns 0.75."""
    stacks = np.array(list(masks.values()), np.uint8)
    heights = 2.0 * np.arange(stacks.shape[1]) if heights is None else heights
    if kind == "LABELMAP":
        stacks = (stacks * np.arange(1, len(masks) + 1, dtype=np.uint8)[:, None, None, None]).max(axis=0)[None]
    kept = [place for place in np.ndindex(stacks.shape[:2]) if stacks[place].any() or not omit]
    kept = [kept[index] for index in np.random.default_rng(0).permutation(len(kept))]
    pixels = np.array([stacks[place] for place in kept])
    measures = item(PixelSpacing=[0.5, 0.75], SpacingBetweenSlices=spacing, SliceThickness=thickness)
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=decimals(heights[level] * (axes[2] + tilt * axes[1])))],
            SegmentIdentificationSequence=[] if kind == "LABELMAP" else [item(ReferencedSegmentNumber=owner + 1)],
        )
        for owner, level in kept
    ]
    bits = 1 if kind == "BINARY" else 8
    return patient(
        "1.2.840.10008.5.1.4.1.1.66.7" if kind == "LABELMAP" else uid.SegmentationStorage,
        Modality="SEG",
        SegmentationType=kind,
        SegmentSequence=[item(SegmentNumber=number, SegmentLabel=name) for number, name in enumerate(masks, 1)],
        SharedFunctionalGroupsSequence=[
            item(
                PixelMeasuresSequence=[measures],
                PlaneOrientationSequence=[item(ImageOrientationPatient=decimals(axes[:2]))],
            )
        ],
        PerFrameFunctionalGroupsSequence=frames,
        NumberOfFrames=len(frames),
        Rows=pixels.shape[1],
        Columns=pixels.shape[2],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        PixelRepresentation=0,
        BitsAllocated=bits,
        BitsStored=bits,
        HighBit=bits - 1,
        PixelData=(np.packbits(pixels, bitorder="little") if bits == 1 else pixels).tobytes(),
    )


def rtstruct(rois, kind="CLOSED_PLANAR", digits=2):
    """`rois` has a list of (points, 3) contours for each name."""
    contours = [
        [item(ContourGeometricType=kind, ContourData=decimals(points, digits)) for points in roi]
        for roi in rois.values()
    ]
    return patient(
        uid.RTStructureSetStorage,
        Modality="RTSTRUCT",
        StructureSetROISequence=[item(ROINumber=number, ROIName=name) for number, name in enumerate(rois, 1)],
        ROIContourSequence=[
            item(ReferencedROINumber=number, ContourSequence=own) for number, own in enumerate(contours, 1)
        ][::-1],
    )


def square(side, height, centre=(0, 0)):
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * side / 2 + centre
    return np.column_stack([corners, np.full(4, height)])


def prism(side, heights, centre=(0, 0)):
    return [square(side, height, centre) for height in heights]


def saved(path, dataset, syntax=uid.ExplicitVRLittleEndian):
    """With no `syntax`, the file has neither a preamble nor meta information."""
    if syntax is None:
        dcmwrite(path, dataset, implicit_vr=True, little_endian=True)
        return path
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    encoding = {"implicit_vr": syntax == uid.ImplicitVRLittleEndian, "little_endian": syntax != uid.ExplicitVRBigEndian}
    dcmwrite(path, dataset, enforce_file_format=True, **encoding)
    return path


def solid(path, **options):
    shape = read_shape(path, **options)
    mesh = trimesh.Trimesh(shape.points, shape.faces, process=False)
    assert mesh.is_watertight
    return mesh
