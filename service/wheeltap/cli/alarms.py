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
    state: Annotated[AlarmState | None, Option(help="Only alarms in this state.")] = None,
    kind: Annotated[
        AlarmKind | None, Option(metavar="KIND", help=f"Only one of: {', '.join(AlarmKind)}.")
    ] = None,
    train: Annotated[str | None, Option(help="Only those of this train or unit.")] = None,
    limit: Annotated[int, Option(min=1, help="The most alarms to list.")] = 100,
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
        warn(f"There are more than {limit:,}; raise --limit to see them.")


@app.command()
def show(alarm_id: Id, flags: StoreFlags) -> None:
    """Show why an alarm was raised."""
    with flags.open_store() as store:
        flags.show_one(store.alarms.get(alarm_id))


@app.command()
def ack(
    alarm_id: Id,
    note: Annotated[str, Option(help="Kept with the alarm.")] = "",
    *,
    flags: StoreFlags,
) -> None:
    """Acknowledge an alarm."""
    with flags.open_store() as store:
        flags.show_one(store.alarms.acknowledge(alarm_id, local_actor(), note))
