"""Flags that several commands share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wheeltap.domain.errors import BadInputError

if TYPE_CHECKING:
    from wheeltap.formats import ReadOptions
    from wheeltap.settings import Settings

_READING = "Reading files"

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", envvar="WHEELTAP_CONFIG", help="A TOML settings file.")
]
DataDir = Annotated[Path | None, typer.Option("--data-dir", help="Where the service keeps data.")]
ReportFile = Annotated[Path | None, typer.Option("--report", help="Also write an HTML report.")]
ReadingsFile = Annotated[
    Path | None, typer.Option("--readings", help="Readings, for a warning model with --sensors.")
]
Zone = Annotated[
    str | None,
    typer.Option("--timezone", help="Zone of times that name none.", rich_help_panel=_READING),
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", help="dmy or mdy, for 03/04/2026.", rich_help_panel=_READING),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="THEIRS=OURS", help="Rename a column.", rich_help_panel=_READING
    ),
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", help="Such as cp1250.", rich_help_panel=_READING)
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", help="The decimal mark.", rich_help_panel=_READING)
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", help="The workbook's sheet.", rich_help_panel=_READING)
]


def read_options(
    settings: "Settings",
    date_order: str | None = None,
    columns: list[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "ReadOptions":
    """How to read local files, whose size is not limited."""
    from wheeltap.formats import LOCAL_LIMITS
    from wheeltap.intake.overrides import overridden

    options = overridden(
        settings.read_options(), None, date_order, columns, encoding, decimal, sheet
    )
    return replace(options, limits=LOCAL_LIMITS)


def check_outputs(outputs: list[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the work begins, so that none of it is wasted and no input is overwritten."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            raise BadInputError(f"{path} cannot be written: name a file in a folder that exists")
        if path.resolve() in taken:
            raise BadInputError(f"{path} is named twice, and would be overwritten")
        taken.add(path.resolve())
