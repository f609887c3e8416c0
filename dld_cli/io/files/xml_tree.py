"""XML without entities."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import COPY_AGAIN


def xml_tree(data: bytes | str) -> Element:
    """A DOCTYPE may give a name, as MeshLab's does, and nothing more."""

    def check(name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        if system or public or has_subset:
            raise DldError("has a DOCTYPE, whose entities are never expanded", "Remove it; the format needs none")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = check
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(data.lstrip(), True)
    except DldError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise DldError(f"is cut short or not XML ({error})", COPY_AGAIN) from None
    return builder.close()
