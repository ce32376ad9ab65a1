"""The `wheeltap` command. Each subcommand imports what it needs only when it runs."""

import atexit
import gc
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from wheeltap.cli import alarms, fleet, jobs, models, tokens
from wheeltap.cli.backup import backup
from wheeltap.cli.demo import demo
from wheeltap.cli.fit import fit_app
from wheeltap.cli.flags import Commands
from wheeltap.cli.migrate import migrate
from wheeltap.cli.output import say, warn
from wheeltap.cli.predict import predict
from wheeltap.cli.replay import replay
from wheeltap.cli.send import send
from wheeltap.cli.serve import serve
from wheeltap.cli.simulate import simulate
from wheeltap.domain.errors import WheeltapError


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"wheeltap {version('wheeltap')}")
        raise typer.Exit


def _wheeltap(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Tells a railway's maintenance team which train is about to fail, and why."""


def _build(arguments: list[str]) -> typer.Typer:
    app = Commands(
        callback=_wheeltap,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for command in (demo, serve, send, replay, simulate, predict, backup, migrate):
        app.command()(command)
    # The flags of `fit` come from the methods, which are slow to import.
    app.add_typer(fit_app(with_methods="fit" in arguments), name="fit", no_args_is_help=True)
    groups = {"fleet": fleet, "models": models, "jobs": jobs, "alarms": alarms, "tokens": tokens}
    for name, group in groups.items():
        app.add_typer(group.app, name=name, no_args_is_help=True)
    return app


def _collect_garbage_seldom() -> None:
    """The libraries and a fleet are millions of lasting objects, which each collection walks."""
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)  # Spares the collections that Python makes as it exits.


def main() -> None:
    _collect_garbage_seldom()
    try:
        _build(sys.argv[1:])(prog_name="wheeltap")
    except (WheeltapError, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            warn(f"wheeltap: {error.filename}: {error.strerror}")
        else:
            warn(f"wheeltap: {error}")
        sys.exit(2)
