"""`wheeltap jobs`."""

import time
from typing import Annotated

from typer import Argument, Exit, Option

from wheeltap.cli.flags import Commands
from wheeltap.cli.output import progress_bar
from wheeltap.cli.stored import Id, StoreFlags, local_actor
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.forecasts import ModelKind

app = Commands(help="Fit models on a service's stored history.")


@app.command("list")
def list_jobs(flags: StoreFlags) -> None:
    """List the latest jobs."""
    with flags.open_store() as store:
        columns = ["id", "kind", "state", "progress", "created_at", "message"]
        flags.show_list(store.jobs.latest(), columns)


@app.command()
def submit(
    kind: Annotated[ModelKind, Argument(help=f"The method: {', '.join(ModelKind)}.")],
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An option of `fit`.")
    ] = None,
    wait: Annotated[bool, Option("--wait", help="Follow it to its end.")] = False,
    *,
    flags: StoreFlags,
) -> None:
    """Queue a job for the running service."""
    from wheeltap.methods.table import checked_params

    if malformed := [pair for pair in param or [] if "=" not in pair]:
        raise BadInputError(f"{malformed[0]!r} is not NAME=VALUE")
    params = checked_params(kind, dict(pair.split("=", 1) for pair in param or []))
    with flags.open_store() as store:
        job = store.jobs.submit(kind, params.model_dump(mode="json"), local_actor())
        if wait:
            with progress_bar() as progress:
                while job["finished_at"] is None:
                    progress(job["progress"], job["stage"])
                    time.sleep(0.5)
                    job = store.jobs.get(job["id"])
    flags.show_one(job)
    if job["state"] == "failed":
        raise Exit(1)


@app.command()
def show(job_id: Id, flags: StoreFlags) -> None:
    """Show a job's progress or outcome."""
    with flags.open_store() as store:
        flags.show_one(store.jobs.get(job_id))


@app.command()
def cancel(job_id: Id, flags: StoreFlags) -> None:
    """Stop a job that is waiting or running."""
    with flags.open_store() as store:
        flags.show_one(store.jobs.cancel(job_id, local_actor()))
