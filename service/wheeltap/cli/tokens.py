"""`wheeltap tokens`."""

import os
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from wheeltap.cli.flags import Commands
from wheeltap.cli.output import print_json, say, warn
from wheeltap.cli.stored import Id, StoreFlags, local_actor

app = Commands(help="Create, list and revoke access tokens.")


@app.command()
def create(
    scope: Annotated[Literal["ingest", "read", "operate"], Option(help="operate may do all.")],
    train: Annotated[str | None, Option(help="Tie an ingest token to one train.")] = None,
    name: Annotated[str | None, Option(help="Recorded with whatever the token does.")] = None,
    secret_file: Annotated[
        Path | None, Option(help="Register the secret in this file; write one if it is missing.")
    ] = None,
    *,
    flags: StoreFlags,
) -> None:
    """Create a token. From then on every request needs one."""
    from wheeltap.store.tokens import Scope, new_secret

    with flags.open_store(create=True) as store:
        secret = _kept_secret(secret_file, new_secret()) if secret_file else new_secret()
        token = store.tokens.create(secret, Scope(scope), local_actor(), name, train)
    if flags.as_json:
        print_json(token | {"token": None if secret_file else secret})
    elif secret_file:
        say(f"Token {token['id']} ({scope}) is in {secret_file}.")
    else:
        warn(f"Token {token['id']} ({scope}). Keep it now; it is not shown again.")
        say(secret)


@app.command("list")
def list_tokens(flags: StoreFlags) -> None:
    """List the tokens, without their secrets."""
    with flags.open_store() as store:
        columns = ["id", "name", "scope", "train_id", "created_at", "revoked_at"]
        flags.show_list(store.tokens.catalogue(), columns)


@app.command()
def revoke(token_id: Id, flags: StoreFlags) -> None:
    """Revoke a token at once, on every node."""
    with flags.open_store() as store:
        flags.show_one(store.tokens.revoke(token_id, local_actor()))


def _kept_secret(path: Path, new: str) -> str:
    from wheeltap.formats import decode_text

    if not path.exists():
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640), "w") as file:
            file.write(new)
    return decode_text(path.read_bytes()).strip()
