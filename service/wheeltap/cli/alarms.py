"""`wheeltap alarms`."""

from typing import Annotated

from typer import Option

from wheeltap.cli.flags import Commands
from wheeltap.cli.output import warn
from wheeltap.cli.stored import Id, StoreFlags, local_actor
from wheeltap.domain.alarms import AlarmKind, AlarmState

app = Commands(help="List, show and acknowledge alarms.")


@app.command("list")
def list_alarms(
    state: Annotated[AlarmState | None, Option()] = None,
    kind: Annotated[AlarmKind | None, Option()] = None,
    train: Annotated[str | None, Option()] = None,
    limit: Annotated[int, Option(min=1)] = 100,
    *,
    flags: StoreFlags,
) -> None:
    """List alarms, the last changed first."""
    from wheeltap.store.alarms import AlarmFilter

    with flags.open_store() as store:
        page = store.alarms.newest(AlarmFilter(state, kind, train), limit=limit)
    columns = ["id", "train_id", "component", "kind", "severity", "state", "raised_at", "summary"]
    flags.show_list(page.items, columns)
    if page.more:
        warn(f"These are the latest {limit}; --limit shows more.")


@app.command()
def show(alarm_id: Id, flags: StoreFlags) -> None:
    """Show why an alarm was raised."""
    with flags.open_store() as store:
        flags.show_one(store.alarms.get(alarm_id))


@app.command()
def ack(alarm_id: Id, note: Annotated[str, Option()] = "", *, flags: StoreFlags) -> None:
    """Acknowledge an alarm."""
    with flags.open_store() as store:
        flags.show_one(store.alarms.acknowledge(alarm_id, local_actor(), note))
