"""A verdict records the severity that it was given on, so that a worse alarm is listed again."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("alarms", sa.Column("verdict_severity", sa.Text))
    op.execute("UPDATE alarms SET verdict_severity = severity WHERE verdict IS NOT NULL")
