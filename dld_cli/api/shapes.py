"""`write_shape`."""

from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapeLike, converted
from dld_cli.core.arguments import as_declared
from dld_cli.io import shapes


@as_declared
def write_shape(
    path: PathName,
    shape: ShapeLike,
    faces: ArrayLike | None = None,
    *,
    ascii: bool = False,
    like: PathName | None = None,
) -> None:
    """Write a shape, a fit, an array or another library's mesh. `ascii` asks for text where there is a choice.

    Its `point_data` go with it into .ply, .vtk, .vtp and .npz files. A NIfTI or NRRD file is a label map on
    the grid of the volume `like`, with a label for each part.
    """
    shapes.write_shape(path, converted(shape), faces, ascii=ascii, like=like)
