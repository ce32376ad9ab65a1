"""`wheeltap tokens`."""

import os
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from wheeltap.cli.flags import Commands
from wheeltap.cli.output import print_json, say, warn
from wheeltap.cli.stored import Id, StoreFlags, local_actor
from wheeltap.domain.errors import ConflictError

app = Commands(help="Create, list and revoke access tokens.")


@app.command()
def create(
    scope: Annotated[
        Literal["ingest", "read", "operate"],
        Option(help="ingest sends data, read looks, operate does all."),
    ],
    train: Annotated[str | None, Option(help="Tie an ingest token to one train.")] = None,
    name: Annotated[str | None, Option(help="Recorded with whatever the token does.")] = None,
    secret_file: Annotated[
        Path | None, Option(help="Register the secret in this file; write one if it is missing.")
    ] = None,
    allow_revoked: Annotated[
        bool,
        Option("--allow-revoked", help="If that secret was revoked, warn and leave it so."),
    ] = False,
    *,
    flags: StoreFlags,
) -> None:
    """Create a token. From then on every request needs one."""
    from wheeltap.store.tokens import Scope, digest_of, new_secret

    with flags.open_store(create=True) as store:
        secret = _kept_secret(secret_file, new_secret()) if secret_file else new_secret()
        try:
            token = store.tokens.create(secret, Scope(scope), local_actor(), name, train)
        except ConflictError:
            if not allow_revoked or store.tokens.grant(digest_of(secret)):
                raise
            warn(f"The secret in {secret_file} was revoked, and stays so. Put a new one there.")
            if flags.as_json:
                print_json(None)
            return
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
