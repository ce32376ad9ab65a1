"""`wheeltap replay`: the service's monitor over files."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

from typer import Argument, Option

from wheeltap import clock
from wheeltap.cli.flags import (
    ComponentFlag,
    ConfirmAfter,
    JsonFlag,
    Preset,
    ReadingFlags,
    Warmup,
    Window,
    check_outputs,
)
from wheeltap.cli.output import print_json, print_table, progress_bar, say
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import parse_instant

if TYPE_CHECKING:
    from wheeltap.formats import Failure, ReadOptions
    from wheeltap.replay.result import Replay


def _scoring(help: str, metavar: str) -> Any:
    return Option(help=help, metavar=metavar, rich_help_panel="Scoring")


def replay(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Files or folders, in any order.")
    ],
    window: Window = None,
    warmup: Warmup = None,
    preset: Preset = None,
    confirm_after: ConfirmAfter = None,
    train_id: Annotated[str, Option(help="The train of rows that name none.")] = "train",
    component: ComponentFlag = None,
    report: Annotated[Path | None, Option(help="Write an HTML report here.")] = None,
    failures: Annotated[Path | None, _scoring("Known failures: start, end.", "FILE")] = None,
    score_from: Annotated[
        str | None, _scoring("Score from then. Default: the end of warm-up.", "TIME")
    ] = None,
    score_to: Annotated[
        str | None, _scoring("Score until then. Default: the end of the data.", "TIME")
    ] = None,
    *,
    reading: ReadingFlags,
    as_json: JsonFlag = False,
) -> None:
    """Run the monitor over files of readings, and list the alarms that it raises."""
    from wheeltap.intake.overrides import overridden
    from wheeltap.replay.run import replay as run

    if failures is None and (score_from or score_to):
        raise BadInputError("--score-from and --score-to need --failures")
    check_outputs([report], [*files, failures])
    settings, options = reading.load(
        window=window, warmup=warmup, preset=preset, confirm_after=confirm_after
    )
    options = overridden(options, component=component)
    options = replace(options, latest=clock.now() + settings.future_tolerance)
    zone = ZoneInfo(options.zone)
    listed = None if failures is None else _read_failures(failures, options)
    with progress_bar() as progress:
        result = run(
            files,
            settings.monitor_config(),
            options,
            train_id=train_id,
            failures=listed,
            score_from=parse_instant(score_from, zone) if score_from else None,
            score_to=parse_instant(score_to, zone) if score_to else None,
            keep_history=report is not None,
            progress=progress,
        )
    if as_json:
        print_json(result.to_json())
    else:
        _show(result)
    if report is not None:
        report.write_text(result.to_html(), "utf-8")
        if not as_json:
            say(f"The report is in {report}")


def _read_failures(path: Path, options: "ReadOptions") -> "list[Failure]":
    from wheeltap.formats import read_failures

    try:  # The sheet that was named is one of the readings' workbook.
        return read_failures(path.read_bytes(), replace(options, sheet=None, latest=None))
    except BadInputError as error:
        raise BadInputError(f"{path}: {error}") from error


def _show(result: "Replay") -> None:
    from wheeltap.evaluation.page import Table

    for section in result.for_terminal():
        say(f"\n{section.heading}")
        for block in section.blocks:
            if isinstance(block, Table):
                print_table(block.header, block.rows)
            else:
                say(f"  {block}")
