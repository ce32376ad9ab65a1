"""`wheeltap demo`: the real service, and a simulated railway that sends to it."""

import shlex
import socket
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Option

from wheeltap.cli.output import say
from wheeltap.domain.errors import ConflictError
from wheeltap.domain.times import format_duration

if TYPE_CHECKING:
    from wheeltap.settings import Settings

_LOOPBACK = "127.0.0.1"
_FLEET_FILE = "fleet.toml"


def demo(
    data_dir: Annotated[
        Path | None, Option(help="Keep the data in this new folder; by default none is kept.")
    ] = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, help="HTTP port; 8080, or a free one.")
    ] = None,
    tcp_port: Annotated[
        int | None, Option(min=0, max=65535, help="TCP port; 9400, or a free one.")
    ] = None,
) -> None:
    """Run the service on a simulated fleet, to see what it does."""
    from wheeltap.cli.demo_tour import give_tour
    from wheeltap.cli.running import log_to_standard_error, run_until_stopped
    from wheeltap.store.database import STORE_FILE
    from wheeltap.web.server import serving

    if data_dir and (data_dir / STORE_FILE).exists():
        raise ConflictError(
            f"{data_dir} already holds wheeltap data, and simulated trains must not mix with it; "
            "name a new folder, or open this one with `wheeltap serve`"
        )

    async def run() -> None:
        with ExitStack() as cleanup:
            folder = data_dir or cleanup.enter_context(TemporaryDirectory(prefix="wheeltap-demo-"))
            _describe_fleet(Path(folder))
            settings = _settings(Path(folder), port, tcp_port)
            async with serving(settings) as service:
                await give_tour(service.url, f"{_LOOPBACK}:{settings.tcp_port}")

    log_to_standard_error("warning")
    run_until_stopped(run)
    if data_dir:
        flags = shlex.join(["--data-dir", str(data_dir), "--fleet", str(data_dir / _FLEET_FILE)])
        say(f"Stopped. To open the data again, run `wheeltap serve {flags}`.")
    else:
        say("Stopped. No data is left behind.")


def _describe_fleet(data_dir: Path) -> None:
    from wheeltap_sim.showcase import DESCRIPTION

    path = data_dir / _FLEET_FILE
    if path.exists():
        raise ConflictError(f"the demo would overwrite {path}; name a new folder")
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.write_text(DESCRIPTION, "utf-8")


def _settings(data_dir: Path, port: int | None, tcp_port: int | None) -> "Settings":
    """No variable or settings file is read, so a simulated alarm never reaches a real pager."""
    from wheeltap.cli.demo_trains import FURTHEST_AHEAD
    from wheeltap.settings import Settings, default_settings

    defaults = {name: Settings.model_fields[name].default for name in ("port", "tcp_port")}
    return default_settings(
        data_dir=data_dir,
        fleet=data_dir / _FLEET_FILE,
        future_tolerance=format_duration(2 * FURTHEST_AHEAD),
        host=_LOOPBACK,
        port=port or _free_port(defaults["port"] if port is None else 0),
        tcp_port=tcp_port or _free_port(defaults["tcp_port"] if tcp_port is None else 0),
    )


def _free_port(preferred: int) -> int:
    try:
        listener = socket.create_server((_LOOPBACK, preferred))
    except OSError:
        listener = socket.create_server((_LOOPBACK, 0))
    with listener:
        return int(listener.getsockname()[1])
