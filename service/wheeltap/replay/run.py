"""Runs the service's own monitor over files."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.fleet import Component
from wheeltap.domain.names import checked_name
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.domain.times import Micros
from wheeltap.formats import LOCAL_LIMITS, Failure, ReadOptions
from wheeltap.formats.kinds import LOOKS_LIKE
from wheeltap.monitor.config import MonitorConfig
from wheeltap.replay.disk_sort import DiskSort
from wheeltap.replay.files import FileReader, find_files
from wheeltap.replay.report import COMPONENT_MARK
from wheeltap.replay.result import Replay
from wheeltap.replay.scoring import Scoring
from wheeltap.replay.train import TrainReplay

PathName: TypeAlias = str | PathLike[str]


def replay(
    paths: PathName | Iterable[PathName],
    config: MonitorConfig | None = None,
    options: ReadOptions | None = None,
    *,
    train_id: str = "train",
    failures: Sequence[Failure] | None = None,
    score_from: Micros | None = None,
    score_to: Micros | None = None,
    keep_history: bool = False,
    progress: Progress = no_progress,
) -> Replay:
    """Run the service's monitor over files, and return the alarms that it would have raised.

    Parameters
    ----------
    paths
        Files or folders of readings, of any size and in any order.
    config, options
        How to monitor, and how to read the files.
    train_id
        The train of rows that name none.
    failures, score_from, score_to
        Known failures to score the alarms against, and the period to score. By default that runs
        from the end of each train's warm-up to the end of its data.
    keep_history
        Keep thinned signals and scores, for the charts of `to_html`.
    progress
        Told the share done and the name of the stage.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("timestamp,TP3\\n2026-03-01 06:00,9.1")
    ...     result = replay(folder)
    >>> result.readings, result.alarms
    (1, [])

    Limitations
    -----------
    Nothing is judged until a train's warm-up is over, which takes about a day of readings.
    Fitted models are not run.
    """
    if score_from is not None and score_to is not None and score_from >= score_to:
        raise BadInputError("the scored period must start before it ends")
    named = map(Path, [paths] if isinstance(paths, str | PathLike) else paths)
    config = config or MonitorConfig()
    options = options or ReadOptions(limits=LOCAL_LIMITS)
    options = replace(options, described=config.fleet.signal_names)
    new_train = partial(
        TrainReplay,
        config=config,
        charted=keep_history,
        scored=failures is not None,
    )
    with tempfile.TemporaryDirectory(prefix="wheeltap-replay-") as scratch:
        files = find_files(named, Path(scratch))
        new_reader = partial(FileReader, files, options, checked_name(train_id))
        reader = new_reader()
        try:
            trains = _monitor(
                reader.batches(lambda done, _: progress(done, "replaying")), new_train
            )
        except _OutOfOrderError:
            trains = None
        if trains is None:  # Outside the handler, whose traceback keeps the first pass in memory.
            reader = new_reader()
            trains = _monitor(_sorted(reader, Path(scratch), progress), new_train)
    if not trains:
        raise BadInputError(_why_empty(reader))

    notes = [*reader.notes, *(remark for train in trains for remark in train.remarks())]
    scoring = None
    if failures is not None:
        scoring = Scoring()
        for train in trains:
            scoring += train.score(failures, score_from, score_to)
        notes += _scoring_notes(scoring, failures, {train.train_id for train in trains})
    summaries = [train.summary() for train in trains]
    alarms = [alarm for train in trains for alarm in train.alarms.values()]
    charted = _charted(trains)
    return Replay(
        readings=sum(summary["readings"] for summary in summaries),
        duplicates=sum(summary["duplicates"] for summary in summaries),
        rejected=reader.rejected,
        errors=reader.errors,
        alarms=sorted(alarms, key=lambda alarm: (alarm.raised_at, alarm.train_id, alarm.id)),
        trains=summaries,
        notes=notes,
        scoring=scoring,
        histories={key: history for key, (_, history) in charted.items()},
        components={key: component for key, (component, _) in charted.items()},
    )


class _OutOfOrderError(Exception):
    """Rows came after later ones. The service would count them late; a replay can start over."""


def _monitor(
    batches: Iterable[tuple[str, Readings]], new_train: Callable[[str], TrainReplay]
) -> list[TrainReplay]:
    trains: dict[str, TrainReplay] = {}
    for train_id, readings in batches:
        if train_id not in trains:
            trains[train_id] = new_train(train_id)
        if not trains[train_id].continues_with(readings):
            raise _OutOfOrderError
        trains[train_id].observe(readings)
    for train in trains.values():
        train.finish()
    return [trains[train_id] for train_id in sorted(trains)]


def _sorted(reader: FileReader, folder: Path, progress: Progress) -> Iterator[tuple[str, Readings]]:
    with (folder / "pages").open("w+b") as scratch:
        sort = DiskSort(scratch)
        batches = reader.batches(lambda done, _: progress(done / 2, "sorting"), may_overlap=True)
        for train_id, readings in batches:
            sort.add(train_id, readings)
        done = 0
        for train_id, readings in sort.in_order():
            yield train_id, readings
            done += len(readings)
            progress((1 + done / sort.rows) / 2, "replaying in order")


def _charted(trains: Sequence[TrainReplay]) -> dict[str, tuple[Component, Windows]]:
    return {
        f"{train.train_id}{COMPONENT_MARK}{part.name}" if place else train.train_id: (part, history)
        for train in trains
        for place, (part, history) in enumerate(train.histories.items())
    }


def _why_empty(reader: FileReader) -> str:
    if not reader.errors:
        return "there are no readings to replay: no file has a row of data"
    first = reader.errors[0]
    advice = "".join(f"; {note}" for note in reader.notes if note.startswith(LOOKS_LIKE))
    return f"no row is usable; {first.file}, line {first.line}: {first.reason}{advice}"


def _scoring_notes(scoring: Scoring, failures: Sequence[Failure], replayed: set[str]) -> list[str]:
    notes = []
    named = {failure.train_id for failure in failures}
    if not scoring.windows:
        notes.append("Nothing was scored: the scored period has no data.")
    if absent := sorted(name for name in named if name is not None and name not in replayed):
        notes.append(
            f"The failure list names trains that have no readings: {', '.join(absent[:10])}. "
            "For a file without a train column, give --train-id."
        )
    if None in named and len(replayed) > 1:
        notes.append("A failure that names no train is taken to be a failure of every train.")
    expected = sum(
        len(replayed) if f.train_id is None else f.train_id in replayed for f in failures
    )
    if left_out := expected - len(scoring.outcomes):
        notes.append(f"Failures outside the scored period, and not counted: {left_out}.")
    return notes
