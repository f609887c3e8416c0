"""Where the shapes of a study differ, by how much, and which way."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import longest_side
from dld_cli.core.stats.point_map import outward_normals
from dld_cli.core.stats.results import SIGNIFICANT, Study
from dld_cli.report.scene import widest_view
from dld_cli.report.study_terms import capital, contrasted_labels, is_of_images, joined, percent, point_noun, rounded

MOST_NAMED = 8  # landmarks
OFF_CENTRE = 1 / 6  # of the shape's longest side
ASKEW = 0.5  # of the largest part of a direction: a smaller one is not named
WAYS = (("to the left", "to the right"), ("lower", "higher"), ("farther back", "nearer to you"))


def significant_sizes(study: Study) -> Array | None:
    """How much each point differs in what was tested, and 0 where that may be chance."""
    if study.map is None:
        return None
    values, offsets = study.point_values(), _offsets(study)
    sizes = np.abs(values.get("outward", values["distance"])) if study.map.tested == "normal" else values["distance"]
    if offsets is not None and len(study.factors) <= 1:
        sizes = np.ptp(offsets, axis=0)
    if study.asymmetry and offsets is not None and is_of_images(study):
        sizes = sizes * (offsets[1] > offsets[0])  # the other side tells the same
    elif study.asymmetry:
        sizes = sizes * (np.arange(len(sizes)) <= study.asymmetry.partners)
    return np.asarray(sizes * values["significant"])


def where(study: Study, turn: Array) -> list[str]:
    """The directions are those of the mean shape after the `turn`."""
    sizes, noun = significant_sizes(study), point_noun(study)
    if study.map is None or sizes is None:
        return []
    rows = np.flatnonzero(study.map.p <= SIGNIFICANT)
    if not len(rows):
        return [f"No single {noun} differs by more than chance would give."]
    how = {"normal": "the surface lies farther in or out", "xyz": "the position differs"}
    what = f"{study.values.name} differs" if study.values else how[study.map.tested]
    what += " on one side than on the other" * (is_of_images(study) and study.map.tested == "normal")
    what += " between the sides" * (is_of_images(study) and study.map.tested != "normal")
    count = f"At {len(rows):,} of the {len(sizes):,} {noun}s {what}, by more than chance would give"
    peak = int(sizes.argmax())
    largest = f"Of those, the difference is largest {_place(study, peak, turn)}."
    return [f"{count}{_which(study, rows)}.", largest, _how_much(study, peak, float(sizes[peak]), turn)]


def _offsets(study: Study) -> Array | None:
    """(C, M): one number a point for each shape that is compared, unless all the coordinates were tested."""
    if study.map is None or study.map.tested == "xyz":
        return None
    shapes = list(study.contrasted().values())
    if study.values or study.faces is None:
        return np.nan_to_num([shape[:, 0] for shape in shapes])
    normals = study.sizes.mean() * outward_normals(study.mean, study.faces)
    return np.array([np.vecdot(shape, normals) for shape in shapes])


def _which(study: Study, rows: Array) -> str:
    if study.parts:
        counts = np.bincount(study.parts.labels[rows], minlength=len(study.parts.names))
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return f": {joined(f'{counts[part]:,} on {study.parts.names[part]}' for part in order)}"
    is_short = point_noun(study) == "landmark" and len(rows) <= MOST_NAMED
    return f": {'number' if len(rows) == 1 else 'numbers'} {joined(map(str, rows + 1))}" if is_short else ""


def _place(study: Study, row: int, turn: Array) -> str:
    part = f"on {study.parts.names[study.parts.labels[row]]}, " if study.parts else ""
    if point_noun(study) == "landmark":
        return f"{part}at landmark {row + 1}"
    points = (study.mean @ turn)[:, :2]
    across, up = (points[row] - (points.min(axis=0) + points.max(axis=0)) / 2) / longest_side(points)
    words = [("bottom", "top")[int(up > 0)]] * int(abs(up) > OFF_CENTRE)
    words += [("left", "right")[int(across > 0)]] * int(abs(across) > OFF_CENTRE)
    place = f"at the {' '.join(words)}" if words else "in the middle"
    return f"{part}{place} of the map as it opens, around point {row + 1}"


def _how_much(study: Study, row: int, size: float, turn: Array) -> str:
    length = longest_side(study.mean @ widest_view(study.mean)) * study.sizes.mean()
    share = "" if study.values else f" That is {percent(size / length)} of the shape's length."
    amount = rounded(size) + ("" if study.values else " units")
    if len(study.factors) > 1:
        return f"There the effects differ by {amount}.{share}"
    labels, offsets = contrasted_labels(study), _offsets(study)
    at = np.array([shape[row] for shape in study.contrasted().values()]) if offsets is None else offsets[:, [row]]
    first, second = sorted(divmod(int(np.linalg.norm(at - at[:, None], axis=2).argmax()), len(at)))
    word = "at" if study.number else "in"
    step, one, other = at[second] - at[first], f"{word} {labels[second]}", f"{word} {labels[first]}"
    if offsets is not None:
        name = study.values and study.values.name
        claim = f"{name} is {amount} higher" if name else f"the surface lies {amount} farther out"
        return f"There {claim} {' than '.join((one, other) if step[0] > 0 else (other, one))}.{share}"
    step = step @ turn
    axes = [axis for axis in np.argsort(-np.abs(step)) if abs(step[axis]) >= ASKEW * np.abs(step).max()]
    way = joined(WAYS[axis][int(step[axis] > 0)] for axis in axes)
    return f"{capital(one)} it lies {amount} from its place {other}: {way}, as the map opens.{share}"
