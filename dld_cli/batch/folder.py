"""Fit many targets into a folder."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from dld_cli.batch.job import Job, Record
from dld_cli.batch.summary import write_summary
from dld_cli.batch.targets import Target
from dld_cli.core.errors import DldError, warn
from dld_cli.io.formats import stem_of, suffix_of
from dld_cli.io.shapes import SUMMARY_NAME


def fit_into_folder(job: Job, targets: Iterable[Target], folder: Path, suffix: str) -> Iterator[Record]:
    """Yield each target's record as its file is written. The summary is written last."""
    _prepare(job, folder, suffix)
    taken, rows = {SUMMARY_NAME}, []
    for target in targets:
        output = folder / _claim_name(target, suffix, taken)
        record = job.fit(replace(target, name=stem_of(output)), output)  # namesakes must not share landmarks
        rows.append({"name": stem_of(output), **record})
        yield record
    write_summary(folder / SUMMARY_NAME, rows)


def _prepare(job: Job, folder: Path, suffix: str) -> None:
    for real, given in job.inputs.items():
        if suffix_of(given) == suffix and Path(real).parent == folder.resolve():
            raise DldError(f"holds the input {given}, which a fit could replace", "Choose another folder", folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DldError(f"cannot be made a folder ({error.strerror})", "Choose another output path", folder) from None
    job.check(folder / SUMMARY_NAME)


def _claim_name(target: Target, suffix: str, taken: set[str]) -> str:
    """The target's name, numbered if it is taken. Case is ignored, as some file systems ignore it."""
    wanted = target.name + suffix
    names = chain([wanted], (f"{target.name}-{number}{suffix}" for number in count(2)))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    if name != wanted:
        warn(f"the name {wanted} is taken, so its fit is {name}.", target.source)
    return name
