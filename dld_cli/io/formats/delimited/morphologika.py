"""Morphologika's text: sections such as [individuals] and [rawpoints], with comments after an apostrophe."""

import re
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.stack import named_shapes
from dld_cli.io.text.cells import is_comment
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import read_text

_SECTION = re.compile(r"\[ *([A-Za-z ]+?) *\](.*)")
_PADDING = ' \t,;|"'  # what a spreadsheet leaves around a lone cell


def read(path: Path) -> list[Shape]:
    check_lines(path, "points")
    sections, remarks = _sections(Lines.of(read_text(path)))
    count, size, dimension = (_count(sections, name) for name in ("individuals", "landmarks", "dimensions"))
    if dimension not in (2, 3):
        raise DldError(f"has {dimension} as its [dimensions]", "Give 2 or 3")
    check_limit(count * size, "points")
    rows = sections.get("rawpoints", Lines([], []))
    if len(rows) != count * size:
        cause = f"announces {count} individuals of {size} landmarks, but has {len(rows)} rows under [rawpoints]"
        raise DldError(cause, f"{COPY_AGAIN}, or correct those counts")
    values = without_marks(rows.table(dimension, current_options().decimal), path)
    names = [text.strip(_PADDING) for text in sections["names"].texts] if "names" in sections else None
    if names is None and len(remarks) == len(set(remarks)) == count:
        names = remarks
    return named_shapes(list(values.reshape(count, size, dimension)), names, path)


def _sections(lines: Lines) -> tuple[dict[str, Lines], list[str]]:
    """The lines of each section, and the comments among the points, which usually name the specimens."""
    sections: dict[str, Lines] = {}
    name, remarks = "", []
    for place, text in enumerate(lines.texts):
        if heading := _SECTION.match(text.strip(_PADDING)):
            name, text = heading[1].lower(), heading[2]
            if name in sections:
                raise lines.fault(place, "is there twice")
            sections[name] = Lines([], [])
        bare = text.strip(_PADDING)
        if bare.startswith(("'", "\u2018", "\u2019")):
            remarks += [bare[1:].strip("# '")] * (name == "rawpoints")
        elif name and bare and (name == "names" or not is_comment(text)):
            sections[name].texts.append(text)
            sections[name].numbers.append(lines.numbers[place])
    return sections, remarks


def _count(sections: dict[str, Lines], name: str) -> int:
    texts = sections[name].texts if name in sections else []
    found = re.fullmatch("([0-9]{1,18})(?:[.,]0*)?", " ".join(texts).partition("'")[0].strip(_PADDING))
    if not found or not int(found[1]):
        raise DldError(f"has no count under [{name}]", "Write it on the line below that heading")
    return int(found[1])
