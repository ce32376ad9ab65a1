"""`wheeltap simulate`: a simulated fleet, to files or to a running service."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wheeltap import clock
from wheeltap.cli.options import JsonFlag
from wheeltap.cli.output import print_json, print_table, progress_bar, say, warn
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import DAY, SECOND, Micros, parse_duration, parse_instant, rfc3339

if TYPE_CHECKING:
    from wheeltap_sim.drive import FleetDriver
    from wheeltap_sim.faults import Fault
    from wheeltap_sim.files import FileFormat
    from wheeltap_sim.senders.base import Sender

_START_OF_FILES = "2025-01-06T06:00:00Z"
"""Fixed, so that one seed always writes the same files."""


class Format(StrEnum):
    csv = "csv"
    json = "json"
    jsonl = "jsonl"
    parquet = "parquet"


def _where(*names: str, help: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Where to", **more)


def _when(*names: str, help: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Time", **more)


def simulate(
    trains: Annotated[int, typer.Option(min=1, max=100_000, help="Size of the fleet.")] = 4,
    seed: Annotated[int, typer.Option(help="The same seed gives the same fleet.")] = 0,
    faulty: Annotated[float, typer.Option(min=0, max=1, help="Share of trains that fail.")] = 0.5,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            help="sudden-air-leak, slow-air-leak, oil-leak, dryer-fault or frozen-logger; "
            "repeat it for several. By default all, in turn."
        ),
    ] = None,
    patchy: Annotated[bool, typer.Option(help="Loggers drop out, re-send and reorder.")] = True,
    night_stops: Annotated[bool, typer.Option(help="Trains are off for some hours.")] = True,
    events: Annotated[
        bool, typer.Option("--events", help="Also diagnostic events, from a year before the start.")
    ] = False,
    duration: Annotated[str, _when(help="How much history to make.")] = "2d",
    start: Annotated[str | None, _when(help="By default a service's history ends now.")] = None,
    period: Annotated[str, _when(help="Time between readings.")] = "1s",
    file_span: Annotated[str, _when(help="Time that one file covers.")] = "5m",
    live: Annotated[bool, _when("--live", help="Go on after the history, until Ctrl-C.")] = False,
    live_for: Annotated[str | None, _when(help="Go on for this much real time.")] = None,
    speed: Annotated[float, _when(min=0.01, max=1e5, help="Live pace, up to the present.")] = 1.0,
    out: Annotated[Path | None, _where(metavar="DIR", help="Write files here.")] = None,
    url: Annotated[str | None, _where("--url", metavar="URL", help="The HTTP door.")] = None,
    tcp: Annotated[str | None, _where(metavar="HOST:PORT", help="The TCP door.")] = None,
    kafka: Annotated[str | None, _where(metavar="HOST:PORT", help="Kafka brokers.")] = None,
    kafka_prefix: Annotated[
        str, _where(envvar="WHEELTAP_KAFKA_PREFIX", help="Of the topics' names.")
    ] = "wheeltap",
    token: Annotated[str | None, _where(envvar="WHEELTAP_TOKEN", help="For HTTP or TCP.")] = None,
    ca_file: Annotated[Path | None, _where(help="Use TLS and trust this certificate.")] = None,
    file_format: Annotated[Format, _where("--format", help="Of the files.")] = Format.csv,
    patience: Annotated[str, _where(help="How long to retry one file.")] = "60s",
    as_json: JsonFlag = False,
) -> None:
    """Simulate a fleet's compressors and events, into files or into a running service."""
    import asyncio

    from wheeltap_sim.drive import FleetDriver, Source
    from wheeltap_sim.fleet import failures_csv, plan_fleet
    from wheeltap_sim.logger import PATCHY, RELIABLE

    history, span, step = map(parse_duration, (duration, file_span, period))
    lasting = parse_duration(live_for) if live_for else None
    live = live or lasting is not None
    if speed != 1 and not live:
        raise BadInputError("--speed needs --live; history is always made as fast as possible")
    if start is None and (live or out is None):
        first = clock.now() - history - _head_start(speed, lasting)
        first -= first % SECOND
    else:
        first = parse_instant(start or _START_OF_FILES)
    if first + history > clock.now():
        raise BadInputError("the history would end in the future; give an earlier --start")

    fleet = plan_fleet(trains, first, history, seed=seed, faulty=faulty, kinds=_kinds(fault))
    mishaps = PATCHY if patchy and out is None else RELIABLE
    loggers: list[tuple[str, Source]] = []
    for train in fleet:
        apu = train.logger(first, period=step, night_stops=night_stops, span=span, mishaps=mishaps)
        loggers.append((train.id, apu))
        if events:
            loggers.append((train.id, train.event_logger(first)))
    sender = _sender(
        out, url, tcp, kafka, kafka_prefix, token, ca_file, file_format.value, patience
    )
    driver = FleetDriver(loggers, first, sender)
    asyncio.run(_run(driver, sender, first + history, speed if live else None, lasting))
    if out is not None:
        (out / "failures.csv").write_text(failures_csv(fleet, driver.clock), "utf-8")

    faults = [
        {"train_id": train.id, "fault": fault.name, "start": rfc3339(fault.start)}
        for train in fleet
        for fault in train.faults
    ]
    covered = {"start": rfc3339(first), "end": rfc3339(driver.clock)}
    _show(sender, {"trains": trains, **covered, "faults": faults}, as_json)


