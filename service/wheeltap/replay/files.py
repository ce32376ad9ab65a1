"""Reads the files of a replay piece by piece, and keeps account of what it could not use."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress, part_of
from wheeltap.formats import Parsed, ReadOptions, stream_readings
from wheeltap.formats.wrong_clocks import SecondPasses

MOST_ERRORS = 100
_MOST_NOTES = 20


@dataclass(frozen=True, slots=True)
class RejectedRow:
    file: str
    line: int
    reason: str


@dataclass(frozen=True, slots=True)
class SourceFile:
    name: str
    """What the user calls it."""
    path: Path
    size: int


def find_files(paths: Iterable[Path], scratch: Path) -> list[SourceFile]:
    """A folder stands for the files within it. A pipe is copied, as it may be read twice."""
    files = []
    for path in paths:
        if path.is_dir():
            inside = [file for file in sorted(path.rglob("*")) if _is_visible_file(file, path)]
            if not inside:
                raise BadInputError(f"the folder {path} holds no files")
            files += [SourceFile(str(file), file, file.stat().st_size) for file in inside]
        elif path.exists():
            kept = path if path.is_file() else _copied(path, scratch / f"pipe-{len(files)}")
            files.append(SourceFile(str(path), kept, kept.stat().st_size))
        else:
            raise BadInputError(f"there is no file {path}")
    if not files:
        raise BadInputError("name at least one file of readings")
    return files


class FileReader:
    """One pass over the files."""

    def __init__(self, files: Sequence[SourceFile], options: ReadOptions, default_id: str) -> None:
        self._files = files
        self._options = options
        self._default_id = default_id
        self.rejected = 0
        self.errors: list[RejectedRow] = []
        self.notes: list[str] = []

    def batches(
        self, progress: Progress, *, may_overlap: bool = False
    ) -> Iterator[tuple[str, Readings]]:
        second_passes = SecondPasses() if may_overlap else None
        total = sum(file.size for file in self._files) or 1
        done = 0
        for file in self._files:
            within = part_of(progress, done / total, (done + file.size) / total)
            done += file.size
            pieces = stream_readings(
                file.path,
                self._options,
                default_id=self._default_id,
                progress=within,
                second_passes=second_passes,
            )
            try:
                for piece in pieces:
                    self._account_for(file, piece)
                    yield from (
                        (name, batch) for name, batch in piece.batches.items() if len(batch)
                    )
            except BadInputError as error:
                raise type(error)(f"{file.name}: {error}") from error

    def _account_for(self, file: SourceFile, piece: Parsed[Readings]) -> None:
        self.rejected += piece.rejected
        shown = piece.errors[: MOST_ERRORS - len(self.errors)]
        self.errors += [RejectedRow(file.name, error.line, error.reason) for error in shown]
        self.notes = list(dict.fromkeys([*self.notes, *piece.notes]))[:_MOST_NOTES]


def _is_visible_file(path: Path, folder: Path) -> bool:
    hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
    return path.is_file() and not hidden


def _copied(pipe: Path, copy: Path) -> Path:
    with pipe.open("rb") as source, copy.open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy
