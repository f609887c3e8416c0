"""The sets of x, y and z in a header, and which of them are points."""

import re
from collections import Counter
from typing import NamedTuple

from dld_cli.core.errors import DldError
from dld_cli.io.text.layout import Layout
from dld_cli.io.text.names import AXES, Role, role_of
from dld_cli.io.text.plain import excerpt

FEWEST_POINTS = 3  # two sets of x and y are more likely two readings of one point
# The words for what a point has beside its position, and for what a specimen has beside its points.
_OF_POINT = re.compile("n|norm|normals?|vel|velocity|sd|std|se|var|error|err|residual")
_OF_SPECIMEN = re.compile(
    "pos|position|centroid|centre|center|mean|origin|scale|spacing|site|find|spot|findspot|gps|utm|geo|grid|map|loc"
    "|location|locality|pixels?|px|voxels?|size|pixelsize|voxelsize|res|resolution|dpi|image|img|offset|shift"
    "|translation|rot|rotation|stage|camera|crop|bbox|min|max|collection|capture|coords?|mm"
)
_STAGE = re.compile(r"\b(?:raw|orig|original|proc|procrustes|gpa|aligned|scaled|fit|fitted|pred|predicted|px|mm)\b")
_AXIS_WORDS = re.compile("[xyz]"), re.compile("[xyz][0-9].*")
_POINT_PREFIXES = {"", "x", "p", "l", "v", "sl", "land", "coord", "coords"}


class ColumnSet(NamedTuple):
    """`stem` is what the titles say beside the axis, and `places` has the column of each axis."""

    stem: str
    places: dict[str, int]

    def title(self, layout: Layout) -> str:
        return excerpt(layout.written[min(self.places.values())])

    def name(self, layout: Layout) -> str:
        """The stem as the header spells it."""
        x, y = (layout.written[self.places[axis]] for axis in AXES[:2])
        at = next((at for at, pair in enumerate(zip(x, y, strict=False)) if pair[0] != pair[1]), 0)
        after = re.sub(r"\s*[(\[].*", "", x[at + 1 :])
        return (x[:at].rstrip("_.- ") + after).strip("_.- ") or self.stem


def column_sets(titles: list[str]) -> list[ColumnSet]:
    """A repeated title starts a new set."""
    sets: dict[tuple[str, int], ColumnSet] = {}
    repeats: Counter[tuple[str, str]] = Counter()
    known = set(titles)
    for place, title in enumerate(titles):
        if found := _axis_and_stem(title, known):
            axis, stem = found
            repeat = repeats[found]
            new = ColumnSet(f"{stem} {repeat}".strip() if repeat else stem, {})
            sets.setdefault((stem, repeat), new).places[axis] = place
            repeats[found] += 1
    return list(sets.values())


def point_sets(sets: list[ColumnSet]) -> list[ColumnSet]:
    """Those with x and y whose titles do not say that they are something else, such as a find spot or an error."""
    whole = [one for one in sets if "x" in one.places and "y" in one.places]
    sizes = Counter(pattern_of(one.stem) for one in whole)
    points = [one for one in whole if sizes[pattern_of(one.stem)] >= FEWEST_POINTS or not _is_metadata(one.stem)]
    positions = [one for one in points if not _is_beside_point(one.stem)]
    return positions if len(positions) >= FEWEST_POINTS else points


def check_axes(layout: Layout, sets: list[ColumnSet], points: list[ColumnSet], axes: tuple[str, ...]) -> None:
    patterns = {pattern_of(one.stem) for one in points}
    for one in sets:
        is_torn = len(one.places) == 2 and "z" in one.places and not _is_metadata(one.stem)
        absent = [axis for axis in axes if axis not in one.places]
        if absent and (is_torn or pattern_of(one.stem) in patterns):
            remedy = "Give every point all its coordinates, or if this is no point, take the axis out of its titles"
            raise DldError(f"has no column {absent[0]} to go with {one.title(layout)}", remedy)


def check_stages(layout: Layout, points: list[ColumnSet]) -> None:
    """Refuse the same points twice, such as raw and aligned."""
    seen: dict[str, ColumnSet] = {}
    for one in points:
        earlier = seen.setdefault(_STAGE.sub("", one.stem).strip(), one)
        if earlier.stem != one.stem:
            cause = f"{earlier.title(layout)} and {one.title(layout)} may be two points, or one point given twice"
            raise DldError(cause, "Number all the points in one series, or delete the columns of one version")


def is_point_number(stem: str) -> bool:
    """Whether it is such as `3`, `lm3` or `point 3`."""
    found = re.fullmatch(r"(\D*?) ?[0-9]+", stem)
    return found is not None and (found[1] in _POINT_PREFIXES or role_of(found[1]) is Role.POINT)


def pattern_of(stem: str) -> str:
    return re.sub("[0-9]+", "0", stem)


def _is_metadata(stem: str) -> bool:
    words = stem.split()
    return bool(words) and all(_OF_SPECIMEN.fullmatch(word) or _OF_POINT.fullmatch(word) for word in words)


def _is_beside_point(stem: str) -> bool:
    """As in `x1_sd`. A short word alone, as in `se_x` or `n1_x`, may name a landmark."""
    words = stem.split()
    return len(words) > 1 and any(len(word) > 1 and _OF_POINT.fullmatch(word) for word in words)


def _axis_and_stem(title: str, titles: set[str]) -> tuple[str, str] | None:
    words = title.split()
    for pattern in _AXIS_WORDS:
        for at in reversed(range(len(words))):
            if pattern.fullmatch(words[at]):
                return words[at][0], " ".join(filter(None, [*words[:at], words[at][1:], *words[at + 1 :]]))
    if title[:1] in AXES and sum(axis + title[1:] in titles for axis in AXES) > 1:
        return title[0], title[1:]
    return (title[-1], title[:-1]) if title[-1:] in AXES else None
