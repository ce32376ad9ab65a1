"""`wheeltap tokens`."""

import os
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from wheeltap.cli.options import ConfigFile, DataDir, JsonFlag
from wheeltap.cli.output import print_json, say, warn
from wheeltap.cli.stored import local_actor, opened_store, show_list, show_one

app = Typer(help="Create, list and revoke access tokens.", no_args_is_help=True)


@app.command()
def create(
    scope: Annotated[Literal["ingest", "read", "operate"], Option(help="operate may do all.")],
    train: Annotated[str | None, Option(help="Tie an ingest token to one train.")] = None,
    name: Annotated[str | None, Option(help="Recorded with whatever the token does.")] = None,
    secret_file: Annotated[
        Path | None, Option(help="Register the secret in this file; write one if it is missing.")
    ] = None,
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Create a token. From then on every request needs one."""
    from wheeltap.store.tokens import Scope, new_secret

    with opened_store(config, data_dir, create=True) as store:
        secret = _kept_secret(secret_file, new_secret()) if secret_file else new_secret()
        token = store.tokens.create(secret, Scope(scope), local_actor(), name, train)
    if as_json:
        print_json(token | {"token": None if secret_file else secret})
    elif secret_file:
        say(f"Token {token['id']} ({scope}) is in {secret_file}.")
    else:
        warn(f"Token {token['id']} ({scope}). Keep it now; it is not shown again.")
        say(secret)


@app.command("list")
def list_tokens(
    data_dir: DataDir = None, config: ConfigFile = None, as_json: JsonFlag = False
) -> None:
    """List the tokens, without their secrets."""
    with opened_store(config, data_dir) as store:
        columns = ["id", "name", "scope", "train_id", "created_at", "revoked_at"]
        show_list(store.tokens.catalogue(), columns, as_json)


@app.command()
def revoke(
    token_id: Annotated[str, Argument(metavar="ID")],
    data_dir: DataDir = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Revoke a token at once, on every node."""
    with opened_store(config, data_dir) as store:
        show_one(store.tokens.revoke(token_id, local_actor()), as_json)


def _kept_secret(path: Path, new: str) -> str:
    from wheeltap.formats import decode_text

    if not path.exists():
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640), "w") as file:
            file.write(new)
    return decode_text(path.read_bytes()).strip()
