"""`train`."""

from numpy.typing import ArrayLike

from dld_cli.api.given import ShapesLike, given_shapes
from dld_cli.api.models import ShapeModel, public
from dld_cli.core.model import training
from dld_cli.core.model.training import check_options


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
    A shape that seems out of order, far from the rest or a copy is named in a `DldWarning`, and still used.
    """
    check_options(modes, variance, align, missing)
    members = given_shapes(shapes, "shape", faces, in_correspondence=True)
    return public(training.train(members, modes=modes, variance=variance, align=align, mirror=mirror, missing=missing))
