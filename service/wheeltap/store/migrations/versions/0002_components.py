"""Windows belong to a component, and late values add further rows for a period."""

import json

import sqlalchemy as sa
from alembic import op

from wheeltap.domain.fleet import components_of

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "new_windows",
        sa.Column("train_id", sa.Text, primary_key=True),
        sa.Column("last", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("component", sa.Text, primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("first", sa.BigInteger, nullable=False),
        sa.Column("packed", sa.LargeBinary, nullable=False),
    )
    copy = sa.text(
        'INSERT INTO new_windows SELECT train_id, "last", :component, 0, "first", packed '
        "FROM windows WHERE train_id = :train_id"
    )
    connection = op.get_bind()
    for train_id, status in connection.execute(sa.text("SELECT id, status FROM trains")).all():
        components = components_of("", tuple(json.loads(status).get("signals", ())))
        key = next((component.key for component in components), "")
        connection.execute(copy, {"train_id": train_id, "component": key})
    op.drop_table("windows")
    op.rename_table("new_windows", "windows")
