"""`wheeltap models`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from wheeltap.cli.options import ConfigFile, DataDir, JsonFlag
from wheeltap.cli.output import print_json, say
from wheeltap.cli.stored import local_actor, opened_store, show_list, show_one
from wheeltap.domain.forecasts import ModelFile

app = Typer(help="The registry: list, import, export, promote, roll back.", no_args_is_help=True)

ModelId = Annotated[str, Argument(metavar="ID")]


@app.command("list")
def list_models(
    data_dir: DataDir = None, config: ConfigFile = None, as_json: JsonFlag = False
) -> None:
    """List the versions, newest first."""
    with opened_store(config, data_dir) as store:
        columns = ["id", "kind", "target", "serving", "created_at"]
        show_list(store.registry.catalogue(), columns, as_json)


@app.command()
def show(
    model_id: ModelId,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a version's data range, options and back-test."""
    with opened_store(config, data_dir) as store:
        show_one(store.registry.describe(model_id), as_json)


@app.command("import")
def import_model(
    file: Annotated[Path, Argument(help="Made by `wheeltap fit`.")],
    promote: Annotated[bool, Option("--promote", help="Also make it serve.")] = False,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Add a model file to the registry."""
    version = _decode(file.read_bytes(), str(file))
    with opened_store(config, data_dir, create=True) as store:
        card = store.registry.add(version, local_actor())
        show_one(
            store.registry.promote(version.id, local_actor(), _decode) if promote else card,
            as_json,
        )


@app.command()
def export(
    model_id: ModelId,
    out: Annotated[Path, Option(help="The file to write.")],
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a version to a file, for `predict` or another service."""
    with opened_store(config, data_dir) as store:
        out.write_bytes(store.registry.load(model_id, _decode).packed)
    show_one({"id": model_id, "out": str(out)}, as_json)


@app.command()
def promote(
    model_id: ModelId,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a version serve, on every node, within seconds."""
    with opened_store(config, data_dir) as store:
        show_one(store.registry.promote(model_id, local_actor(), _decode), as_json)


@app.command()
def rollback(
    model_id: ModelId,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw the serving version, or return to one that served before it."""
    with opened_store(config, data_dir) as store:
        serving = store.registry.roll_back(model_id, local_actor(), _decode)
    if as_json:
        print_json({"serving": serving})
    else:
        say(f"{serving['id']} serves." if serving else "No version serves in its place.")


def _decode(packed: bytes, what: str) -> ModelFile:
    from wheeltap.methods.versions import ModelVersion

    return ModelVersion.from_bytes(packed, what)
