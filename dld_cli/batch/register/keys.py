"""What a saved fit was made from."""

from pathlib import Path

from dld_cli.batch.engine.digests import digest, file_digest
from dld_cli.batch.fingerprints import fingerprint
from dld_cli.batch.register.fitting import Fitting
from dld_cli.batch.register.hints import Hint
from dld_cli.batch.targets import Target
from dld_cli.io.files.options import current_options


def batch_key(fitting: Fitting, transfer_file: str | None) -> str:
    """A digest of all that shapes every fit. How and where the batch runs is no part of it."""
    transfer = transfer_file and file_digest(Path(transfer_file))
    model, settings = fitting.fitter.model, fitting.fitter.settings
    return digest(model, settings, current_options(), fitting.properties, transfer, fitting.ignore, fitting.values)


def target_key(batch: str, target: Target, hint: Hint) -> str:
    in_lps = getattr(hint.landmarks, "in_lps", False)
    return digest(batch, fingerprint(target), target.file.suffix.lower(), hint.landmarks, in_lps, hint.start, hint.side)
