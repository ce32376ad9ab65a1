"""`wheeltap send`: files and folders into a running service."""

import re
import tempfile
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option

from wheeltap.cli.flags import ComponentFlag, JsonFlag, ReadingFlags
from wheeltap.cli.output import print_json, progress_bar, say, warn
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import checked_name
from wheeltap.domain.plurals import counted
from wheeltap.domain.progress import Progress, part_of
from wheeltap.domain.times import SECOND, parse_duration

if TYPE_CHECKING:
    from wheeltap.cli.upload import Upload, Uploader
    from wheeltap.formats import ReadOptions

_ERRORS_SHOWN = 3
_NOTES_SHOWN = 20
_SHARE_OF_LOOKING = 0.1

_DataKind = Literal["readings", "events", "measurements"]
_where = partial(Option, rich_help_panel="Where to")


@dataclass
class _Service:
    url: Annotated[
        str, _where("--url", metavar="URL", envvar="WHEELTAP_URL", help="The service's URL.")
    ] = "http://127.0.0.1:8080"
    token: Annotated[
        str | None, _where(envvar="WHEELTAP_TOKEN", help="Needed once the service has tokens.")
    ] = None
    ca_file: Annotated[Path | None, _where(help="Trust this certificate.")] = None
    patience: Annotated[str, _where(metavar="DURATION", help="How long to retry one file.")] = "60s"


def send(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Files or folders, in any order.")
    ],
    kind: Annotated[
        _DataKind | None, Option(help="What the files hold; by default their columns tell.")
    ] = None,
    train_id: Annotated[
        str | None, Option(help="The train, or the unit, of files that name none.")
    ] = None,
    component: ComponentFlag = None,
    *,
    service: _Service,
    reading: ReadingFlags,
    as_json: JsonFlag = False,
) -> None:
    """Load readings, events and measurements into a running service. It is safe to run again."""
    from wheeltap.cli.upload import Upload, Uploader, connect
    from wheeltap.intake.overrides import overridden
    from wheeltap.replay.files import find_files

    options = overridden(reading.load()[1], component=component)
    owner_id = None if train_id is None else checked_name(train_id)
    patience = parse_duration(service.patience) / SECOND
    with (
        connect(service.url, service.token, service.ca_file) as client,
        tempfile.TemporaryDirectory(prefix="wheeltap-send-") as scratch,
        progress_bar() as progress,
    ):
        files = {file.path.resolve(): file for file in find_files(paths, Path(scratch))}
        uploads = [Upload(file.name, file.path, file.size) for file in files.values()]
        for done, upload in enumerate(uploads):
            progress(_SHARE_OF_LOOKING * done / len(uploads), "looking at the files")
            _look_at(upload, kind, options)
        uploads.sort(key=lambda upload: (upload.preview.start is None, upload.preview.start))
        uploader = Uploader(client, options, _query(options, reading), owner_id, patience)
        stopped = _send_all(uploads, uploader, part_of(progress, _SHARE_OF_LOOKING, 1))
    if as_json:
        print_json(_summary(uploads) | {"retries": uploader.retries})
    else:
        _show(uploads, stopped)
    if stopped:
        warn(f"wheeltap: {stopped}")
        raise Exit(2)
    if any(upload.problem or upload.rejected for upload in uploads):
        raise Exit(1)


def _query(options: "ReadOptions", flags: ReadingFlags) -> dict[str, Any]:
    """What is not stated here is left to the service's settings."""
    return {
        "timezone": options.zone if flags.timezone or options.zone != "UTC" else None,
        "date_order": options.date_order,
        "column": [f"{theirs}={ours}" for theirs, ours in options.columns.items()],
        "encoding": options.encoding,
        "decimal": options.decimal,
        "sheet": options.sheet,
        "component": options.component,
    }


def _look_at(upload: "Upload", stated: _DataKind | None, options: "ReadOptions") -> None:
    from wheeltap.formats.kinds import kind_of_file, looks_like
    from wheeltap.formats.preview import preview

    try:
        kind = "series" if stated == "measurements" else stated
        found = kind or kind_of_file(upload.path, options)
        if found == "model":
            raise BadInputError(looks_like(found))
        upload.kind = found
        if found == "failures":
            upload.notes.append(f"{looks_like(found)}. It is not sent")
        else:
            upload.preview = preview(upload.path, found, options)
    except (BadInputError, OSError) as error:
        upload.problem = str(error)


def _send_all(uploads: list["Upload"], uploader: "Uploader", progress: Progress) -> str | None:
    """Returns why it stopped early, if it did."""
    from wheeltap.cli.upload import StoppedError

    total = sum(upload.size for upload in uploads) or 1
    done = 0
    stopped = None
    for upload in uploads:
        within = part_of(progress, done / total, (done + upload.size) / total)
        done += upload.size
        if upload.problem or upload.kind is None or upload.kind == "failures":
            continue
        within(0, "sending")
        try:
            if not stopped:
                uploader.send(upload, upload.kind, within)
        except StoppedError as error:
            stopped = str(error)
        except (BadInputError, OSError) as error:
            upload.problem = _with_flag_for_id(str(error))
        upload.problem = upload.problem or stopped
    return stopped


def _with_flag_for_id(problem: str) -> str:
    """A logger's file seldom names its train, and the service does not know of the flag."""
    lacks_id = re.match(r"there is no (train|unit) id among", problem)
    return f"{problem}, or give the id with --train-id" if lacks_id else problem


def _summary(uploads: list["Upload"]) -> dict[str, Any]:
    return {
        "accepted": sum(upload.accepted for upload in uploads),
        "rejected": sum(upload.rejected for upload in uploads),
        "failed": sum(upload.problem is not None for upload in uploads),
        "files": [
            {
                "file": upload.file,
                "kind": upload.route_kind,
                "accepted": upload.accepted,
                "rejected": upload.rejected,
                "errors": list(map(asdict, upload.errors)),
                "notes": upload.notes,
                "problem": upload.problem,
            }
            for upload in uploads
        ],
    }


def _show(uploads: list["Upload"], stopped: str | None) -> None:
    noted: dict[str, list[str]] = {}
    for upload in uploads:
        for note in upload.notes:
            noted.setdefault(note, []).append(upload.file)
    for note, (first, *others) in list(noted.items())[:_NOTES_SHOWN]:
        say(f"{first}{f' and {len(others):,} more' if others else ''}: {note}")
    for upload in uploads:
        for error in upload.errors[:_ERRORS_SHOWN]:
            warn(f"{upload.file}, line {error.line}: {error.reason}")
        if upload.problem not in (None, stopped):
            warn(f"{upload.file} was not loaded: {upload.problem}")
    for kind in ("readings", "events", "measurements"):
        own = [upload for upload in uploads if upload.route_kind == kind]
        if own := [upload for upload in own if upload.accepted or upload.rejected]:
            accepted = sum(upload.accepted for upload in own)
            rejected = sum(upload.rejected for upload in own)
            say(
                f"{kind.capitalize()}: {counted(accepted, 'row')} accepted and {rejected:,} "
                f"rejected, from {counted(len(own), 'file')}."
            )
    if failed := sum(upload.problem is not None for upload in uploads):
        say(f"Files not loaded: {failed:,} of {len(uploads):,}. It is safe to send them all again.")
