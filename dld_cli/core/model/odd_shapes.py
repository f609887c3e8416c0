"""Which shape of a training set is the odd one, and how.

Every shape is compared with the most central one, and judged by how the rest of the set compares with it.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.model.comparison import (
    CLEARLY_BETTER,
    FAR,
    NOTICEABLE,
    PANEL,
    CentralShape,
    LaidShape,
    Usual,
    centred,
    norms,
    overlap,
    panel_of,
    rms,
    too_far,
)

GROSS = 0.3  # radii: no smaller difference is reported unless something explains it
UNRELATED = 0.9  # a difference this large is reported even in a set too small to say what is usual
OTHER_UNITS = 2.0  # below the closest pair of usual units, inches and centimetres
MOST_SUSPECTS = 32  # points of one shape that are tried as swapped pairs

_SAME_ORDER = "Row i must be the same point in every shape: mend this one or leave it out."
_CHECK = "Check its points and their order, or leave it out."


def warn_of_odd_shapes(members: list[Shape], align: str) -> None:
    """One warning for each shape that is out of order or far from the rest."""
    centre, reference, views = panel_of(members)
    whole_panel = Usual.among(list(views.values()))

    def judged(index: int) -> tuple[bool, str | None]:
        view = views.get(index) or reference.view(members[index].points)
        usual = Usual.among([other for other in views.values() if other is not view]) if index in views else whole_panel
        return reference.is_torn(view), disorder(view, reference, usual) or _distance(view, reference, usual)

    indices = [index for index in range(len(members)) if index != centre]
    results = in_parallel(judged, indices)
    torn = sum(is_torn for is_torn, _ in results)
    findings = {index: finding for index, (_, finding) in zip(indices, results, strict=True) if finding}
    if torn > max(1, len(members) / 2):
        cause = f"most shapes have their points in another order than {reference.source}, as if shuffled"
        warn(f"{cause}. Bring them into correspondence first: row i must be the same point in every shape.")
        return
    sound = [index for index in sorted(views, key=lambda index: views[index].distance) if index not in findings]
    if len(sound) > 1 and (finding := _second_opinion(members[centre], [members[index] for index in sound])):
        findings[centre] = finding
    if align != "similarity":
        findings = _misplaced(members, align) | findings
    for index, finding in sorted(findings.items()):
        either = " With two shapes, either may be the odd one." * (len(members) == 2)
        warn(finding + either, members[index].source)


def _second_opinion(central: Shape, others: list[Shape]) -> str | None:
    """A few wrong points among many do not keep a shape from being central, so it is judged by its nearest."""
    reference = CentralShape(others[0])
    view, usual = reference.view(central.points), Usual.among([reference.view(other.points) for other in others[1:]])
    return disorder(view, reference, usual) or _distance(view, reference, usual)


def disorder(view: LaidShape, reference: CentralShape, usual: Usual) -> str | None:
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


def _swapped_pair(view: LaidShape, reference: CentralShape, usual: Usual) -> list[int] | None:
    """Two points that are both far out of place, and both in place once exchanged."""
    lengths = norms(view.kinks)
    strangeness = usual.strangeness(view) * (lengths > max(NOTICEABLE, reference.spacing))
    suspects = np.flatnonzero(strangeness > min(usual.factor, too_far(2)))
    if len(suspects) < 2:
        return None
    suspects = suspects[np.argsort(-strangeness[suspects])[:MOST_SUSPECTS]]
    moves = view.points[suspects][None] - view.points[suspects][:, None]
    coupling = 1 + reference.averaging[suspects][:, suspects].toarray()
    left = norms(view.kinks[suspects][:, None] + coupling[..., None] * moves) / lengths[suspects][:, None]
    left = np.maximum(left, left.T)
    pair = np.unravel_index(left.argmin(), left.shape)
    return sorted(suspects[list(pair)].tolist()) if left.min() < CLEARLY_BETTER else None


def _distance(view: LaidShape, reference: CentralShape, usual: Usual) -> str | None:
    unrelated = view.distance > max(UNRELATED, usual.distance / CLEARLY_BETTER)
    if unrelated or (view.distance > GROSS and view.distance / usual.factor > usual.distance):
        return f"is a far outlier: it differs from {reference.source} by {view.distance:.0%} of its radius. {_CHECK}"
    lengths = norms(view.kinks)
    strays = (lengths > GROSS) & (usual.strangeness(view) > usual.factor / CLEARLY_BETTER)
    if strays.any():
        worst = (lengths * strays).argmax() + 1
        return f"is a far outlier at point {worst} (counting from 1), compared with {reference.source}. {_CHECK}"
    return None


def _misplaced(members: list[Shape], align: str) -> dict[int, str]:
    """The shapes that differ grossly in what the alignment leaves in."""
    findings, factor = {}, too_far(max(1, len(members) - 2))
    radii = np.array([rms(centred(member.points)) for member in members])
    if align == "none":
        central = _central_in_place(members)
        gaps = np.array([rms(member.points - central.points) for member in members])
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
    return min(panel, key=lambda shape: sum(rms(shape.points - other.points) for other in panel))


def _best_start(points: Array, reference: Array) -> float:
    """The least distance over all rotations and all cyclic shifts of the rows."""
    spectra = np.fft.rfft(reference, axis=0)[:, :, None] * np.fft.rfft(points, axis=0).conj()[:, None, :]
    covariances = np.fft.irfft(spectra, len(points), axis=0) / len(points)
    likeliest = np.argsort(-np.einsum("sij,sij->s", covariances, covariances))[:MOST_SUSPECTS]
    return float(np.sqrt(max(0, 2 - 2 * overlap(covariances[likeliest], 1).max())))


def _middle(values: Array) -> int:
    return int(np.argsort(values, kind="stable")[(len(values) - 1) // 2])
