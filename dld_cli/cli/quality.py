"""How `info` gives the quality of a model."""

from typing import TYPE_CHECKING, Any

from dld_cli.cli.models import LEADING_ROWS
from dld_cli.cli.show import say
from dld_cli.core.errors import DldError

if TYPE_CHECKING:
    from dld_cli.core.model import Model

CURVES = ("compactness", "generalisation", "specificity")


def quality_record(model: "Model") -> dict[str, Any]:
    """Where the model cannot tell, the curves are None, and `quality_note` says why."""
    from dld_cli.core.model.quality import own_quality

    try:
        quality = own_quality(model)
    except DldError as error:
        note = f"No generalisation or specificity, as the model {error.cause}. {error.remedy}."
        return {**dict.fromkeys(CURVES), "quality_note": note}
    return {**{name: getattr(quality, name).tolist() for name in CURVES}, "quality_note": None}


def show_quality(model: "Model") -> None:
    record = quality_record(model)
    if record["quality_note"]:
        say(record["quality_note"])
        return
    say("modes  generalisation  specificity")
    last = len(record["specificity"]) - 1
    for count in [*range(min(LEADING_ROWS + 1, last)), last]:
        say(f"{count:5}  {record['generalisation'][count]:14.4g}  {record['specificity'][count]:11.4g}")
