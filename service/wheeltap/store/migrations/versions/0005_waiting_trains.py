"""A partition may be published past the entries of trains that wait for their turn."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("partitions", sa.Column("waiting", sa.Text))
