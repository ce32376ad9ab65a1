"""Results go to standard output; progress and warnings go to standard error."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from wheeltap.domain.alarms import json_safe
from wheeltap.domain.progress import Progress

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 200


def print_json(value: object) -> None:
    print(json.dumps(json_safe(value), allow_nan=False))


def say(text: str) -> None:
    print(_escaped(text), flush=True)


def warn(text: str) -> None:
    print(_escaped(text), file=sys.stderr, flush=True)


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], title: str | None = None
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(_escaped(title)) if title else None, box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(Text(_escaped(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(_escaped(_cell(value))) for value in row))
    Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH).print(table)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, a line as each stage begins."""
    if not sys.stderr.isatty():
        yield _stage_lines()
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda done, stage: bar.update(task, completed=done, description=_escaped(stage))


def _stage_lines() -> Progress:
    announced: set[str] = set()

    def announce(done: float, stage: str) -> None:
        if stage not in announced:
            announced.add(stage)
            warn(f"{done:4.0%} {stage}")

    return announce


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _escaped(text: str) -> str:
    """Escape control characters, so that a file's text cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