def _head_start(speed: float, lasting: Micros | None) -> Micros:
    """How far in the past a live run must begin to be faster than the clock."""
    if speed <= 1:
        return 0
    return DAY if lasting is None else round((speed - 1) * lasting)


def _kinds(names: list[str] | None) -> "list[type[Fault]]":
    from wheeltap_sim.faults import FAULTS

    if unknown := [name for name in names or () if name not in FAULTS]:
        raise BadInputError(f"there is no fault {unknown[0]!r}; choose from {', '.join(FAULTS)}")
    return [FAULTS[name] for name in names or FAULTS]


def _sender(
    out: Path | None,
    url: str | None,
    tcp: str | None,
    kafka: str | None,
    prefix: str,
    token: str | None,
    ca_file: Path | None,
    file_format: "FileFormat",
    patience: str,
) -> "Sender":
    from wheeltap_sim.senders.folder import FolderSender
    from wheeltap_sim.senders.http import HttpSender
    from wheeltap_sim.senders.kafka import KafkaSender
    from wheeltap_sim.senders.tcp import TcpSender

    seconds = parse_duration(patience) / SECOND
    link: dict[str, Any] = {"ca_file": ca_file, "patience_seconds": seconds}
    match out, url, tcp, kafka:
        case Path() as folder, None, None, None:
            return FolderSender(folder, file_format=file_format)
        case None, str(address), None, None:
            return HttpSender(address, token=token, file_format=file_format, **link)
        case None, None, str(address), None:
            return TcpSender(address, token=token, file_format=file_format, **link)
        case None, None, None, str(address):
            return KafkaSender(address, prefix=prefix, **link)
    raise BadInputError("say where the data goes, with one of --out, --url, --tcp and --kafka")


async def _run(
    driver: "FleetDriver",
    sender: "Sender",
    history_end: Micros,
    live_speed: float | None,
    lasting: Micros | None,
) -> None:
    import asyncio
    import contextlib

    async with sender:
        with progress_bar() as progress:
            await driver.send_history(history_end, progress)
        if live_speed is not None:
            warn("The history is sent, and the fleet now runs live. Stop it with Ctrl-C.")
            with contextlib.suppress(asyncio.CancelledError):  # How Ctrl-C arrives.
                await driver.send_live(live_speed, lasting)
        await driver.finish()


def _show(sender: "Sender", run: dict[str, Any], as_json: bool) -> None:
    from dataclasses import asdict

    tally = sender.tally
    if as_json:
        print_json(run | asdict(tally))
        return
    events = f" and {tally.events:,} events" if tally.events else ""
    say(
        f"Sent {tally.accepted - tally.events:,} readings, from {run['start']} to {run['end']},"
        f"{events} to {sender.destination}; {tally.rejected:,} were rejected."
    )
    if run["faults"]:
        print_table(["Train", "Fault", "From"], [list(row.values()) for row in run["faults"]])
