"""Every tuned number of `build`, and of the surface fit that `register --refine` shares with it.

After changing one, run `python -m experiments.bench --parts build`. Lengths are in radii, as in `tuning.py`, unless a
comment says otherwise. A spacing is the distance between neighbouring points of a template or a cloud.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Curvature(NamedTuple):
    smoothing: int  # steps over the samples' neighbours
    radius: float  # at which it counts as strong, in roots of the area


@dataclass(frozen=True)
class Features:
    """The samples of a surface, and what each knows of its surroundings."""

    samples: int = 14000  # of a surface with no more area than a ball of its radius
    samples_a_point: float = 2.8  # where the template's size is given
    fewest_samples: int = 2800
    most_samples: int = 32000
    finer: int = 4  # times as many places give their triangles' normals
    patch: float = 1.8  # spacings, within which those make a sample's normal
    sides_apart: float = 1.5  # spacings that a normal counts for, so that the two sides of a thin wall do not mix
    neighbours: int = 9  # with the sample itself
    curvatures: tuple[Curvature, ...] = (Curvature(1, 0.045), Curvature(7, 0.075))
    border_width: float = 0.03  # in roots of the area
    open_surface: float = 0.02  # the mean nearness to a border from which that is a feature, and not a few holes


@dataclass(frozen=True)
class Matching:
    """How template and scan are paired, by position and features together."""

    # What a unit of each feature counts for, in roots of the area, where all shapes agree on that feature.
    feature_weights: tuple[float, ...] = (0.05, 0.05, 0.05, 0.012, 0.018, 0.03)
    normal_update: float = 0.6  # how far a normal follows the warp. The rest remembers which way its part faces.
    point_to_plane: float = 0.98  # the rest of a match's pull is from point to point
    tangential_cost: float = 0.1  # of a distance along the surface, most of which is the spacing of the samples
    outlying: float = 2.0  # a match at this many times the mean squared distance has half the weight
    border_rejection: float = 1.4  # how fast a match loses its weight on a border that the template lacks


class WarpLevel(NamedTuple):
    """So many points are matched, and moved by so many basis functions, with one step for each noise."""

    points: int
    rank: int
    noises: tuple[float, ...]


class Bump(NamedTuple):
    width: float
    height: float


@dataclass(frozen=True)
class Warping:
    # The Gaussian process.
    kernel: tuple[Bump, ...] = (Bump(1.5, 0.1), Bump(0.5, 0.04), Bump(0.18, 0.015))
    trial: WarpLevel = WarpLevel(400, 64, (0.3, 0.15, 0.08, 0.05, 0.05))  # only to tell poses apart
    coarse: WarpLevel = WarpLevel(900, 128, (0.3, 0.2, 0.12, 0.08, 0.05, 0.04))
    fine: WarpLevel = WarpLevel(5000, 352, (0.035, 0.03, 0.025, 0.025, 0.025, 0.025))
    prior_modes: int = 30
    solver_steps: int = 6

    # The membrane.
    stiffness: tuple[float, float] = (30.0, 0.5)  # first and last, on 5,000 points
    early_steps: int = 2
    last_steps: int = 4


class Heat(NamedTuple):
    """One stage of a race of ICP."""

    points: int  # that look for a match
    steps: int
    survivors: int


@dataclass(frozen=True)
class Posing:
    points: int = 768  # of each surface, for a match to be found among
    heats: tuple[Heat, ...] = (Heat(64, 4, 12), Heat(192, 5, 6))
    rival_cost: float = 1.6  # a pose that costs more than this many times the best is no rival
    same_turn: float = 25.0  # degrees within which two poses end in the same fit
    sliding: float = 40.0  # degrees within which two fits to a whole scan are in one pose
    expected_turn: float = 60.0  # degrees from how a scan should lie, within which it does
    unexpected: float = 1.5  # the factor on the cost of a pose that lies otherwise than the scanner suggests
    beyond_cut: float = 0.55  # what a point costs there, where one that is far from the other surface costs 1
    settling: Heat = Heat(160, 6, 1)
    trial_samples: int = 2048
    other_fit: float = 0.12  # the mean distance between two trials that are different answers


@dataclass(frozen=True)
class Marking:
    """Landmarks that guide a fit."""

    telling: float = 0.1  # a pose that misses them by this much costs twice as much
    patch: float = 0.015  # the share of the template that each draws along
    along_line: float = 0.02  # the same of an outline
    on_surface: float = 0.15  # one that lies farther from the template does not draw it
    exact: float = 0.02  # the slack of a point of the model that a user has placed


class PartSize(NamedTuple):
    share: float  # of the surface
    seeds: int  # places round which such a part is taken


@dataclass(frozen=True)
class Overlapping:
    """Posing where scan or template is cut."""

    points: int = 1024  # of each surface, for a match to be found among
    part_points: int = 256  # of which the parts are made
    parts: tuple[PartSize, ...] = (PartSize(0.75, 6), PartSize(0.55, 8), PartSize(0.4, 12), PartSize(0.28, 12))
    region_parts: tuple[PartSize, ...] = tuple(PartSize(0.2 / 1.45**step, 32 + 24 * step) for step in range(6))
    likely_parts: int = 8
    region_effort: int = 3  # times as many parts, and twice that many points, where the template is a region
    normal_weight: float = 0.2  # radii of the overlap
    search_weight: float = 0.12  # the same in the search for a match, in radii of either surface
    clear_opening: float = 0.03  # the length of the mean normal
    heats: tuple[Heat, ...] = (Heat(24, 2, 64), Heat(48, 4, 12), Heat(160, 8, 6))
    far: float = 0.3  # radii of the overlap: a wider gap costs no more


@dataclass(frozen=True)
class Cutting:
    # A scan's open rims.
    most_rims: int = 16
    shortest_rim: float = 0.2  # in roots of the area
    hole: float = 0.5  # the cosine at which the surface runs towards a rim's centre, from which that is a hole
    tip: float = 0.1  # the same, from which it may be a hole that has taken a tip
    sheet: float = 0.8  # the length of the mean normal from which a surface is a sheet, whose shape is its rim
    plane_rim: float = 0.06  # of its radius: a rim that keeps this near a plane was certainly cut
    steep_rim: float = 0.5  # if the surface meets that plane at this sine
    scrap: float = 0.05  # of the largest piece's area: a smaller one that a cut leaves loose is dropped

    # The group's ends.
    few: float = 0.25  # of the scans may be fragments
    same_end: float = 0.4  # ends this near each other on the template are one
    compared: int = 24  # scans, for whether an end is at one level
    far_share: float = 0.4  # of the template, on which they are aligned for that
    level_quantile: float = 0.7  # of the pairs of scans
    spread: float = 2.5  # rims are cuts if they lie this many times as far apart as the rest
    one_level: float = 0.05  # or if they lie this far apart, where they have not pulled the template
    hole_size: float = 0.3  # a rim at a tip that is narrower, and falls short of the others' surface by less, is a hole
    short_deviations: float = 3.0  # by which an end of its own must fall short of the others' surface, to be a cut

    # The shared part.
    samples: int = 7000  # of a scan, while the overlap is sought
    region_samples: int = 28000
    region_trials: int = 5  # scans that tell whether a user's template is a region
    region: float = 1.2  # a user's template is a region if the scans have this many times its area
    fragment: float = 0.7  # shows less than this of what most scans show
    fragment_gain: float = 0.15  # or is alone in lacking this much
    least_shared: float = 0.1  # of the template
    margin: float = 0.08  # within the shortest scan's cut, since later rounds move its fit a little
    first_reach: float = 0.2  # beyond the template's cuts, a scan is kept this far
    later_reach: float = 0.08  # and matched this far once there is an atlas, or a short template would creep along it
    clutter: float = 0.2  # how much farther off the template's surface
    overview: int = 2000  # samples of a scan that tell what was cut away


@dataclass(frozen=True)
class Limbs:
    """Shapes whose limbs move. Lengths are in roots of the area."""

    # Functional maps.
    nodes: int = 1000  # of the coarse copy of each mesh
    functions: int = 20
    sign_points: int = 200
    sign_steps: int = 3
    rigid_starts: int = 2  # maps that grow from rigid poses
    first_maps: int = 12
    map_points: int = 400
    sizes: tuple[int, ...] = (5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 20)
    oriented: int = 12  # the functions whose gradients tell left from right
    orientation: float = 3.0  # and their weight
    last_maps: int = 5

    # The trial warp of the coarse mesh.
    neighbourhood: float = 0.1  # over which the first rotations are fitted
    trial_stiffnesses: tuple[float, ...] = (30, 30, 10, 10, 3, 3)
    trial_steps: int = 3
    normal_weight: float = 0.03
    spacing_cost: float = 0.7  # the share of the best trial's cost that is only the spacing of its points
    close_call: float = 1.6  # trials that cost at most so many times the best, without that share, are warped in full
    contenders: int = 3

    # The warp of the template.
    smoothing: float = 0.5  # of the rotations
    first_stiffnesses: tuple[float, ...] = (100, 30, 10)  # on 5,000 points
    later_stiffnesses: tuple[float, ...] = (30, 10)
    steps: int = 4  # at each
    averaged: int = 50  # fits, for the shape at rest
    feature_gains: tuple[float, ...] = (1, 1, 1, 2, 2, 0)  # times the usual weights, since position tells less
    polish_gains: tuple[float, ...] = (1.6, 1.6, 1.6, 3, 3, 0)


@dataclass(frozen=True)
class Joints:
    """Separate pieces that each have their own pose. Lengths are in roots of the whole's area."""

    # Recognising them.
    large: float = 0.05  # of the largest piece's area. A smaller one moves with its neighbour.
    most_pieces: int = 32
    usual: float = 0.2  # of the scans must have so many pieces apart, for the template to have them

    # Laying them on a scan. A point costs its squared distance over that of `far`, and at most 1.
    samples: int = 3000  # of the scan
    far: float = 0.045
    normal_weight: float = 0.03
    fitting: float = 0.4  # if no piece costs more where the whole's pose puts it, no joint has turned far
    lacking: float = 0.75  # a piece that costs more wherever it is put is not in the scan
    heats: tuple[Heat, ...] = (Heat(32, 4, 4), Heat(96, 6, 1))
    proportions: float = 4.0  # the weight of a piece's spreads beside its place, when all are paired at once
    alike_pairings: float = 0.1  # of the cost of a pairing, which is only natural variation
    poses_a_side: int = 2
    resized: float = 0.3  # the logarithm of how much a piece's scale may differ from the anchor's
    anchoring_pieces: int = 3  # the largest, whose poses alone are tried for the whole
    same_anchor: float = 0.15  # radii
    same_place: float = 1.5  # times `far`: two arrangements that lie this near each other are one
    rivals: int = 3
    rival_cost: float = 1.3
    lacking_power: float = 4.0  # a trial's cost is divided by this power of the share of the template that it finds

    # Fitting them.
    points_a_piece: float = 0.68  # of a single bone's, at least
    counted: int = 5  # pieces, for that
    shown: float = 0.3  # of a piece must lie on one of the scan's, to share that with another
    least_shown: float = 0.05  # or to have it alone
    matched: float = 1.5  # a piece gets this many times its share of the points that a level of the warp matches
    least_matched: float = 0.3

    # `register`.
    moved: float = 0.045  # in roots of its own area: a piece this far from the stored shape's is beyond the modes
    most_lacking: float = 0.6  # of the template


