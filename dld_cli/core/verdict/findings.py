"""The one list of findings. A verdict is that of a fit's worst, and `docs/trust.md` explains their codes."""

from collections.abc import Iterable
from typing import NamedTuple


class Finding(NamedTuple):
    code: str
    verdict: str  # doubtful or failed
    keeps_out: bool  # of a build's model
    sentence: str


def _doubt(sentence: str) -> tuple[str, bool, str]:
    return "doubtful", False, sentence


def _objection(sentence: str) -> tuple[str, bool, str]:
    return "doubtful", True, sentence


def _failure(sentence: str) -> tuple[str, bool, str]:
    return "failed", True, sentence


FINDINGS = {
    # Of `register`.
    "other_object": _failure(
        "the scan does not look like the model's kind of object in any pose: "
        "check that scan and model belong together, and crop the scan to the object"
    ),
    "needs_mirror": _doubt("the mirror image fits much better: try --mirror"),
    "wrong_side": _doubt("the other side fits much better: check its row of --sides"),
    "sparse_model": _doubt(
        "the model's {count} points are too few to be found on a dense scan: "
        "build a dense model, and carry the landmarks with `dld build --transfer`"
    ),
    "moved_piece": _doubt(
        "a separate piece has moved beyond the model's modes, as at a joint: pass --refine to follow it"
    ),
    "missing_piece": _doubt(
        "one of the model's separate pieces was not found, so its place is a guess: check the scan"
    ),
    "not_converged": _doubt(
        "the fit was still moving when it stopped: look at it, and raise --max-iterations if you set it"
    ),
    "round_shape": _doubt("the shape is round, so the fit may have slid along it: pin it with --landmarks"),
    "rival_pose": _doubt("another pose fits about as well: settle it with --landmarks, or --pose keep"),
    "far_from_scan": _doubt(
        "the scan lies {height} from the fit, where this model leaves about {expected}: "
        "check that it shows the same kind of object, or try --refine"
    ),
    "not_close": _doubt("the fit is not close enough to rule out another place for it: look at it with --report"),
    "unexplained": _doubt("{share:.0%} of the scan's surface lies away from the fit: crop it to the object"),
    "missed_part": _doubt(
        "the fit misses the scan near {place}, and a part of the fit may belong there: "
        "if that is the object, give --landmarks there, and if not, crop it away"
    ),
    "past_cap": _doubt(
        "the flat face near {place} may be where the scan was cut, and the fit goes on past it: "
        "if it is, delete that face from the scan, and if not, pass --cuts none"
    ),
    "beyond_modes": _doubt(
        "the model's modes fall {length} short of the shape near {place}: pass --refine, or train on more shapes"
    ),
    "unlike_training": _doubt(
        "the shape is unlike the training shapes, with weights of {strain:.1f} standard deviations on average: "
        "train on more varied shapes, or check the scan"
    ),
    "few_points": _doubt("{count} points are too few to check a fit by: give a denser scan"),
    "mostly_unseen": _doubt(
        "the scan shows only {coverage:.0%} of the shape: scan more, or give --scale and --landmarks"
    ),
    "wide_guess": _doubt(
        "the {unseen:.0%} of the shape that the scan does not show is a guess, and may be {length} off near {place}: "
        "measure only the points that --properties marks as seen, or scan more"
    ),
    # Of `build`.
    "mirror_image": _failure("It fits as a mirror image of the others. Give --mirror for scans of both sides."),
    "other_side": _failure("It fits far better as the other side. Check its side, and that its parts are all of one."),
    "partial": _objection("It shows only {coverage:.0%} of the shape. The rest of its fit is the model's guess."),
    "cluttered": _objection("{share:.0%} of it is something else. Cut that away to have it in the model."),
    "too_loose": _failure(
        "It fits {looseness:.1f} times as loosely as most. Check that it is the same kind of object, and whole."
    ),
    "lacks_surface": _objection("It lacks {share:.0%} of the surface that the others show."),
    "turned_limbs": _objection("Its fit may be turned front to back, or have its limbs exchanged: look at it."),
    "distorted_limbs": _objection(
        "Its fit is distorted, as when a limb is cut off or fused with the body: look at it."
    ),
    "unstable": _doubt(
        "A second template puts part of it elsewhere, by {worst:.0%} of the root of its area: look at its fit."
    ),
    "unstable_group": _doubt("Two templates disagree on many of the scans, so no fit of this build is vouched for."),
    "uncovered": _doubt(
        "{share:.0%} of it lies far from every point, as a bone or a branch that the fit has missed would."
    ),
    "absent_region": _doubt(
        "Its ridges and hollows are not the template's, so it may not show that region at all: look at its fit."
    ),
    "may_be_cut": _doubt("It ends where the others go on, and that may be a cut: look at its fit."),
    "loose": _doubt("It fits {looseness:.1f} times as loosely as most. It may just be unusual: look at its fit."),
    "strained": _doubt("It differs from the others more than a smooth warp can follow: look at its fit."),
    "distorted": _doubt("The warp has stretched or folded it: look at its fit."),
    "turned_over": _doubt("It was fitted the other way up than most lie. If all do lie alike, give --pose keep."),
    "tied_pose": _doubt("Another pose fits it about as well: look at its fit, and settle it with --landmarks."),
    # Of the parts of `build --parts`.
    "part_size": _objection("{name}: It is {size:.2g} times its usual size beside {other}. Check its units."),
    "part_turned": _doubt("{name}: It is turned by {turn:.0f}° from its usual pose against {other}: look at its fit."),
    "part_shifted": _objection(
        "{name}: It lies far from its usual place against {other}. Check that both are in one frame."
    ),
    "part_loose": _doubt("{name}: It has no usual pose against {other}. Give --align parts."),
}


def finding(code: str, *, fails: bool = False, keeps_out: bool = False, **values: object) -> Finding:
    """A rule may make it graver than the list has it."""
    verdict, usually_keeps_out, sentence = FINDINGS[code]
    return Finding(code, "failed" if fails else verdict, usually_keeps_out or keeps_out, sentence.format(**values))


def verdict_of(findings: Iterable[Finding]) -> str:
    verdicts = {one.verdict for one in findings}
    return next((word for word in ("failed", "doubtful") if word in verdicts), "good")
