"""A partition records the time of what it has read, so that a log's lost tail can be found."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column(
        "partitions", sa.Column("stamp", sa.BigInteger, nullable=False, server_default="0")
    )