@dataclass(frozen=True)
class Projecting:
    normal_weight: float = 0.3  # spacings. It keeps a point on its own side of a thin wall.
    over_a_hole: float = 1.5  # spacings: a point this far beyond the scan's border stays where the warp put it
    flat: float = 60.0  # degrees between two triangles of the template, within which they must not fold
    folded: float = 100.0  # degrees between them in a fit
    unfoldings: int = 8
    probes: int = 1500  # of the scan, for the gap


@dataclass(frozen=True)
class Tips:
    """Drawing a fit out into what sticks out of it. Lengths are in spacings."""

    steps: int = 3
    corners: int = 30_000  # of the scan that are looked at, at most
    least: float = 0.1  # how far one sticks out
    most: float = 2.5  # beyond that, it is something that the template lacks
    bulges: float = 3.0  # times the height of the fit's point over its neighbours: a flat fit has missed no tip
    outward: float = 0.3  # the cosine between that way and the fit's normal
    weight: float = 3.0  # of a pull, where staying on the surface has 1
    friction: float = 0.1
    stiffness: float = 0.3
    sweeps: int = 6
    still: float = 0.01  # a point that would move less stays


@dataclass(frozen=True)
class Refining:
    """What `register --refine` takes for the object, and for the part of the model that the scan shows."""

    near: float = 2.0  # spacings from the model's fit: farther samples are clutter
    most_points: int = 20_000  # a finer model is carried by an even template


