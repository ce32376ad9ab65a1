"""Trains have a class and note the description that gave it. Alarms are found by component."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("trains", sa.Column("train_class", sa.Text))
    op.add_column("trains", sa.Column("description", sa.Text))
    op.add_column("alarms", sa.Column("component", sa.Text))
