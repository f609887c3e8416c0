"""The names of labels in a NIfTI extension, as TotalSegmentator and Connectome Workbench keep them."""

from collections.abc import Sequence
from colorsys import hsv_to_rgb
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from dld_cli.core.errors import warn
from dld_cli.io.files.xml_tree import xml_tree
from dld_cli.io.formats.volume.grid import Segment

_OPENING, _CLOSING = b"<CaretExtension", b"</CaretExtension>"
_HUE_STEP = 0.381966  # the golden angle, so that no two neighbours look alike


def segments_named(extensions: bytes, path: Path) -> tuple[Segment, ...]:
    """By the last table: a header that is handed on keeps the earlier ones. Programs differ in the extension's code."""
    _, opening, rest = extensions.rpartition(_OPENING)
    if not opening:
        return ()
    try:
        table = xml_tree(_OPENING + rest.partition(_CLOSING)[0] + _CLOSING)
        names = {int(label.get("Key", "")): (label.text or "").strip() for label in table.iter("Label")}
    except ValueError:
        warn("its table of label names is damaged, so its labels have only numbers.", path)
        return ()
    return tuple(Segment(name, 0, value) for value, name in names.items() if value and name)


def label_table(segments: Sequence[Segment]) -> bytes:
    root = Element("CaretExtension")
    volume = SubElement(root, "VolumeInformation", Index="0")
    table = SubElement(volume, "LabelTable")
    for number, segment in enumerate(segments):
        red, green, blue = colour_of(number)
        label = SubElement(table, "Label", Key=str(segment.value), Red=red, Green=green, Blue=blue, Alpha="1")
        label.text = segment.name
    SubElement(volume, "VolumeType").text = "Label"
    return bytes(tostring(root, "UTF-8", xml_declaration=True))


def colour_of(number: int) -> list[str]:
    """Red, green and blue, from 0 to 1."""
    return [f"{share:.3f}" for share in hsv_to_rgb(number * _HUE_STEP % 1, 0.6, 0.9)]
