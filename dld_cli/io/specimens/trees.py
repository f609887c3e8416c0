"""`--tree`: a phylogeny in Newick or NEXUS."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.stats.tree import Tree
from dld_cli.io.files.source import reading
from dld_cli.io.specimens.pairing import matched
from dld_cli.io.text.plain import read_text

DEEPEST = 20_000  # nested clades. The parser recurses for each.
_EXPORT = "Save it as Newick or NEXUS, with branch lengths"


def read_tree(path: Path) -> Tree:
    with reading(path):
        return tree_in(read_text(path), str(path))


def tree_in(text: str, source: str) -> Tree:
    """The first, if the text has several."""
    try:
        trees = _parsed(text.strip())
        nodes = list(trees[0].postorder_node_iter()) if trees else []
    except RecursionError:
        raise DldError(f"nests its clades over {DEEPEST:,} deep", "Prune it first", source) from None
    except Exception as error:  # the parser lets many kinds through
        detail = str(getattr(error, "message", error)).strip().partition("\n")[0][:120]
        raise DldError(f"cannot be read as a tree ({detail})", _EXPORT, source) from None
    tips = [node for node in nodes if node.is_leaf()]
    if len(tips) < 2:
        raise DldError("holds no tree", _EXPORT, source)
    if len(trees) > 1:
        warn("holds several trees, of which the first is used.", source)
    nodes = [*tips, *(node for node in nodes if not node.is_leaf())]
    names = [node.taxon.label if node.taxon else node.label or "" for node in tips]
    lengths = np.array([*(node.edge.length for node in nodes[:-1]), 0], dtype=float)
    if not np.isfinite(lengths).all():
        cause = "has no branch lengths" if np.isnan(lengths[:-1]).all() else "lacks the length of some branches"
        raise DldError(cause, "Give a dated tree, or set the lengths, as ape::compute.brlen does", source)
    if lengths.min() < 0:
        raise DldError(f"has a branch of length {lengths.min():g}", "Set negative lengths to 0 or more", source)
    numbers = {id(node): number for number, node in enumerate(nodes)}
    return Tree(names, np.array([numbers.get(id(node.parent_node), -1) for node in nodes]), lengths, source)


def with_tips_named(tree: Tree, names: Sequence[str], what: str) -> Tree:
    """Its tips spelled as the `names` that they pair with. The others have no name."""
    found = matched(list(dict.fromkeys(names)), list(dict.fromkeys(tree.tips)), tree.source)
    if not found:
        cause = f"names none of {what}: it has tips such as {tree.tips[0]!r}, and they are such as {names[0]!r}"
        raise DldError(cause, "Give --subject the column that has each specimen's species", tree.source)
    counts, ours = Counter(tree.tips), {tip: name for name, tip in found.items()}
    if twice := [tip for tip in ours if counts[tip] > 1]:
        raise DldError(f"has several tips called {twice[0]}", "Keep one of them", tree.source)
    return replace(tree, tips=[ours.get(tip, "") for tip in tree.tips])


def _parsed(text: str) -> list[Any]:
    """Up to two trees. A sample from a posterior may have thousands."""
    from io import StringIO
    from itertools import islice

    import dendropy

    is_nexus = bool(re.match("(?i)#nexus", text))
    # Newick's tips stay plain labels, so that one which is not needed may be there twice.
    options = {} if is_nexus else {"suppress_leaf_node_taxa": True}
    file = StringIO(text if is_nexus or ";" in text else f"{text};")
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + DEEPEST)
    try:
        schema = "nexus" if is_nexus else "newick"
        return list(islice(dendropy.Tree.yield_from_files([file], schema, preserve_underscores=True, **options), 2))
    finally:
        sys.setrecursionlimit(limit)
