"""Gathering the `Evidence` on a fit."""

import math

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.estimate import Estimate
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.states import COEFFICIENTS
from dld_cli.core.quantiles import median
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import placed, state_of
from dld_cli.core.register.solve.widening import widened
from dld_cli.core.register.uncertainty import SAMPLE, Solution, Uncertainty, nearest_one
from dld_cli.core.scan.caps import Cap
from dld_cli.core.scan.view import surface_gaps
from dld_cli.core.verdict.evidence import Evidence, Part

PROBES = 2048
FARTHEST = 0.995  # the quantile that stands for the farthest part: a hand is more than the rest, a stray point less
EVEN_LAG = 0.02  # in the search's cost: a rival's chance of being the right one falls by 1/e with each
ROUND = 20  # symmetries, of the 29 turns that are tried about an axis
FREE_TURN = 1.9  # radii that nine in ten turns about an axis move a shape by, at most
EXACT = 0.05  # of the expected residual: only a shape's own points lie so close
BEHIND_CAP = (0.5, 2.5)  # in a cap's radii: a fit that goes on past it has points this far out


def solution_of(
    mixture: Mixture, estimate: Estimate, points: Array, ignored: Array | None, *, on_surface: bool
) -> Solution:
    pyramid = mixture.pyramid
    solving = widened(mixture) if estimate.wide else mixture
    pose, coefficients = estimate.wide or (estimate.pose, estimate.coefficients)
    state = state_of(pose, coefficients, solving.pyramid, mixture.view)
    output = mixture.view.frame(points)[pyramid.order]
    is_refined = estimate.displacement is not None
    solved = output
    if estimate.followed is not None:
        solved = mixture.view.frame(estimate.followed)[pyramid.order]
    elif estimate.wide or is_refined:
        solved = placed(solving.pyramid.full, state[None])[0, :, : pyramid.dimension]
    is_shown = np.ones(len(points), bool) if ignored is None else ~ignored
    if estimate.states is not None:
        is_shown &= estimate.states == 0  # `PointState.SEEN`, whose module a fit by the modes does not import
    return Solution(solving, state, solved, output, is_refined, on_surface, pyramid.left_out, is_shown[pyramid.order])


def gather(solution: Solution, estimate: Estimate, caps: list[Cap], frame: Similarity) -> tuple[Evidence, Uncertainty]:
    """`caps` are those that were left in the scan, and `frame` leads from the target to their coordinates."""
    mixture = solution.mixture
    moved = solution.closest
    radius = solution.radius
    tolerance = solution.tolerance
    view, pyramid = mixture.view, mixture.pyramid
    spacing = pyramid.full.spacing * radius
    resolution = view.at(PROBES)

    def worst(sizes: Array, places: Array) -> Part:
        row = np.argsort(sizes)[round(FARTHEST * (len(sizes) - 1))]
        return Part(float(sizes[row]) / radius, view.frame.inverse()(places[row][None].astype(np.float64))[0])

    places = resolution.places()
    normals = resolution.normals()
    distances, rows = nearest_one(moved, places, tiled=True)
    heights = np.abs(((places - moved[rows]) * normals).sum(axis=1))
    gaps = np.sqrt(surface_gaps(distances**2, heights**2, spacing))
    near = gaps <= max(3 * tolerance, median(gaps))
    unexplained = float(resolution.weights @ (gaps >= tolerance))
    height = float(median(heights[near])) / radius
    expected = mixture.expected_residual(radius) / radius
    misfit = float((heights if solution.on_surface else distances)[near].mean()) / radius

    sample = pyramid.sample(2 * PROBES)
    few = pyramid.sample(SAMPLE)
    back, _ = nearest_one(view.points, moved[sample], tiled=True)
    stride = math.ceil(len(view.everything) / (2 * PROBES))
    from_everything, _ = nearest_one(moved, view.everything[::stride], tiled=True)
    uncertainty = Uncertainty(solution, misfit, unexplained)
    errors = uncertainty.at(few)
    weights = estimate.wide[1] if estimate.wide else estimate.coefficients
    if estimate.followed is not None:  # the fit owes nothing to the modes, so their weights say nothing against it
        weights = weights[:0]
    can_slide = solution.on_surface and not mixture.bounds.landmarks and height > EXACT * expected
    can_slide = can_slide and len(pyramid.symmetries) >= ROUND
    rivalry = _rivalry(solution, estimate)
    if can_slide:
        rivalry = max(rivalry, FREE_TURN)
    evidence = Evidence(
        radius=radius / view.frame.scale,
        height=height,
        expected=expected,
        noise=view.noise / radius,
        unexplained=unexplained,
        stranded=worst(gaps if solution.on_surface else distances, places),
        coverage=float(np.average(solution.seen(back), weights=pyramid.full.shares[sample])),
        hanging=worst(back, moved[sample]),
        lacking=worst(np.linalg.norm(moved[sample] - solution.output[sample], axis=1), moved[sample]),
        uncertain=worst(errors * radius, solution.output[few]),
        cut=_passed_cap(solution, moved[sample[back > tolerance]], caps, frame),
        outlier_fraction=float(np.mean(from_everything > tolerance + spacing)),
        strain=float(np.linalg.norm(weights) / np.sqrt(max(len(weights), 1))),
        stretch=_stretch(solution) if unexplained and solution.on_surface and pyramid.modes else 0.0,
        can_slide=can_slide,
        on_surface=solution.on_surface,
        points=len(view.points),
        model_points=len(moved),
        bound=float(errors.mean()) + rivalry,
        rivalry=rivalry,
    )
    return evidence, uncertainty


def _passed_cap(solution: Solution, unseen: Array, caps: list[Cap], frame: Similarity) -> Part | None:
    """The first cap that has some of the fit's `unseen` points just behind it. A face of the object would have none."""
    from_view = frame.after(solution.mixture.view.frame.inverse())
    least, most = BEHIND_CAP
    for cap in caps:
        offsets = (from_view(unseen) - cap.centre) / cap.radius
        is_behind = (offsets @ cap.normal > least) & (np.linalg.norm(offsets, axis=1) < most)
        if is_behind.any():
            size = cap.radius / from_view.scale / solution.radius
            return Part(size, frame.inverse()(cap.centre[None].astype(np.float64))[0])
    return None


def _stretch(solution: Solution) -> float:
    strains = solution.mixture.pyramid.edges.linearised(solution.state[COEFFICIENTS:])[1]
    return float(np.abs(strains).max() * np.sqrt(len(strains)))


def _rivalry(solution: Solution, estimate: Estimate) -> float:
    """The mean distance to the other answer that matters most, times its chance of being the right one."""
    pyramid = solution.mixture.pyramid
    view = solution.mixture.view
    clear_lead = solution.mixture.tuning.clear_lead
    most = 0.0
    for rival in estimate.rivals:
        lag = rival.lag + (0 if rival.allowed else clear_lead)
        if rival.distance is None:
            states = np.array([solution.state, state_of(rival.pose, rival.coefficients, pyramid, view)])
            ours, theirs = placed(pyramid.levels[0], states)
            distance = np.linalg.norm(ours - theirs, axis=1).mean() / solution.radius
        else:  # a warp fits a wrong pose so well that any lead short of a clear one leaves the two even
            distance, lag = rival.distance, lag * (lag >= clear_lead)
        most = max(most, np.exp(-max(lag, 0) / EVEN_LAG) * distance)
    return float(most)
