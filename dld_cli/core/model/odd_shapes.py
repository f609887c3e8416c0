"""Which shape of a training set is the odd one, and how.

Every shape is compared with the most central one, and judged by how the rest of the set compares with it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from dld_cli.core.errors import warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.core.geometry.similarity import best_rotation

# Lengths are in radii: a shape is centred and scaled so that its points' root-mean-square length is 1.
PANEL = 24  # shapes that stand for the set; more would steady the medians, at a cost that grows with the square
NEIGHBOURS = 6  # of a point, as on a triangle mesh
PATCHES = 12  # for handedness: each small enough to move as one piece, and large enough to be curved
SMALLEST_PATCH = 12
FAR = 4.0  # times the usual difference, in a large set; lower finds more and accuses more sound shapes
FEW = 6.0  # with n shapes to learn the usual from, FAR grows by the share FEW / n
CLEARLY_BETTER = 0.4  # a mirror or another order is the explanation if it leaves this share of the misfit
NOTICEABLE = 0.05  # no smaller difference is reported, however alike the other shapes are
GROSS = 0.3  # nor a smaller one that nothing explains
UNRELATED = 0.9  # a difference this large is reported even in a set too small to say what is usual
OTHER_UNITS = 2.0  # below the closest pair of usual units, inches and centimetres
MOST_SUSPECTS = 32  # points of one shape that are tried as swapped pairs

_SAME_ORDER = "Row i must be the same point in every shape: mend this one or leave it out."
_CHECK = "Check its points and their order, or leave it out."


def warn_of_odd_shapes(members: list[Shape], align: str) -> None:
    """One warning for each shape that is out of order, mirrored or far from the rest."""
    centre, reference, views = _panel(members)
    findings, flipped, torn = {}, [], 0
    whole_panel = _Usual.among(list(views.values()))
    for index, member in enumerate(members):
        if index == centre:
            continue
        view = views.get(index) or reference.view(member.points)
        others = [other for other in views.values() if other is not view]
        usual = _Usual.among(others) if index in views else whole_panel
        torn += reference.is_torn(view)
        if finding := _disorder(view, reference, usual):
            findings[index] = finding
            continue
        if view.mirrored:
            flipped.append(index)
        if finding := _distance(view, reference, usual):
            findings[index] = finding
    if torn > max(1, len(members) / 2):
        cause = f"most shapes have their points in another order than {reference.source}, as if shuffled"
        warn(f"{cause}. Bring them into correspondence first: row i must be the same point in every shape.")
        return
    sound = [index for index in sorted(views, key=lambda index: views[index].distance) if index not in findings]
    if len(sound) > 1 and (finding := _second_opinion(members[centre], [members[index] for index in sound])):
        findings[centre] = finding
    if align != "similarity":
        findings = _misplaced(members, align) | findings
    unflipped = sorted(set(range(len(members))) - {*flipped, *findings})
    odd, rest = (unflipped, flipped) if len(flipped) > len(unflipped) else (flipped, unflipped)
    for index in odd:
        findings[index] = f"is mirrored, compared with {members[rest[0]].source}. Reflect it, or leave it out."
    for index, finding in sorted(findings.items()):
        either = " With two shapes, either may be the odd one." * (len(members) == 2)
        warn(finding + either, members[index].source)


@dataclass(frozen=True)
class _View:
    """A shape laid on the reference, through a mirror if it is `mirrored`."""

    points: Array
    mirrored: bool
    spacing: float  # the mean gap between points that are nearest neighbours in the reference
    distance: float
    kinks: Array  # (M, D): each point's displacement, less that of its neighbours


class _Reference:
    """The central shape, with its neighbourhoods."""

    def __init__(self, shape: Shape) -> None:
        self.source, self.points = shape.source, _normalised(shape.points)
        count, tree = len(self.points), KDTree(self.points)
        width = min(NEIGHBOURS, count - 1)
        near = tree.query(self.points, width + 1)[1]
        last = np.argsort(near == np.arange(count)[:, None], axis=1, kind="stable")  # twins may precede the point
        self.neighbours = np.take_along_axis(near, last[:, :width], axis=1)
        rows = (np.full(count * width, 1 / width), self.neighbours.ravel(), np.arange(count + 1) * width)
        self.averaging = csr_array(rows, shape=(count, count))
        self.spacing = self._spacing(self.points)
        seeds, gaps = [0], np.full(count, np.inf)
        while len(seeds) < PATCHES:
            gaps = np.minimum(gaps, _lengths(self.points - self.points[seeds[-1]]))
            seeds.append(int(gaps.argmax()))
        self.patches = tree.query(self.points[seeds], min(count, max(SMALLEST_PATCH, count // PATCHES)))[1]

    def view(self, points: Array) -> _View:
        points = _normalised(points)
        mirrored = self._is_mirrored(points)
        points[:, 0] *= -1 if mirrored else 1
        points = points @ best_rotation(self.points.T @ points).T
        shifts = points - self.points
        return _View(points, mirrored, self._spacing(points), _rms(shifts), shifts - self.averaging @ shifts)

    def is_torn(self, view: _View) -> bool:
        """Whether neighbours have moved half as far apart as random pairs are, which is about √2 radii."""
        return view.spacing > max(self.spacing / CLEARLY_BETTER, 2**0.5 / 2)

    def _spacing(self, points: Array) -> float:
        return float(_lengths(points - points.take(self.neighbours[:, 0], axis=0)).mean())

    def _is_mirrored(self, points: Array) -> bool:
        """Patch by patch, because bent limbs can make a whole body look like its mirror image."""
        ours, theirs = (_centred(shape.take(self.patches, axis=0)) for shape in (self.points, points))
        covariance = ours.swapaxes(1, 2) @ theirs
        squares = np.einsum("pmd,pmd->p", ours, ours) + np.einsum("pmd,pmd->p", theirs, theirs)
        turned, reflected = (np.maximum(squares - 2 * _overlap(covariance, sign), 0) for sign in (1, -1))
        noticeable = (turned - reflected).sum() > NOTICEABLE**2 * squares.sum() / 2
        # On flat shapes the two differ only by chance, and the fewer the points, the more they may.
        needed = np.exp(-np.sqrt(FAR * SMALLEST_PATCH / len(points)) - CLEARLY_BETTER)
        return bool(noticeable and np.sqrt(reflected).sum() ** 2 < needed * np.sqrt(turned).sum() ** 2)


@dataclass(frozen=True)
class _Usual:
    """How far sound shapes lie from the reference, and how many times that is too far."""

    distance: float
    spacing: float
    kinks: Array | float
    factor: float

    @classmethod
    def among(cls, views: list[_View]) -> "_Usual":
        if not views:
            return cls(0.0, 0.0, 0.0, np.inf)
        kinks = np.median([_lengths(view.kinks) for view in views], axis=0)
        distance, spacing = np.median([(view.distance, view.spacing) for view in views], axis=0)
        return cls(distance, spacing, kinks, _too_far(len(views)))

    def strangeness(self, view: _View) -> Array:
        """Each point's kink, over what is usual both for that point and in that shape."""
        lengths = _lengths(view.kinks)
        return lengths / np.maximum(self.kinks, max(float(np.median(lengths)), NOTICEABLE / FAR**2))


