"""`wheeltap jobs`."""

import time
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from wheeltap.cli.options import ConfigFile, DataDir, JsonFlag
from wheeltap.cli.output import progress_bar
from wheeltap.cli.stored import local_actor, opened_store, show_list, show_one
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.forecasts import ModelKind

if TYPE_CHECKING:
    from wheeltap.store import Store

app = Typer(help="Fit models on a service's stored history.", no_args_is_help=True)

JobId = Annotated[str, Argument(metavar="ID")]


@app.command("list")
def list_jobs(
    data_dir: DataDir = None, config: ConfigFile = None, as_json: JsonFlag = False
) -> None:
    """List the latest jobs."""
    with opened_store(config, data_dir) as store:
        columns = ["id", "kind", "state", "progress", "created_at", "message"]
        show_list(store.jobs.latest(), columns, as_json)


@app.command()
def submit(
    kind: ModelKind,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An option of `fit`. Repeatable.")
    ] = None,
    wait: Annotated[bool, Option("--wait", help="Follow it to its end.")] = False,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Queue a job for the running service."""
    from wheeltap.methods.table import checked_params

    if malformed := [pair for pair in param or [] if "=" not in pair]:
        raise BadInputError(f"{malformed[0]!r} is not NAME=VALUE")
    params = checked_params(kind, dict(pair.split("=", 1) for pair in param or []))
    with opened_store(config, data_dir) as store:
        job = store.jobs.submit(kind, params.model_dump(mode="json"), local_actor())
        job = _followed(store, job) if wait else job
    show_one(job, as_json)
    if job["state"] == "failed":
        raise Exit(1)


@app.command()
def show(
    job_id: JobId, data_dir: DataDir = None, config: ConfigFile = None, as_json: JsonFlag = False
) -> None:
    """Show a job's progress or outcome."""
    with opened_store(config, data_dir) as store:
        show_one(store.jobs.get(job_id), as_json)


@app.command()
def cancel(
    job_id: JobId, data_dir: DataDir = None, config: ConfigFile = None, as_json: JsonFlag = False
) -> None:
    """Stop a job that is waiting or running."""
    with opened_store(config, data_dir) as store:
        show_one(store.jobs.cancel(job_id, local_actor()), as_json)


def _followed(store: "Store", job: dict[str, Any]) -> dict[str, Any]:
    with progress_bar() as progress:
        while job["finished_at"] is None:
            progress(job["progress"], job["stage"])
            time.sleep(0.5)
            job = store.jobs.get(job["id"])
    return job
