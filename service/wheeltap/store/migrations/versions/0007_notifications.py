"""Changes that a webhook has refused, and the open alarms that a mail or chat address follows."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("deliveries", sa.Column("open_alarms", sa.Text))
    op.create_table(
        "set_aside",
        sa.Column("destination", sa.Text, primary_key=True),
        sa.Column("change", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("retry_at", sa.BigInteger, nullable=False),
    )
