"""What the specimen in each file is called."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from dld_cli.io.formats import stem_of, suffix_of


def accompanied_fit(path: Path) -> str | None:
    """The name of the fit that this file accompanies, if it is named as a batch names its side files."""
    name, _, kind = stem_of(path).rpartition(".")
    return name if kind == "landmarks" or kind + suffix_of(path) in ("matches.csv", "expected.ply") else None


def specimen_name(path: Path) -> str:
    return stem_of(path).removesuffix(".landmarks")


def part_name(file: Path) -> str:
    """The file's name, less that of its folder: `P01/P01_tibia.ply` is a tibia."""
    specimen = re.escape(file.absolute().parent.name)
    return re.sub(rf"(?i)^{specimen}[-_ .]+(?=.)|(?<=.)[-_ .]+{specimen}$", "", stem_of(file))


def is_labelled(file: Path, label: Sequence[str] | None) -> bool:
    """Whether `--label` has the file's name. A number always means a value."""
    names = {word.removeprefix("name:").casefold() for word in label or () if not word.isdecimal()}
    return bool(names) and part_name(file).casefold() in names


def names_by_folder(files: Sequence[Path]) -> dict[Path, str]:
    """Where every name recurs in another folder, as in `study/*/femur.ply`: the folders that tell the files apart.

    Where there are several names, the file's own follows, as in `P01_femur`.
    """
    by_stem = defaultdict(list)
    for file in files:
        by_stem[stem_of(file).casefold()].append(file)
    names = {}
    for alike in by_stem.values():
        folders = [Path(os.path.abspath(file)).parent.parts for file in alike]
        if len(set(folders)) == 1:
            return {}
        for file, own in zip(alike, _differing(folders), strict=True):
            stem = [] if own and len(by_stem) == 1 else [stem_of(file)]
            names[file] = "_".join([*own, *stem]).lstrip(".") or stem_of(file)
    return names


def _differing(folders: list[tuple[str, ...]]) -> list[list[str]]:
    """Each path without the folders that all have at their start, at their end, or at the same depth."""
    start = len(os.path.commonprefix(folders))
    rests = [own[start:] for own in folders]
    if len(set(map(len, rests))) == 1:
        varies = [len(set(level)) > 1 for level in zip(*rests, strict=True)]
        return [[part for part, differs in zip(own, varies, strict=True) if differs] for own in rests]
    end = len(os.path.commonprefix([own[::-1] for own in rests]))
    return [list(own[: len(own) - end]) for own in rests]
