"""Writes files where a service would have received them."""

from pathlib import Path
from urllib.parse import quote

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import to_datetime
from wheeltap_sim.files import Batch, encode, encode_fleet
from wheeltap_sim.senders.base import DEFAULTS, Sender, SendOptions, SendResult

_FOLDERS = {Readings: "readings", Series: "measurements"}


class FolderSender(Sender):
    """Files are named by their first row, as in `readings/train-01/20250106T060000Z.csv`.

    The whole fleet's events go into one file, `events.csv`, since `wheeltap fit` takes one.
    """

    def __init__(self, folder: Path, options: SendOptions = DEFAULTS) -> None:
        super().__init__(str(folder), options)
        if any((folder / name).exists() for name in _FOLDERS.values()):
            raise BadInputError(f"{folder} already holds a fleet; remove it or name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._events: dict[str, list[Events]] = {}

    async def _deliver(self, owner_id: str, batch: Batch) -> SendResult:
        if isinstance(batch, Events):
            self._events.setdefault(owner_id, []).append(batch)
            return SendResult(len(batch))
        folder = self._folder / _FOLDERS[type(batch)] / quote(owner_id, safe="")
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{_name(batch)}.{self._options.file_format}"
        path.write_bytes(encode(batch, self._options.file_format, owner_id))
        return SendResult(len(batch))

    async def __aexit__(self, *error: object) -> None:
        if fleet := {id_: Events.join(parts) for id_, parts in sorted(self._events.items())}:
            path = self._folder / f"events.{self._options.file_format}"
            path.write_bytes(encode_fleet(fleet, self._options.file_format))


def _name(batch: Readings | Series) -> str:
    if isinstance(batch, Series) and not batch.timed:
        return f"step-{batch.steps[0]:08}"
    first = batch.steps[0] if isinstance(batch, Series) else batch.times[0]
    return f"{to_datetime(first):%Y%m%dT%H%M%SZ}"
