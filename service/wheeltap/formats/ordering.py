"""Puts a stream of parts into time order for each train, in bounded memory.

A sorted file passes straight through a short queue. At the first part that goes back in time, the
queue and the rest of the file are sorted on disk.
"""

import tempfile
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import fields_of, from_fields, pack, unpack
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.formats.batching import joined
from wheeltap.formats.parsed import Parsed
from wheeltap.formats.table import quoted

QUEUED_CELLS = 3_000_000
_PIECE_ROWS = 1024
_PIECES_IN_A_PART = 64


class _Piece(NamedTuple):
    first_time: Micros
    offset: int
    size: int


def in_time_order(parts: Iterator[Parsed[Readings]]) -> Iterator[Parsed[Readings]]:
    queue: deque[Parsed[Readings]] = deque()
    newest_seen: dict[str, Micros] = {}
    newest_given: dict[str, Micros] = {}
    for part in parts:
        queue.append(part)
        if any(b.times[0] < newest_seen.get(name, 0) for name, b in part.batches.items()):
            yield from _sorted_on_disk(chain(queue, parts), newest_given)
            return
        newest_seen |= _newest(part)
        while sum(map(_cells, queue)) > QUEUED_CELLS:
            newest_given |= _newest(queue[0])
            yield queue.popleft()
    yield from queue


def _newest(part: Parsed[Readings]) -> dict[str, Micros]:
    return {name: int(batch.times[-1]) for name, batch in part.batches.items()}


def _cells(part: Parsed[Readings]) -> int:
    any_batch = next(iter(part.batches.values()), None)
    return part.accepted * (len(any_batch.signals) + 1) if any_batch else 0


def _sorted_on_disk(
    parts: Iterable[Parsed[Readings]], newest_given: dict[str, Micros]
) -> Iterator[Parsed[Readings]]:
    pieces: dict[str, list[_Piece]] = defaultdict(list)
    with tempfile.TemporaryFile() as file:
        for part in parts:
            for name, batch in part.batches.items():
                for start in range(0, len(batch), _PIECE_ROWS):
                    piece = pack(fields_of(batch.take(slice(start, start + _PIECE_ROWS))))
                    pieces[name].append(_Piece(int(batch.times[start]), file.tell(), len(piece)))
                    file.write(piece)
            if part.rejected or part.notes:
                yield replace(part, batches={}, accepted=0)
        for name, own in pieces.items():
            own.sort()
            if own[0].first_time < newest_given.get(name, 0):
                note = (
                    f"the rows of {quoted(name)} go back to {rfc3339(own[0].first_time)} after a "
                    "long sorted stretch, so some come late; sort the file by time"
                )
                yield Parsed({}, 0, 0, notes=[note])
            for batch in _merged(file, own):
                yield Parsed({name: batch}, len(batch), 0)


def _merged(file: IO[bytes], pieces: list[_Piece]) -> Iterator[Readings]:
    """Load pieces in order of their first time, giving out all that precedes the next to load."""
    loaded: dict[int, Readings] = {}
    for start in range(0, len(pieces), _PIECES_IN_A_PART):
        stop = start + _PIECES_IN_A_PART
        for piece in pieces[start:stop]:
            file.seek(piece.offset)
            loaded[piece.offset] = from_fields(Readings, unpack(file.read(piece.size)))
        until = pieces[stop].first_time if stop < len(pieces) else np.iinfo(np.int64).max
        ready = []
        for offset in sorted(loaded):  # In the file's order, which decides between repeats.
            batch = loaded.pop(offset)
            cut = int(np.searchsorted(batch.times, until))
            if cut:
                ready.append(batch.take(slice(cut)))
            if cut < len(batch):
                loaded[offset] = batch.take(slice(cut, None))
        if ready:
            yield joined(ready)