@dataclass(frozen=True)
class Patching:
    """`build --transfer`. Lengths are in roots of the area."""

    radius: float = 0.035
    share: float = 0.012  # of the model's points, at most
    normal_weight: float = 0.005  # keeps a patch on its own side of a thin wall
    steps: int = 3
    point_to_point: float = 0.02  # of a match's pull. The rest is towards the tangent plane.
    stiffness: float = 0.005  # the price of stretching and turning a patch
    anchoring: float = 0.0005  # and of moving it
    trust: float = 0.6  # how far a landmark goes from its corresponding place towards its patch's
    most_votes: int = 12
    median_steps: int = 5
    softening: float = 0.3  # of the mean distance between the votes: nearer ones count alike


class Tangent(NamedTuple):
    width: float  # of its smoothing, as a share of the line
    weight: float
    first_reliability: float  # while the template is one specimen, whose fine teeth are its own


@dataclass(frozen=True)
class Outlines:
    # Chaining the points.
    traced: float = 2.0  # rows that step no farther than this many spacings, on average, were traced along the line
    closed: float = 2.0  # an outline whose ends lie within this many of its longer steps has no ends
    most_chained: int = 3000
    longest_link: float = 3.0  # spacings
    stranded: float = 0.005  # a piece with a smaller share of the points is dropped

    # Matching.
    points: int = 500
    fewest_points: int = 200  # of a template; a smaller model is carried by one of this size
    samples_a_point: int = 3
    tangents: tuple[Tangent, ...] = (Tangent(0.0025, 0.55, 0.2), Tangent(0.015, 0.7, 1.0))
    stretch_price: float = 0.1  # squared radii, for a step that is twice as long as the template's
    smoothing: tuple[float, ...] = (0.05, 0.02)  # of the warp after each match, as a share of the line
    close_enough: float = 0.15  # its square is part of every cost, or in a uniform group a trifle would look odd
    trial_points: int = 100
    trials: int = 8
    first_points: int = 32  # tried on a closed outline


