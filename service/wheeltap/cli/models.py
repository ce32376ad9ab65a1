"""`wheeltap models`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from wheeltap.cli.flags import Commands
from wheeltap.cli.output import print_json, say, warn
from wheeltap.cli.stored import Id, StoreFlags, local_actor
from wheeltap.domain.forecasts import ModelFile, ModelKind, headline_of, slot_of

if TYPE_CHECKING:
    from wheeltap.store import Store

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
    from wheeltap.cli.history_files import read_model

    version = read_model(file)
    with flags.open_store(create=True) as store:
        card = store.registry.add(version, local_actor())
        if promote:
            card = _promote(store, version.id)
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
        flags.show_one(_promote(store, model_id))


@app.command()
def rollback(model_id: Id, flags: StoreFlags) -> None:
    """Withdraw the serving version, or return to one that served before it."""
    with flags.open_store() as store:
        serving = store.registry.roll_back(model_id, local_actor(), _decode)
    if flags.as_json:
        print_json({"serving": serving})
    else:
        say(f"{serving['id']} serves." if serving else "No version serves in its place.")


def _promote(store: "Store", model_id: str) -> dict[str, Any]:
    """Says which version it replaces, which may have been meant for another kind of unit."""
    before = store.registry.promoted()
    card = store.registry.promote(model_id, local_actor(), _decode)
    earlier = before.get(slot_of(ModelKind(card["kind"]), card["target"]), [])
    if earlier and earlier[-1] != model_id:
        warn(
            f"It replaces {earlier[-1]}, which served the same target, {card['target']}. "
            f"`wheeltap models rollback {model_id}` undoes that."
        )
    return card


def _decode(packed: bytes, what: str) -> ModelFile:
    from wheeltap.methods.versions import ModelVersion

    return ModelVersion.from_bytes(packed, what)
