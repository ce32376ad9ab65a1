"""`wheeltap simulate`: a simulated fleet, to files or to a running service."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from wheeltap import clock
from wheeltap.cli.flags import JsonFlag
from wheeltap.cli.output import print_json, print_table, progress_bar, say, warn
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import DAY, SECOND, Micros, parse_duration, parse_instant, rfc3339

if TYPE_CHECKING:
    from wheeltap_sim.faults import Fault
    from wheeltap_sim.senders.base import Sender

_START_OF_FILES = "2025-01-06T06:00:00Z"
"""Fixed, so that one seed always writes the same files."""

_FileFormat = Literal["csv", "json", "jsonl", "parquet"]
_TrainClass = Literal["metro", "intercity"]
_where = partial(Option, rich_help_panel="Where to")
_when = partial(Option, rich_help_panel="Time")


@dataclass
class _Destination:
    out: Annotated[Path | None, _where(metavar="DIR", help="Write files here.")] = None
    url: Annotated[str | None, _where("--url", metavar="URL", help="The service's URL.")] = None
    tcp: Annotated[str | None, _where(metavar="HOST:PORT", help="Its TCP address.")] = None
    kafka: Annotated[str | None, _where(metavar="HOST:PORT", help="Kafka brokers.")] = None
    kafka_prefix: Annotated[
        str, _where(envvar="WHEELTAP_KAFKA_PREFIX", help="The start of the topics' names.")
    ] = "wheeltap"
    token: Annotated[str | None, _where(envvar="WHEELTAP_TOKEN", help="For HTTP or TCP.")] = None
    ca_file: Annotated[Path | None, _where(help="Use TLS and trust this certificate.")] = None
    file_format: Annotated[_FileFormat, _where("--format", help="The files' format.")] = "csv"
    patience: Annotated[str, _where(metavar="DURATION", help="How long to retry one file.")] = "60s"

    def sender(self) -> "Sender":
        from wheeltap_sim.senders.base import SendOptions
        from wheeltap_sim.senders.folder import FolderSender
        from wheeltap_sim.senders.http import HttpSender
        from wheeltap_sim.senders.kafka import KafkaSender
        from wheeltap_sim.senders.tcp import TcpSender

        seconds = parse_duration(self.patience) / SECOND
        options = SendOptions(self.file_format, self.token, self.ca_file, seconds)
        match self.out, self.url, self.tcp, self.kafka:
            case Path() as folder, None, None, None:
                return FolderSender(folder, options)
            case None, str(address), None, None:
                return HttpSender(address, options)
            case None, None, str(address), None:
                return TcpSender(address, options)
            case None, None, None, str(address):
                return KafkaSender(address, options, prefix=self.kafka_prefix)
        raise BadInputError("say where the data goes, with one of --out, --url, --tcp and --kafka")


def simulate(
    trains: Annotated[int, Option(min=1, max=100_000, help="Size of the fleet.")] = 4,
    train_class: Annotated[
        _TrainClass,
        Option(
            "--class",
            help="A metro train has one compressor. An intercity train has two, and axle bearings.",
        ),
    ] = "metro",
    seed: Annotated[int, Option(help="The same seed gives the same fleet.")] = 0,
    faulty: Annotated[float, Option(min=0, max=1, help="Share of trains that fail, 0 to 1.")] = 0.5,
    fault: Annotated[
        list[str] | None,
        Option(
            help="sudden-air-leak, slow-air-leak, oil-leak, dryer-fault, frozen-logger or, on an "
            "intercity train, warming-bearing. By default all, in turn."
        ),
    ] = None,
    patchy: Annotated[bool, Option(help="Loggers drop out, re-send and reorder.")] = True,
    night_stops: Annotated[bool, Option(help="Trains are off for some hours.")] = True,
    events: Annotated[
        bool, Option("--events", help="Also diagnostic events, from a year before the start.")
    ] = False,
    duration: Annotated[str, _when(metavar="DURATION", help="How much history to make.")] = "2d",
    start: Annotated[
        str | None,
        _when(metavar="TIME", help="When the history begins. By default a service's ends now."),
    ] = None,
    period: Annotated[str, _when(metavar="DURATION", help="Time between readings.")] = "1s",
    file_span: Annotated[str, _when(metavar="DURATION", help="Time that one file covers.")] = "5m",
    live: Annotated[bool, _when("--live", help="Go on after the history, until Ctrl-C.")] = False,
    live_for: Annotated[
        str | None, _when(metavar="DURATION", help="Go on for this much real time.")
    ] = None,
    speed: Annotated[float, _when(min=0.01, max=1e5, help="Live pace, up to the present.")] = 1.0,
    *,
    destination: _Destination,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a fleet's readings and events, into files or into a running service."""
    import asyncio

    from wheeltap_sim.fleet import FleetDriver, failures_csv, plan_fleet
    from wheeltap_sim.loggers import PATCHY, RELIABLE, AnyLogger

    out = destination.out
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

    kinds = _kinds(fault, train_class)
    fleet = plan_fleet(trains, first, history, seed=seed, faulty=faulty, kinds=kinds)
    if train_class == "intercity":
        fleet = [train.as_intercity() for train in fleet]
    network = PATCHY if patchy and out is None else RELIABLE
    loggers: list[tuple[str, AnyLogger]] = []
    for train in fleet:
        apu = train.logger(first, period=step, night_stops=night_stops, span=span, network=network)
        loggers.append((train.id, apu))
        if events:
            loggers.append((train.id, train.event_logger(first)))
    sender = destination.sender()
    driver = FleetDriver(loggers, first, sender)

    async def run() -> None:
        async with sender:
            with progress_bar() as progress:
                await driver.send_history(first + history, progress)
            if live:
                warn("The history is sent, and the fleet now runs live. Stop it with Ctrl-C.")
                with suppress(asyncio.CancelledError):  # How Ctrl-C arrives.
                    await driver.send_live(speed, lasting)
            await driver.finish()

    asyncio.run(run())
    if out is not None:
        (out / "failures.csv").write_text(failures_csv(fleet, driver.clock), "utf-8")
        if train_class == "intercity":
            from wheeltap_sim.intercity import DESCRIPTION

            (out / "fleet.toml").write_text(DESCRIPTION, "utf-8")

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


def _kinds(names: list[str] | None, train_class: _TrainClass) -> "list[type[Fault]]":
    from wheeltap_sim import faults

    known = faults.INTERCITY_FAULTS if train_class == "intercity" else faults.FAULTS
    if unknown := [name for name in names or () if name not in known]:
        raise BadInputError(
            f"{train_class} trains have no fault {unknown[0]!r}; choose from {', '.join(known)}"
        )
    return [known[name] for name in names or known]


def _show(sender: "Sender", run: dict[str, Any], as_json: bool) -> None:
    totals = sender.totals
    if as_json:
        print_json(run | asdict(totals))
        return
    events = f" and {counted(totals.events, 'event')}" if totals.events else ""
    say(
        f"Sent {counted(totals.accepted - totals.events, 'reading')}, "
        f"from {run['start']} to {run['end']},{events} to {sender.destination}; "
        f"{counted(totals.rejected, 'was', 'were')} rejected."
    )
    if run["faults"]:
        print_table(["Train", "Fault", "From"], [list(row.values()) for row in run["faults"]])
