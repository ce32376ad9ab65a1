"""Shared by the commands that open a service's store, whether or not the service is running."""

import getpass
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from wheeltap.cli.flags import ConfigFile, DataDir, JsonFlag
from wheeltap.cli.output import print_json, print_table, say
from wheeltap.domain.errors import NotFoundError

if TYPE_CHECKING:
    from wheeltap.store import Store


Id = Annotated[str, Argument(metavar="ID", help="As `list` shows it.")]


@dataclass
class StoreFlags:
    """Where the store is, and how to print what it holds."""

    data_dir: DataDir = None
    config: ConfigFile = None
    as_json: JsonFlag = False

    def open_store(self, *, create: bool = False) -> "closing[Store]":
        from wheeltap.settings import load_settings
        from wheeltap.store import Store
        from wheeltap.store.database import STORE_FILE
        from wheeltap.store.folder import check_whole

        settings = load_settings(self.config, data_dir=self.data_dir)
        if not settings.database_url:
            check_whole(settings.data_dir, holds_store=True)
        if not (settings.database_url or (settings.data_dir / STORE_FILE).exists()):
            if not create:
                raise NotFoundError(f"{settings.data_dir} holds no wheeltap data; check --data-dir")
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return closing(Store(settings.store_url))

    def show_list(self, items: list[dict[str, Any]], columns: Sequence[str]) -> None:
        if self.as_json:
            print_json(items)
        elif items:
            print_table(columns, [[item[column] for column in columns] for item in items])
        else:
            say("There are none.")

    def show_one(self, item: dict[str, Any]) -> None:
        if self.as_json:
            print_json(item)
        else:
            print_table(["field", "value"], list(_flattened(item)))


def local_actor() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # A container's user may have no name.
        return "command line"


def _flattened(item: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in item.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, "\n".join(map(str, value))
        elif value is not None:
            yield prefix + key, value