@dataclass(frozen=True)
class Meshing:
    # A mesh through a cloud.
    neighbours: int = 12
    most_cells: int = 200  # along the longest side
    band: int = 3  # cells round the points in which the distance is found
    rim: float = 0.45  # of a neighbourhood's radius: a place that far to one side of its points is beyond their rim

    # A coarser copy of a scan. The fit draws the same few samples from either.
    most_faces: int = 400_000
    coarse_faces: int = 150_000

    # An even mesh.
    finer: float = 0.6  # the longest edge that cells are grown on, as a share of the even mesh's
    centrings: int = 4
    mendings: int = 3
    reserve: float = 0.04  # the share of the points that is held back for mending


class Stint(NamedTuple):
    """One stage of the competition of plans."""

    scans: int  # tried so far
    lag: float  # a plan that costs more than this many times the best drops out


@dataclass(frozen=True)
class Planning:
    """Plans are tried on a few scans, at low resolution."""

    points: int = 1000  # of a template, for each ball's worth of area
    stretch: float = 0.04  # roots of the area that a mean absolute logarithm of 1 counts for
    stints: tuple[Stint, ...] = (Stint(3, 1.15), Stint(6, 1.06), Stint(10, 1.0))
    templates: int = 5  # scans that are tried as the first template
    costly_templates: int = 3  # the same where each trial is slow
    complexity: float = 1.08  # the factor on the cost of limbs and of cuts, each of which fits more freely
    of_pieces: float = 1.02  # the same of pieces, which cost only time where none has moved
    oddity: float = 1.015  # the same for each scan that is more typical than the template's
    least_with_limbs: float = 0.011  # what a fit with limbs costs at best, with its price
    plump: float = (
        0.135  # a plumper shape seldom has limbs, and is tried with them only if a smooth warp costs more than
    )
    least_for_plump: float = 0.0155


