"""A table's numbers respelled with decimal points and no thousands marks, once the user has named the decimal mark."""

import re

from dld_cli.core.errors import DldError
from dld_cli.io.text.cells import is_comment
from dld_cli.io.text.plain import excerpt

# A cell of digits and marks between separators other than the comma.
_CELL = re.compile(r'(?<![^\s;|"])(?!(?<="),)[-+]?[.,]?[0-9][0-9.,]*(?<![.,])(?:[eE][-+]?[0-9]+)?(?![^\s;|"])')
_NUMBER = r"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+)(?:{decimal}[0-9]+)?(?:[eE].*)?"
_NUMBERS = {
    "point": re.compile(_NUMBER.format(thousands=",", decimal=r"\.")),
    "comma": re.compile(_NUMBER.format(thousands=r"\.", decimal=",")),
}
_PLAIN = {"point": str.maketrans("", "", ","), "comma": str.maketrans(",", ".", ".")}
# A row in which commas are both the decimal marks and the separators.
_ONLY_COMMAS = re.compile(r"[-+0-9]+(?:,[-+0-9]+)+")
_PAIR = re.compile(r"([-+]?[0-9]+),([0-9]+)(?![-+0-9])")


def with_decimal_points(text: str, decimal: str, first: int = 1) -> str:
    return "\n".join(_respelled(line, number, decimal) for number, line in enumerate(text.split("\n"), first))


def _respelled(line: str, number: int, decimal: str) -> str:
    if decimal == "comma" and _ONLY_COMMAS.fullmatch(line.strip()):
        paired = _PAIR.sub(r"\1.\2", line)
        if not all("." in cell for cell in paired.split(",")):
            cause = f"line {number}: the commas in {excerpt(line)} do not pair up into numbers"
            raise DldError(cause, "Save the table with semicolons or tabs between its cells")
        return paired
    cells = _CELL.findall(line)
    if is_comment(line) or cells == [line.strip()]:  # the latter is a row with commas between its cells
        return line
    wrong = [cell for cell in cells if not _NUMBERS[decimal].fullmatch(cell)]
    if wrong and len(cells) > 1:
        cause = f"line {number}: {excerpt(wrong[0])} is not a number with a decimal {decimal}"
        raise DldError(cause, "Use one decimal mark throughout, and check --decimal")
    return line if wrong else _CELL.sub(lambda cell: cell[0].translate(_PLAIN[decimal]), line)
