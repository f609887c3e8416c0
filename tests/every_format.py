"""A small file of each format that is read, written by other libraries where they can."""

import json

import nibabel
import numpy as np
import pyvista
import SimpleITK as sitk
import trimesh
from PIL import Image

from dld_cli import write_shape
from dld_cli.io.formats import FORMATS, WRITABLE
from tests.dicom_files import prism, rtstruct, saved, seg

ROWS = "0 0 0\n4 0 0\n0 5 0\n0 0 6\n"
PLACES = [row.split() for row in ROWS.splitlines()]
PICKED = "".join(f'<point x="{x}" y="{y}" z="{z}" active="1" name="{x}{y}{z}"/>' for x, y, z in PLACES)
CHECKED = "".join(f'{number}: 0 N 0x48 {row} 0 0 1 "p{number}" 0 1\n' for number, row in enumerate(ROWS.splitlines()))
TEXTS = {
    ".pcd": f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 4\nHEIGHT 1\nPOINTS 4\nDATA ascii\n{ROWS}",
    ".pts": f"4\n{ROWS}",
    ".pp": f"<PickedPoints>{PICKED}</PickedPoints>",
    ".nts": f"1 1 12 0 DIM=3\n{ROWS}",
    ".dta": f"1 1 12 0 DIM=3\n{ROWS}",
    ".json": json.dumps([{"id": "".join(row), "coordinates": list(map(float, row))} for row in PLACES]),
    ".landmarkAscii": f"# Avizo 3D ASCII 2.0\ndefine Markers 4\nMarkers {{ float[3] Coordinates }} @1\n@1\n{ROWS}",
    ".ckpt": f"Version 6\nStratovan Checkpoint (TM)\n[Landmarks]\nNumberOfPoints: 4\n{CHECKED}[Curves]\n",
}


def write_every_format(folder):
    """The files, less those that only hold another one's data."""
    box, voxels = trimesh.creation.box(), np.pad(np.ones((4, 4, 4), np.uint8), 3)
    points, faces = np.float32(box.vertices), np.int32(box.faces)
    kinds = {"pointset": points, "triangle": faces}
    surface = nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(one, kind) for kind, one in kinds.items()])
    by_module = {
        "silhouette": Image.fromarray(np.pad(np.full((16, 16), 255, np.uint8), 8)).save,
        "gifti": lambda path: path.write_bytes(surface.to_bytes()),
        "volume.mgh": lambda path: path.write_bytes(nibabel.MGHImage(voxels, np.eye(4)).to_bytes()),
        "glb": lambda path: box.export(path, **({"embed_buffers": True} if path.suffix == ".gltf" else {})),
        "vtk.polydata": pyvista.wrap(box).cast_to_unstructured_grid().save,
        "dicom": lambda path: saved(path, seg({"bone": voxels > 0})),
    }
    files = [folder / f"shape{suffix}" for suffix in TEXTS]
    for path, text in zip(files, TEXTS.values(), strict=True):
        path.write_text(text)
    for suffix in FORMATS.keys() - map(str.lower, TEXTS):
        files.append(path := folder / f"shape{suffix}")
        if suffix in WRITABLE:
            write_shape(path, points, faces)
        elif FORMATS[suffix].module in by_module:
            by_module[FORMATS[suffix].module](path)
        else:
            files[-1] = path.with_stem(suffix[1:4] + path.stem)  # .nhdr and .mhd would share their data's name
            sitk.WriteImage(sitk.GetImageFromArray(voxels), files[-1])
    nibabel.freesurfer.write_geometry(folder / "lh.pial", points, faces)
    saved(folder / "RS0001", rtstruct({"bone": prism(10, [0, 2, 4])}))
    return [*files, folder / "lh.pial", folder / "RS0001"]