@dataclass(frozen=True)
class Bearing:
    """What the first round shows of the scanner's frame and of the landmarks."""

    sharing: float = 0.8  # of the scans must lie alike or nearly tie with that, for the frame to count
    agreeing: float = 0.5  # and so many must lie alike by their shape alone
    chance: float = 0.01  # that they do by luck, at most
    turned_over: float = 0.2  # of the scans, before that is worth a word
    marked: int = 6  # scans on which the landmarks' places are tried
    readings: int = 3  # of those places
    other_reading: float = 0.3  # the median distance between two that differ
    slack: tuple[float, float] = (0.03, 0.15)  # the least and the most
    gross: float = 0.3  # a landmark that lies this far from the fit's may be misplaced
    dragging: float = 1.3  # and is, if following it makes the fit cost so many times as much


@dataclass(frozen=True)
class Checking:
    """The second template. Lengths are in roots of the area."""

    voters: int = 11  # scans that say where its points lie on the first
    worst: float = 0.97  # the quantile that stands for a scan's farthest part
    agreeing: float = 0.1  # up to here, the two give that part the same place
    refuted: float = 1.3  # the second template's own answer does not count if it costs so many times the build's
    shared_doubt: float = 0.3  # of the scans: where more are in doubt, the group's consensus is so too


@dataclass(frozen=True)
class Rounds:
    count: int = 3
    points: int = 5000  # of a template by default. Thin walls get more, for their area and their sharp rims.
    usual_bending: float = 18.5  # of a long bone. Points grow with its square, which keeps the angles between them.
    most_for_bending: int = 10000
    fewest_points: int = 1000  # a smaller model is carried by a template of this size
    most_points: int = 16000
    most_inliers: int = 200  # more would no longer change the atlas, and a round would cost more than in proportion
    copy: float = 0.3  # of the usual distance between fits: a nearer one is of the same specimen
    neighbours: int = 3  # the most similar scans, on which a doubtful pose is sought again


@dataclass(frozen=True)
class Screening:
    """Looseness is a fit's root-mean-square distance over the usual one."""

    loose: float = 1.5
    too_loose: float = 2.2
    vouched: float = 3.0  # a scan stays in up to here, if the model of the others fits the whole of it well
    odd: float = 1.15  # in a group that fits evenly, this is odd already
    odd_deviations: float = 6.0
    ordinary: float = 0.009  # the strain that bones and teeth come to
    strained: float = 0.018  # bodies with moving limbs reach it
    usual_scans: int = 24  # whose median says what is stretched or folded
    stretched: float = 0.2  # the mean absolute logarithm of the edges over their usual lengths
    folded: float = 0.005  # of the neighbouring triangles, before the projection unfolds them
    turned: float = 0.17  # how much less than usual the curvature of a shape with limbs correlates with the mean's
    absent: float = 0.55  # the share of that correlation which it must have with a region that the user has cut out
    tie: float = 1.1  # how many times as much the next best pose costs
    clear_lead: float = 1.25  # the same
    other_side: float = 0.65  # a scan is of the other side where its mirror image costs less than this share
    whole: float = 0.9  # the share of the model that a whole scan shows, and of the scan that the model explains
    scrap: float = 1 / 3  # something that matches less of the model than this, and doubtfully, may be anything
    unseen: float = 0.04  # of the template's points beyond a scan's border, over the usual share
    far_off: float = 0.04  # in roots of the area: a part of a scan that lies so far from its fit is not covered
    uncovered: float = 0.01  # of the scan
    odd_stretch: float = 2.0  # times the usual one
    other_units: float = 5.0  # times the usual size


FEATURES = Features()
MATCHING = Matching()
WARPING = Warping()
POSING = Posing()
LANDMARKS = Marking()
OVERLAP = Overlapping()
CUTS = Cutting()
LIMBS = Limbs()
JOINTS = Joints()
PROJECTING = Projecting()
TIPS = Tips()
REFINING = Refining()
PATCHES = Patching()
OUTLINES = Outlines()
MESHING = Meshing()
PLANNING = Planning()
BEARING = Bearing()
CHECKING = Checking()
ROUNDS = Rounds()
SCREENING = Screening()
