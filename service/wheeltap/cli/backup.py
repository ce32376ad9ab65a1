"""`wheeltap backup`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wheeltap.cli.output import print_json, say
from wheeltap.cli.stored import StoreFlags
from wheeltap.domain.errors import BadInputError


def backup(
    folder: Annotated[Path | None, Argument(help="A new or empty folder.")] = None,
    out: Annotated[Path | None, Option(help="The same, as a flag.")] = None,
    *,
    flags: StoreFlags,
) -> None:
    """Copy an embedded service's data, even while it runs. To restore, serve the copy."""
    from wheeltap.node.data_dir import back_up
    from wheeltap.settings import load_settings

    copy = folder or out
    if copy is None or (folder and out):
        raise BadInputError("name one folder for the copy")
    settings = load_settings(flags.config, data_dir=flags.data_dir)
    if settings.database_url:
        raise BadInputError("this store is in PostgreSQL; back it up with pg_dump")
    size = back_up(settings.data_dir, copy)
    if flags.as_json:
        print_json({"out": str(copy), "bytes": size})
    else:
        say(f"Copied {size:,} bytes. To restore: wheeltap serve --data-dir {copy}")
