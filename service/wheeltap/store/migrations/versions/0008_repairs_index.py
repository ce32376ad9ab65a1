"""The few repaired alarms are found without reading the others."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    repaired = sa.text("repaired_at IS NOT NULL")
    op.create_index(
        "alarms_repaired", "alarms", ["change"], sqlite_where=repaired, postgresql_where=repaired
    )
