"""`wheeltap alarms`."""

from typing import Annotated

from typer import Argument, Option, Typer

from wheeltap.cli.options import ConfigFile, DataDir, JsonFlag
from wheeltap.cli.output import warn
from wheeltap.cli.stored import local_actor, opened_store, show_list, show_one
from wheeltap.domain.alarms import AlarmKind, AlarmState

app = Typer(help="List, show and acknowledge alarms.", no_args_is_help=True)

AlarmId = Annotated[str, Argument(metavar="ID")]


@app.command("list")
def list_alarms(
    state: Annotated[AlarmState | None, Option()] = None,
    kind: Annotated[AlarmKind | None, Option()] = None,
    train: Annotated[str | None, Option()] = None,
    limit: Annotated[int, Option(min=1)] = 100,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """List alarms, the last changed first."""
    from wheeltap.store.alarms import AlarmFilter

    with opened_store(config, data_dir) as store:
        page = store.alarms.newest(AlarmFilter(state, kind, train), limit=limit)
    columns = ["id", "train_id", "kind", "severity", "state", "raised_at", "summary"]
    show_list(page.items, columns, as_json)
    if page.more:
        warn(f"These are the latest {limit}; --limit shows more.")


@app.command()
def show(
    alarm_id: AlarmId,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Show why an alarm was raised."""
    with opened_store(config, data_dir) as store:
        show_one(store.alarms.get(alarm_id), as_json)


@app.command()
def ack(
    alarm_id: AlarmId,
    note: Annotated[str, Option()] = "",
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Acknowledge an alarm."""
    with opened_store(config, data_dir) as store:
        show_one(store.alarms.acknowledge(alarm_id, local_actor(), note), as_json)
