"""`wheeltap models`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wheeltap.cli.flags import Commands
from wheeltap.cli.output import print_json, say
from wheeltap.cli.stored import Id, StoreFlags, local_actor
from wheeltap.domain.forecasts import ModelFile, headline_of

app = Commands(help="The registry: list, import, export, promote, roll back.")


@app.command("list")
def list_models(flags: StoreFlags) -> None:
    """List the versions, newest first."""
    with flags.open_store() as store:
        columns = ["id", "kind", "target", "serving", "created_at"]
        flags.show_list(store.registry.catalogue(), columns)


@app.command()
def show(model_id: Id, flags: StoreFlags) -> None:
    """Show a version's data range, options and back-test."""
    with flags.open_store() as store:
        card = store.registry.describe(model_id)
    if not flags.as_json and (headline := headline_of(card)):
        say(headline)
    flags.show_one(card)


@app.command("import")
def import_model(
    file: Annotated[Path, Argument(help="Made by `wheeltap fit`.")],
    promote: Annotated[bool, Option("--promote", help="Also make it serve.")] = False,
    *,
    flags: StoreFlags,
) -> None:
    """Add a model file to the registry."""
    version = _decode(file.read_bytes(), str(file))
    with flags.open_store(create=True) as store:
        card = store.registry.add(version, local_actor())
        if promote:
            card = store.registry.promote(version.id, local_actor(), _decode)
    flags.show_one(card)


@app.command()
def export(
    model_id: Id, out: Annotated[Path, Option(help="The file to write.")], flags: StoreFlags
) -> None:
    """Write a version to a file, for `predict` or another service."""
    with flags.open_store() as store:
        out.write_bytes(store.registry.load(model_id, _decode).packed)
    flags.show_one({"id": model_id, "out": str(out)})


@app.command()
def promote(model_id: Id, flags: StoreFlags) -> None:
    """Make a version serve, on every node, within seconds."""
    with flags.open_store() as store:
        flags.show_one(store.registry.promote(model_id, local_actor(), _decode))


@app.command()
def rollback(model_id: Id, flags: StoreFlags) -> None:
    """Withdraw the serving version, or return to one that served before it."""
    with flags.open_store() as store:
        serving = store.registry.roll_back(model_id, local_actor(), _decode)
    if flags.as_json:
        print_json({"serving": serving})
    else:
        say(f"{serving['id']} serves." if serving else "No version serves in its place.")


def _decode(packed: bytes, what: str) -> ModelFile:
    from wheeltap.methods.versions import ModelVersion

    return ModelVersion.from_bytes(packed, what)
