"""Headers of two lines, one of which repeats x and y, as pandas' MultiIndex and a spreadsheet's merged cells give."""

from collections.abc import Sequence

from dld_cli.io.text.cells import filled_on
from dld_cli.io.text.names import AXES, Role, plain_title, role_of


def joined_levels(above: list[str], header: list[str], below: Sequence[list[str]]) -> tuple[list[str], int] | None:
    """One title a column, and how many of the lines `below` belong to the header. None for a header of one line."""
    axes = [plain_title(cell) for cell in header]
    xs, ys = ([place for place, name in enumerate(axes) if name == axis] for axis in AXES[:2])
    if len(xs) < 2 or len(xs) != len(ys) or not below:
        return None

    def level_in(cells: list[str]) -> list[str] | None:
        level = filled_on(_padded(cells, len(header)))
        stems = [level[place] for place in xs]
        return level if len({"", *stems}) > len(xs) and stems == [level[place] for place in ys] else None

    first = min(xs[0], ys[0])
    titles, used = list(header), 0
    columns_are_specimens = False
    if xs[1] < ys[0] and (level := level_in(below[0])):
        used = 1
        columns_are_specimens = role_of(plain_title(level[0])) is Role.SPECIMEN
    elif not (level := level_in(above)):
        return None
    elif not all(_padded(above, len(header))[place] for place in xs + ys):  # merged cells
        titles = [own or upper for own, upper in zip(header, _padded(above, len(header)), strict=True)]
    for cells in below[used : used + 1]:
        if any(cells[:first]) and not any(cells[first:]):  # pandas names its index on a line of its own
            titles[:first] = _padded(cells, first)
            used += 1
    if first and columns_are_specimens:
        titles[first - 1] = "point"
    return [f"{level[at]}_{title}" if axes[at] in AXES else title for at, title in enumerate(titles)], used


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
