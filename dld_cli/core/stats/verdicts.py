"""Whether the fits that are doubtful or left out follow the column in question, so that a finding may be theirs."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import listed, warn
from dld_cli.core.stats.resampling import Resampling, p_values
from dld_cli.core.stats.results import SIGNIFICANT, Study
from dld_cli.core.stats.variables import Variable, in_years, is_missing

DRAWS = Resampling(1999, 0)  # whatever the study's own, which may be too few to reach the level
KINDS = {  # of trouble, and what it means for the finding
    "left out": "The study is of the others, and may miss or distort the effect. Look at those scans: if their fits "
    "are right, build again with --include.",
    "doubtful": "The finding may come from wrong fits. Look at them, or see whether it holds without them.",
    "doubtful or left out": "The finding may come from wrong or missing fits. Look at them.",
}


def warn_of_verdicts(
    study: Study, columns: Mapping[str, Mapping[str, Any]], doubtful: Collection[str], unused: Collection[str]
) -> None:
    """All goes by the specimens' names. `columns` have the cells of the `unused` too, where those are known."""
    if study.phylogeny and study.phylogeny.subject:  # its rows are species
        return
    subjects = columns.get(study.subject.name, {}) if study.subject else {}
    for factor in study.factors:
        cells = _cells(factor, study.names, columns.get(factor.name, {}), unused)
        is_unused, is_doubtful = (np.array([name in names for name in cells]) for names in (unused, doubtful))
        flags = np.column_stack([is_unused, is_doubtful & ~is_unused, is_unused | is_doubtful])
        owners = [name if is_missing(subjects.get(name)) else subjects[name] for name in cells]
        values = np.array(list(cells.values()))
        p, kind = association(flags, values, np.unique(list(map(str, owners)), return_inverse=True)[1])
        if p <= SIGNIFICANT:
            trouble, advice = list(KINDS.items())[kind]
            how = _how(flags[:, kind], values)
            warn(f"the fits that are {trouble} follow {factor.name}: {how} (p {p:.2g}). {advice}")


def association(flags: Array, values: Array, owners: Array) -> tuple[float, int]:
    """The p, over all the (N, K) `flags`, that none depends on the values; and the flag that depends most.

    It is a permutation test of R², which is Pearson's chi-square for text, and Wilcoxon's rank sum for numbers. The
    rows of one owner that have one value count as one.
    """
    levels = np.unique(values, return_inverse=True)[1]
    (_, levels), units, sizes = np.unique([owners, levels], axis=1, return_inverse=True, return_counts=True)
    shares = np.column_stack([np.bincount(units.ravel(), flag) / sizes for flag in flags.T])
    counts = np.bincount(levels)
    if len(counts) < 2 or not np.ptp(shares, axis=0).any():
        return 1.0, 0
    if values.dtype.kind == "U":
        basis = np.eye(len(counts))[levels] / np.sqrt(counts)
    else:
        basis = _standard((np.cumsum(counts) - counts / 2)[levels, None])
    shares = _standard(shares)
    explained = np.array([np.sum((basis.T @ shares[order]) ** 2, axis=0) for order in DRAWS.orders(len(shares))])
    most = explained.max(axis=1)
    return float(p_values(most[:1], most)[0]), int(explained[0].argmax())


def _standard(columns: Array) -> Array:
    """Centred and of length one, or else zero."""
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / np.linalg.norm(centred, axis=0).clip(1e-6))


def _cells(
    factor: Variable, names: Sequence[str], column: Mapping[str, Any], unused: Collection[str]
) -> dict[str, Any]:
    """Text for groups, or else numbers, by name: of the study's specimens, and of the unused that have one."""
    own = dict(zip(names, factor.cells, strict=True))
    known = {name: cell for name, cell in column.items() if (name in own or name in unused) and not is_missing(cell)}
    if factor.groups:
        return own | {
            name: f"{float(cell):.15g}" if isinstance(cell, Real) else str(cell) for name, cell in known.items()
        }
    known = {name: in_years(cell) if isinstance(cell, date | np.datetime64) else cell for name, cell in known.items()}
    return {name: float(cell) for name, cell in known.items() if isinstance(cell, Real)} | own


def _how(is_flagged: Array, values: Array) -> str:
    if values.dtype.kind != "U":
        theirs, others = (np.median(values[rows]) for rows in (is_flagged, ~is_flagged))
        return f"its median is {theirs:.4g} for those {is_flagged.sum()}, and {others:.4g} for the others"
    groups = sorted(np.unique(values), key=lambda group: -is_flagged[values == group].mean())
    return listed((f"{is_flagged[values == one].sum()} of {np.sum(values == one)} in {one}" for one in groups), 6)
