"""What the nodes have shown, whom they have heard, their clock, and warnings written afresh."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("read_until", "deaf", "heard", "folders"):
        op.add_column("presence", sa.Column(name, sa.JSON(), server_default="{}", nullable=False))
    for name in ("clock_offset", "clock_confirmed"):
        op.add_column("presence", sa.Column(name, sa.Double(), server_default="0", nullable=False))
    op.add_column(
        "presence", sa.Column("is_backup", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.add_column("outbox", sa.Column("rewritten", sa.Text()))
    if op.get_bind().dialect.name == "postgresql":  # SQLite's integers have 64 bits already.
        op.alter_column("notifications", "sequence", type_=sa.BigInteger())
