"""How `train` and `info` describe a model."""

from typing import TYPE_CHECKING, Any

from dld_cli.cli.show import printable, say

if TYPE_CHECKING:
    from dld_cli.core.model import Model

LEADING_ROWS = 10  # of the variance table; after them, only the modes that complete a milestone, and the last
MILESTONES = (0.9, 0.95, 0.99)


def model_record(model: "Model") -> dict[str, Any]:
    return {
        "shapes": len(model.scores),
        "points": len(model.mean),
        "dimension": model.dimension,
        "faces": 0 if model.faces is None else len(model.faces),
        "size": model.size,
        "modes": len(model.variances),
        "variances": model.variances.tolist(),
        "explained": model.explained.tolist(),
        "parts": [] if model.parts is None else list(model.parts.names),
        "symmetric": model.anatomy.pairs is not None,
        **names_record(model),
    }


def names_record(model: "Model") -> dict[str, Any]:
    """The place of each landmark, and the number of points in each region."""
    return {
        "landmarks": {name: place.tolist() for name, place in model.anatomy.landmarks.items()},
        "regions": {name: len(rows) for name, rows in model.anatomy.regions.items()},
    }


def show_names(model: "Model") -> None:
    if model.anatomy.landmarks:
        say(f"landmarks: {', '.join(model.anatomy.landmarks)}")
    if model.anatomy.regions:
        say(f"regions: {', '.join(f'{name} ({len(rows)} points)' for name, rows in model.anatomy.regions.items())}")


def show_model(path: str, model: "Model") -> None:
    """A line of counts, and the table of the variance explained."""
    origin = " from {shapes} shapes" if len(model.scores) else ", no training scores"
    summary = "{modes} modes" + origin + "; {points} points in {dimension}-D, {faces} faces, size {size:.4g}"
    say(f"{path}: {summary.format_map(model_record(model))}")
    if model.parts is not None:
        counts = (f"{printable(name)} ({len(model.parts.rows(name))} points)" for name in model.parts.names)
        say(f"parts: {', '.join(counts)}")
    if (pairs := model.anatomy.pairs) is not None:
        midline = sum(row == partner for row, partner in enumerate(pairs.tolist()))
        say(f"symmetric: {(len(pairs) - midline) // 2} pairs of points, and {midline} on the midline")
    show_names(model)
    say("mode  deviation  variance  cumulative")
    total = 0.0
    for number, (variance, share) in enumerate(zip(model.variances, model.explained, strict=True), 1):
        before = total
        total += share
        is_milestone = any(before < milestone <= total for milestone in MILESTONES)
        if number <= LEADING_ROWS or number == len(model.variances) or is_milestone:
            say(f"{number:4}  {variance**0.5:9.4g}  {share:8.2%}  {total:10.2%}")
