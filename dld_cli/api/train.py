"""`train`."""

from numpy.typing import ArrayLike

from dld_cli.api.given import ShapesLike, each_given, given_shapes, is_path
from dld_cli.api.models import ShapeModel, public
from dld_cli.core.arguments import as_declared
from dld_cli.core.model import training
from dld_cli.core.model.training import check_options


@as_declared
def train(
    shapes: ShapesLike,
    *,
    faces: ArrayLike | None = None,
    modes: int | None = None,
    variance: float | None = None,
    align: str = "similarity",
    mirror: bool = False,
    missing: str = "refuse",
) -> ShapeModel:
    """Build a model from shapes in correspondence: a (B, M, D) array, any sequence of shapes, or a folder or stack.

    `modes` or `variance`, a share between 0 and 1, limits the modes kept; by default all that the data support are.
    `mirror` says that the shapes are of both sides, and reflects the fewer. `missing="estimate"` fills rows of NaN.
    `align="parts"` aligns each named part, or else each separate piece, by itself.
    A shape that seems out of order, far from the rest or a copy is named in a `DldWarning`, and still used. The file
    of a fit that its build did not use is named too, and left out.
    """
    check_options(modes, variance, align, missing)
    items = list(each_given(shapes, "shape"))
    members = given_shapes(items, "shape", faces, in_correspondence=True)
    if paths := list(filter(is_path, items)):
        from dld_cli.io.specimens.beside_shapes import listed_again, unused_fits

        unused = unused_fits(listed_again(paths))
        members = [member for member in members if member.source not in unused]
    del items
    return public(training.train(members, modes=modes, variance=variance, align=align, mirror=mirror, missing=missing))
