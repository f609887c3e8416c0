"""`evaluate`."""

from dld_cli.api.given import ShapeLike, given_shape
from dld_cli.core.arguments import as_declared
from dld_cli.core.geometry import metrics
from dld_cli.core.geometry.metrics import Evaluation


@as_declared
def evaluate(
    fitted: ShapeLike,
    truth: ShapeLike,
    *,
    threshold: float | None = None,
    align: str = "none",
    surfaces: str = "all",
) -> Evaluation:
    """Score `fitted` against `truth`, as they stand unless `align` is "rigid" or "similarity".

    A success has every paired distance below `threshold`, by default a tenth of the truth's longest side.
    With `surfaces` "outer", inner surfaces and specks do not count as surface. Rows pair by their numbers either way.
    """
    ours, true = given_shape(fitted, source="the fitted shape"), given_shape(truth, source="the true shape")
    return metrics.evaluate(ours, true, threshold=threshold, align=align, surfaces=surfaces)
