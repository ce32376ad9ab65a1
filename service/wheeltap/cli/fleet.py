"""`wheeltap fleet`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wheeltap.cli.flags import Commands, ReadingFlags, check_outputs
from wheeltap.cli.output import say
from wheeltap.domain.errors import BadInputError

app = Commands(help="Describe your own trains, signals and codes.")


@app.command()
def draft(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Samples of readings, or of events.")
    ],
    out: Annotated[Path | None, Option(help="A new file to write. By default, print it.")] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Write a commented fleet description from a sample, with its guesses marked."""
    from wheeltap.formats.fleet_draft import draft_fleet

    check_outputs([out], files)
    if out and out.exists():
        raise BadInputError(f"{out} exists already, and may hold your edits; name a new file")
    _, options = reading.load()
    description = draft_fleet(files, options).encode()  # TOML is UTF-8, whatever the terminal is.
    if out is None:
        sys.stdout.buffer.write(description)
        return
    out.write_bytes(description)
    say(f"Wrote {out}. Check the lines marked GUESS.")
