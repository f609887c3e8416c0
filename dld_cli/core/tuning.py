"""Every tuned number of the default method. After changing one, run `make bench QUICK=1`.

Lengths are in radii: the root-mean-square distance of a surface from its centre. A spacing is the distance between
neighbouring points or clusters.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Overlap(Enum):
    """What a run of EM takes the scan to be."""

    FULL = auto()  # the object: every model point is due its share of the matches
    PARTIAL = auto()  # a part of it: model points may go unmatched
    CLUTTERED = auto()  # the object among other surfaces, such as hair, which must not draw the model out


class Stage(NamedTuple):
    """One run of EM on a surface."""

    clusters: int  # of the scan
    modes: int
    samples: float  # how many independent points the data count as, against the prior
    heat: float = 1.2  # the first floor under σ, as a multiple of the last
    iterations: int = 12


class ScatterStage(NamedTuple):
    """One run of EM in a scatter."""

    entrants: int
    modes: int
    iterations: int
    sigmas: tuple[float, float]  # the first and last floor under σ
    balances: tuple[float, ...]  # balancing helps when every point is there and harms when not, so both are tried


class Round(NamedTuple):
    """One race from new starts. A larger one misses less and takes longer."""

    overlap: Overlap
    starts: int
    cuts: int  # the cut-down exemplars that the starts are picked from; 0 for whole ones
    survivors: tuple[int, int, int]  # into each stage
    random_turns: bool = False


@dataclass(frozen=True)
class Tuning:
    near: float = 0.08  # the one length: a point this near a surface lies on it. All others are multiples of it.

    # The search. A round that is None is left out, and so is any mechanism whose number is 0.
    stages: tuple[Stage, ...] = (Stage(128, 24, 40, heat=2.0), Stage(256, 40, 120), Stage(512, 80, 400))
    whole_round: Round = Round(Overlap.FULL, 300, 0, (24, 8, 3))
    partial_round: Round | None = Round(Overlap.PARTIAL, 1500, 1200, (200, 40, 10))
    cluttered_round: Round | None = Round(Overlap.CLUTTERED, 2000, 1200, (240, 48, 10), random_turns=True)
    scatter_stages: tuple[ScatterStage, ...] = (
        ScatterStage(2000, 6, 14, (0.25, 0.08), (0.0,)),
        ScatterStage(40, 24, 16, (0.12, 0.04), (0.0, 0.9)),
        ScatterStage(8, 200, 20, (0.07, 0.02), (0.0, 0.9)),
    )
    symmetric_poses: int = 64  # tried, where the mean is nearly symmetric
    restarts: int = 2  # how many of the best poses are tried with other shapes
    restart_survivors: tuple[int, int, int] = (32, 10, 3)
    reaches: int = 4  # how many of the model's points are tried on each unexplained place of a part
    reach_gain: float = 0.02  # in cost: a reach that gains less has only moved a part that the scan does not show
    whole: float = 0.9  # above this coverage, the whole model is taken to be in view
    tight: float = 0.8  # of the expected residual; right fits lie at about half
    clear_lead: float = 0.1  # in cost: a pose that is ahead by less is in doubt
    symmetric_noise: float = 0.15  # in cost: a symmetric model's poses differ this much by chance

    # The cost of a hypothesis.
    backward_weight: float = 0.6  # less lets hair outvote a face; more shrinks the model into a fragment
    prior_weight: float = 0.3  # of the squared coefficients, against one probe

    # EM.
    sigma_floor: float = 0.35  # spacings; lower and clusters snap to one another, higher and thin parts shrink
    momentum: float = 0.5  # EM slides slowly along a surface; more than this overshoots in so few iterations
    hessian_age: int = 3  # iterations
    balance: float = 0.5  # more finds a stray limb sooner, and is more easily misled
    landmark_weight: float = 0.05  # a landmark pulls like this share of the scan
    omega_range: tuple[float, float] = (0.01, 0.8)
    cluttered_omega: float = 0.98  # so high that a point on the model is half an outlier, and one beside it whole

    # The polish.
    samples: float = 450.0  # misfit is smooth along a surface, so more points than this bring no new evidence
    fine_balance: float = 0.95  # near 1, the scan's density says where each point belongs
    fine_momentum: float = 0.6
    edge_stiffness: float = 150.0  # how many independent measurements the edge prior counts as
    denser: float = 1.6  # the model's spacing over the scan's, above which point-to-plane steps pay

    @property
    def far(self) -> float:
        """Wider gaps all count as a miss, so that clutter costs every hypothesis alike."""
        return 3.75 * self.near

    @property
    def other_pose(self) -> float:
        """The root-mean-square distance between two fits that are different answers."""
        return 6.25 * self.near


@dataclass(frozen=True)
class Cleaning:
    """What is taken for clutter in a scan. A neighbourhood's width is its radius over that of the densest ones."""

    neighbours: int = 12
    fewest: int = 200  # in a smaller set, local density says little
    loose_width: float = 5.0  # past this a point is dropped, unless it lies flat
    stray_width: float = 12.0  # and past this, always
    flat: float = 0.04  # of a neighbourhood's variance, along its normal
    thickest: float = 0.12  # of the same: a scan that is fuller than this has no planes to speak of
    plane_share: float = 0.2  # of the surface, for a floor or table; the cut face of a bone is smaller
    plane_thickness: float = 0.004


@dataclass(frozen=True)
class Caps:
    """What counts as a cap. Lengths are in the cap's own radii, and angles in degrees."""

    samples: int = 4096  # of the scan, at most
    patch: int = 10  # a sample and its neighbours
    tries: int = 24  # the flattest patches that are grown
    growths: int = 4
    fewest_samples: int = 18
    elongation: float = 3.0  # its length over its width, at most: the side of a shaft is flat too
    thickness: float = 0.1  # how far its samples may lie from its plane
    tilt: float = 25.0  # and how far their normals may lean
    most_roughness: float = 0.04
    certain_roughness: float = 0.016
    wall: float = 0.4  # how far beyond its rim the wall is looked at
    steep: float = 45.0  # how far the wall's normals lean, at least
    wall_share: float = 0.6
    gap: float = 75.0  # the widest direction without a wall
    skin: float = 0.08  # what is taken off with the cap, since its rim may be rounded
    grid_thickness: float = 0.75  # voxels from a grid's edge, within which a sample lies on its cap
    grid_rounding: float = 1.5  # the same, within which the smoothing has rounded the surface
    dome: float = 2.0  # where the object is so many times as wide in area a radius deeper, the flat is only its top
    exact_roughness: float = 0.003  # unless it is as flat as this
    terrace: float = 1.4  # the same a slice deeper, where flats lie in parallel below it


TUNING, CLEANING, CAPS = Tuning(), Cleaning(), Caps()