def _panel(members: list[Shape]) -> tuple[int, _Reference, dict[int, _View]]:
    """The most central shape of the usual handedness, and its view of shapes from all over the set."""
    panel = np.unique(np.linspace(0, len(members) - 1, PANEL).round().astype(int)).tolist()

    def around_one_of(candidates: list[int]) -> tuple[int, _Reference, dict[int, _View]]:
        centre = candidates[_most_central([_normalised(members[index].points) for index in candidates])]
        reference = _Reference(members[centre])
        return centre, reference, {index: reference.view(members[index].points) for index in panel if index != centre}

    centre, reference, views = around_one_of(panel)
    mirrored = [index for index, view in views.items() if view.mirrored]
    return around_one_of(mirrored) if len(mirrored) > len(panel) / 2 else (centre, reference, views)


def _second_opinion(central: Shape, others: list[Shape]) -> str | None:
    """A few wrong points among many do not keep a shape from being central, so it is judged by its nearest."""
    reference = _Reference(others[0])
    view, usual = reference.view(central.points), _Usual.among([reference.view(other.points) for other in others[1:]])
    return _disorder(view, reference, usual) or _distance(view, reference, usual)


def _disorder(view: _View, reference: _Reference, usual: _Usual) -> str | None:
    against = f"compared with {reference.source}"
    if reference.is_torn(view):
        return f"has its points in another order, {against}, as if shuffled. {_SAME_ORDER}"
    if view.mirrored or view.distance > max(NOTICEABLE, usual.distance / CLEARLY_BETTER):
        given = view.points.copy()
        given[:, 0] *= -1 if view.mirrored else 1
        for points, finding in ((given[::-1], "in reverse order"), (given, "in an order that starts elsewhere")):
            if _best_start(points, reference.points) < CLEARLY_BETTER * view.distance - NOTICEABLE / FAR**2:
                return f"has its points {finding}, {against}. {_SAME_ORDER}"
    if pair := _swapped_pair(view, reference, usual):
        return (
            f"has points {pair[0] + 1} and {pair[1] + 1} (counting from 1) in swapped order, {against}. {_SAME_ORDER}"
        )
    if view.spacing > NOTICEABLE and view.spacing / FAR > max(usual.spacing, reference.spacing):
        return f"is very noisy or has some points in another order, {against}, as if partly shuffled. {_CHECK}"
    return None


