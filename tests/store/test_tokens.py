import pytest
import sqlalchemy as sa

from wheeltap.domain.errors import BadInputError, ConflictError
from wheeltap.store import tables
from wheeltap.store.tokens import Grant, Scope, digest_of, new_secret


def test_a_token_is_stored_hashed_and_works_until_revoked(store):
    secret = new_secret()
    assert not store.tokens.in_use()
    token = store.tokens.create(secret, Scope.INGEST, "test", "logger", "T1")
    assert store.tokens.create(secret, Scope.INGEST, "test", "logger", "T1") == token
    assert store.tokens.grant(digest_of(secret)) == Grant("logger", Scope.INGEST, "T1")
    with store.database.reading() as connection:
        assert secret not in repr(connection.execute(sa.select(tables.tokens)).all())
    store.tokens.revoke(token["id"], "test")
    assert store.tokens.grant(digest_of(secret)) is None
    assert store.tokens.in_use()
    with pytest.raises(ConflictError):
        store.tokens.create(secret, Scope.INGEST, "test", "logger", "T1")


@pytest.mark.parametrize(("secret", "train"), [("short", None), ("x" * 30, "T1")])
def test_weak_or_senseless_tokens_are_refused(store, secret, train):
    with pytest.raises(BadInputError):
        store.tokens.create(secret, Scope.READ, "test", None, train)
