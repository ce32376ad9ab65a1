"""`wheeltap serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from wheeltap.cli.options import ConfigFile, DataDir, DateOrder, Zone


def serve(
    data_dir: DataDir = None,
    host: Annotated[str | None, Option(help="Address to listen on; loopback by default.")] = None,
    port: Annotated[int | None, Option(help="HTTP port; 8080 by default.")] = None,
    tcp_port: Annotated[int | None, Option(help="TCP port; 9400 by default.")] = None,
    role: Annotated[
        list[str] | None, Option(help="In a cluster: intake, engine or jobs. Repeatable.")
    ] = None,
    window: Annotated[str | None, Option(help="The APU monitor's window; 1m by default.")] = None,
    warmup: Annotated[int | None, Option(help="Windows of warm-up; 1400 by default.")] = None,
    preset: Annotated[str | None, Option(help="default or paper.")] = None,
    kafka: Annotated[str | None, Option(help="Kafka brokers, as host:port.")] = None,
    database_url: Annotated[str | None, Option(help="A PostgreSQL URL.")] = None,
    tls_cert: Annotated[Path | None, Option(help="PEM certificate, for HTTP and TCP.")] = None,
    tls_key: Annotated[Path | None, Option(help="Its key.")] = None,
    allow_open: Annotated[
        bool, Option("--allow-open", help="Serve a non-loopback address without tokens.")
    ] = False,
    forget_log: Annotated[
        bool, Option("--forget-log", help="Go on from the checkpoints, after losing the log.")
    ] = False,
    timezone: Zone = None,
    date_order: DateOrder = None,
    config: ConfigFile = None,
) -> None:
    """Run the service: the doors, the engine, the API, the dashboard and the jobs."""
    import asyncio

    from wheeltap.cli.running import log_to_standard_error, run_until_stopped
    from wheeltap.settings import load_settings
    from wheeltap.web.server import serving

    settings = load_settings(
        config,
        data_dir=data_dir,
        host=host,
        port=port,
        tcp_port=tcp_port,
        role=",".join(role) if role else None,
        window=window,
        warmup=warmup,
        preset=preset,
        kafka=kafka,
        database_url=database_url,
        tls_cert=tls_cert,
        tls_key=tls_key,
        allow_open=allow_open or None,
        timezone=timezone,
        date_order=date_order,
    )
    log_to_standard_error(settings.log_level)

    async def run() -> None:
        async with serving(settings, forget_log=forget_log):
            await asyncio.Future()

    run_until_stopped(run)