def _swapped_pair(view: _View, reference: _Reference, usual: _Usual) -> list[int] | None:
    """Two points that are both far out of place, and both in place once exchanged."""
    lengths = _lengths(view.kinks)
    strangeness = usual.strangeness(view) * (lengths > max(NOTICEABLE, reference.spacing))
    suspects = np.flatnonzero(strangeness > min(usual.factor, _too_far(2)))
    if len(suspects) < 2:
        return None
    suspects = suspects[np.argsort(-strangeness[suspects])[:MOST_SUSPECTS]]
    moves = view.points[suspects][None] - view.points[suspects][:, None]
    coupling = 1 + reference.averaging[suspects][:, suspects].toarray()
    left = _lengths(view.kinks[suspects][:, None] + coupling[..., None] * moves) / lengths[suspects][:, None]
    left = np.maximum(left, left.T)
    pair = np.unravel_index(left.argmin(), left.shape)
    return sorted(suspects[list(pair)].tolist()) if left.min() < CLEARLY_BETTER else None


def _distance(view: _View, reference: _Reference, usual: _Usual) -> str | None:
    unrelated = view.distance > max(UNRELATED, usual.distance / CLEARLY_BETTER)
    if unrelated or (view.distance > GROSS and view.distance / usual.factor > usual.distance):
        return f"is a far outlier: it differs from {reference.source} by {view.distance:.0%} of its radius. {_CHECK}"
    lengths = _lengths(view.kinks)
    strays = (lengths > GROSS) & (usual.strangeness(view) > usual.factor / CLEARLY_BETTER)
    if strays.any():
        worst = (lengths * strays).argmax() + 1
        return f"is a far outlier at point {worst} (counting from 1), compared with {reference.source}. {_CHECK}"
    return None


def _misplaced(members: list[Shape], align: str) -> dict[int, str]:
    """The shapes that differ grossly in what the alignment leaves in."""
    findings, factor = {}, _too_far(max(1, len(members) - 2))
    radii = np.array([_rms(_centred(member.points)) for member in members])
    if align == "none":
        central = _central_in_place(members)
        gaps = np.array([_rms(member.points - central.points) for member in members])
        for index in np.flatnonzero(gaps > max(GROSS * np.median(radii), factor * np.median(gaps))):
            findings[int(index)] = (
                f"is a far outlier: it is placed or turned unlike {central.source}. Move it, or use --align rigid."
            )
    middle = _middle(radii)
    ratios = radii / radii[middle]
    gaps = np.abs(np.log(ratios))
    for index in np.flatnonzero(gaps > max(np.log(OTHER_UNITS), 2 * FAR * gaps[_middle(gaps)])):
        cause = f"is a far outlier in size, {ratios[index]:.3g} times that of {members[middle].source}"
        findings[int(index)] = f"{cause}. Check its units, or use --align similarity."
    return findings


def _central_in_place(members: list[Shape]) -> Shape:
    panel = members[:: -(-len(members) // PANEL)]
    return min(panel, key=lambda shape: sum(_rms(shape.points - other.points) for other in panel))


def _most_central(shapes: list[Array]) -> int:
    """The shape nearest to the others, whichever their pose and handedness."""
    columns = np.hstack(shapes)
    count, dimension = len(shapes), shapes[0].shape[1]
    covariances = (columns.T @ columns).reshape(count, dimension, count, dimension).swapaxes(1, 2)
    overlaps = np.linalg.svd(covariances, compute_uv=False).sum(axis=-1) / len(columns)
    return int(np.sqrt(np.maximum(1 - overlaps, 0)).sum(axis=1).round(6).argmin())


def _best_start(points: Array, reference: Array) -> float:
    """The least distance over all rotations and all cyclic shifts of the rows."""
    spectra = np.fft.rfft(reference, axis=0)[:, :, None] * np.fft.rfft(points, axis=0).conj()[:, None, :]
    covariances = np.fft.irfft(spectra, len(points), axis=0) / len(points)
    likeliest = np.argsort(-np.einsum("sij,sij->s", covariances, covariances))[:MOST_SUSPECTS]
    return float(np.sqrt(max(0, 2 - 2 * _overlap(covariances[likeliest], 1).max())))


def _overlap(covariances: Array, handedness: int) -> Array:
    """The largest trace that a rotation (1) or a reflection (-1) gives each of a stack of covariances."""
    values = np.linalg.svd(covariances, compute_uv=False)
    values[:, -1] *= handedness * np.sign(np.linalg.det(covariances))
    return values.sum(axis=1)


def _too_far(witnesses: int) -> float:
    return FAR * (1 + FEW / witnesses)


def _middle(values: Array) -> int:
    return int(np.argsort(values, kind="stable")[(len(values) - 1) // 2])


def _centred(points: Array) -> Array:
    count = points.shape[-2]
    return points - np.full((1, count), 1 / count) @ points


def _normalised(points: Array) -> Array:
    centred = _centred(points)
    return centred / _rms(centred)


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...d,...d->...", vectors, vectors))


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.vdot(vectors, vectors) / len(vectors)))
