"""An alarm can be snoozed and repaired, and a unit's row says whether it has failed."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for name in ("snoozed_until", "repaired_at"):
        op.add_column("alarms", sa.Column(name, sa.BigInteger))
    for name in ("snoozed_by", "repaired_by", "repair_note"):
        op.add_column("alarms", sa.Column(name, sa.Text))
    op.add_column("trains", sa.Column("failed", sa.Boolean))
