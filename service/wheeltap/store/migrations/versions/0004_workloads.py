"""Compressors' daily figures have a column, so that comparing a fleet reads no whole status."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("trains", sa.Column("workloads", sa.Text))
