"""`wheeltap migrate`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from wheeltap.cli.output import print_json, print_table, progress_bar, say, warn
from wheeltap.cli.stored import StoreFlags


def migrate(
    flags: StoreFlags,
    database_url: Annotated[
        str | None, Option(metavar="URL", help="An empty PostgreSQL database.")
    ] = None,
    kafka: Annotated[str | None, Option(metavar="HOST:PORT", help="Kafka brokers.")] = None,
) -> None:
    """Move a stopped embedded service to PostgreSQL and Kafka. Its folder is left as it is."""
    from wheeltap.cli.running import log_to_standard_error
    from wheeltap.node.migration import move_to_cluster
    from wheeltap.settings import load_settings

    settings = load_settings(
        flags.config, data_dir=flags.data_dir, database_url=database_url, kafka=kafka
    )
    log_to_standard_error("warning")
    with progress_bar() as progress:
        moved = move_to_cluster(settings, progress)
    if moved.damaged_records:
        warn(f"Damaged log records that were left behind: {moved.damaged_records:,}")
    if flags.as_json:
        print_json(asdict(moved))
        return
    counts = {**moved.rows, "log records": moved.log_records}
    print_table(["moved", "count"], [(name, f"{count:,}") for name, count in counts.items()])
    say(
        f"Moved {settings.data_dir} to PostgreSQL and Kafka. Now start `wheeltap serve` with "
        "database_url, kafka and your other settings. Do not serve the folder as well."
    )
