"""`wheeltap serve`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from wheeltap.cli.flags import (
    ConfigFile,
    ConfirmAfter,
    DataDir,
    DateOrder,
    FleetFile,
    Preset,
    Warmup,
    Window,
    Zone,
)


@dataclass
class _SettingFlags:
    """Each overrides the setting of the same name."""

    data_dir: DataDir = None
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="Where to listen. Default: 127.0.0.1.")
    ] = None
    port: Annotated[int | None, Option(help="HTTP port. Default: 8080.")] = None
    tcp_port: Annotated[int | None, Option(help="TCP port. Default: 9400.")] = None
    role: Annotated[
        list[str] | None, Option(metavar="intake|engine|jobs", help="In a cluster, do only this.")
    ] = None
    window: Window = None
    warmup: Warmup = None
    preset: Preset = None
    confirm_after: ConfirmAfter = None
    fleet: FleetFile = None
    kafka: Annotated[str | None, Option(metavar="HOST:PORT", help="Kafka brokers.")] = None
    database_url: Annotated[
        str | None, Option(metavar="URL", help="PostgreSQL, in place of the embedded store.")
    ] = None
    tls_cert: Annotated[Path | None, Option(help="PEM certificate, for HTTP and TCP.")] = None
    tls_key: Annotated[Path | None, Option(help="Its key.")] = None
    allow_open: Annotated[
        bool, Option("--allow-open", help="Serve a non-loopback address without tokens.")
    ] = False
    timezone: Zone = None
    date_order: DateOrder = None


def serve(
    flags: _SettingFlags,
    forget_log: Annotated[
        bool, Option("--forget-log", help="Go on from the checkpoints, after losing the log.")
    ] = False,
    repartition: Annotated[
        bool,
        Option("--repartition", help="In a stopped cluster: move the trains to kafka_partitions."),
    ] = False,
    config: ConfigFile = None,
) -> None:
    """Run the service: the intake, the engine, the API, the dashboard and the jobs."""
    import asyncio

    from wheeltap.cli.running import log_to_standard_error, run_until_stopped
    from wheeltap.settings import load_settings
    from wheeltap.web.server import serving

    roles = ",".join(flags.role) if flags.role else None
    overrides = vars(flags) | {"role": roles, "allow_open": flags.allow_open or None}
    settings = load_settings(config, **overrides)
    settings.monitor_config()  # A mistake in the fleet description stops it before it opens data.
    log_to_standard_error(settings.log_level)

    async def run() -> None:
        async with serving(settings, forget_log=forget_log, repartition=repartition):
            await asyncio.Future()

    run_until_stopped(run)
