"""`wheeltap predict`."""

import sys
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from typer import Argument, Option

from wheeltap.cli.flags import (
    JsonFlag,
    ReadingFlags,
    ReadingsFile,
    ReportFile,
    check_outputs,
)
from wheeltap.cli.output import print_json, print_table, progress_bar, say, warn
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import parse_instant

_AT_RISK = "At risk now"
_NONE_AT_RISK = "No train or unit is at risk now."
_ROWS_SHOWN = 300
_ROWS_REPORTED = 2000


def predict(
    model: Annotated[Path, Argument(help="Made by `wheeltap fit`.")],
    file: Annotated[Path, Argument(help="Data of the kind that the model was fitted on.")],
    at: Annotated[str | None, Option(metavar="TIME", help="Use only the data up to then.")] = None,
    report: ReportFile = None,
    readings: ReadingsFile = None,
    *,
    reading: ReadingFlags,
    as_json: JsonFlag = False,
) -> None:
    """Apply a fitted model to a file."""
    from wheeltap.cli.history_files import read_history, read_model
    from wheeltap.evaluation.page import Section, Table, render_page
    from wheeltap.methods.summary import glossary
    from wheeltap.methods.table import METHODS

    check_outputs([report], [model, file, readings])
    settings, options = reading.load()
    until = parse_instant(at, ZoneInfo(settings.timezone)) if at else None
    _check_order(model, file)
    version = read_model(model, options)
    method = METHODS[version.kind]
    history = read_history(method, file, readings, options)
    with progress_bar() as progress:
        progress(0.0, "predicting")
        prediction = method.predict(version.model, history, until)
    rows = prediction.rows
    at_risk = prediction.at_risk if rows else None  # No forecast is not the same as no risk.
    for note in prediction.notes:
        warn(note)
    if report:
        sections = [
            Section("Result", [f"By version {version.id}.", *prediction.notes]),
            *glossary(settings.description.codes.values(), history),
            *prediction.report(),
            Section(_title(rows, _ROWS_REPORTED), [Table(*_table(rows[-_ROWS_REPORTED:]))]),
        ]
        if at_risk:
            sections.insert(0, Section(_AT_RISK, [at_risk if at_risk.rows else _NONE_AT_RISK]))
        report.write_text(render_page(f"Predictions for {file.name}", sections), encoding="utf-8")
    if as_json:
        print_json(rows)
        return
    if at_risk and at_risk.rows:
        print_table(at_risk.header, at_risk.rows, title=_AT_RISK)
    elif at_risk:
        say(_NONE_AT_RISK)
    elif not rows:
        say("Nothing could be predicted from this file.")
    if at_risk and sys.stdout.isatty():
        # The rows would scroll the answer off the screen.
        say(f"--json gives the {counted(len(rows), 'row')} behind this, and --report draws them.")
    elif rows:
        print_table(*_table(rows[-_ROWS_SHOWN:]), title=_title(rows, _ROWS_SHOWN))


def _check_order(model: Path, file: Path) -> None:
    if _is_model(file) and model.is_file() and not _is_model(model):
        raise BadInputError(f"the model comes first: wheeltap predict {file} {model}")


def _is_model(path: Path) -> bool:
    from wheeltap.domain.packing import is_packed

    if not path.is_file():  # A pipe can be read only once.
        return False
    with path.open("rb") as stream:
        return is_packed(stream.peek())


def _title(rows: list[dict[str, Any]], shown: int) -> str:
    if len(rows) <= shown:
        return "Predictions"
    return f"The last {shown} of {len(rows):,} rows; --json gives all"


def _table(rows: list[dict[str, Any]]) -> tuple[list[str], list[list[object]]]:
    header = list(dict.fromkeys(key for row in rows for key in row))
    return header, [[row.get(key) for key in header] for row in rows]
