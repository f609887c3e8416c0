"""The flags that `build` and `register` share."""

from typing import Annotated

from typer import Option

ValuesFlag = Annotated[
    list[str] | None, Option(metavar="NAME", help="Carry this array of the scans' points to the fits.")
]
AlignedFlag = Annotated[
    str | None, Option(metavar="FOLDER", help="Write each scan here, in the model's frame and at its own size.")
]
