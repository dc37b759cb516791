"""Sessions expire, signatures are spent, outages and settings are kept, and people sign on."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("arriving_since", "settings"):
        op.add_column("presence", sa.Column(name, sa.JSON, nullable=False, server_default="{}"))
    for name in ("down_since", "back_at", "real_back_at", "restored_at"):
        op.add_column("presence", sa.Column(name, sa.DateTime))

    is_running = sa.Column("is_running", sa.Boolean, nullable=False, server_default=sa.false())
    op.add_column("sessions", is_running)
    op.execute("UPDATE sessions SET is_running = outcome IS NULL")
    op.create_index("ix_sessions_is_running", "sessions", ["is_running"])

    op.add_column("operators", sa.Column("subject", sa.Text))
    op.add_column("logins", sa.Column("role", sa.Text))

    long = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "subscriptions",
        sa.Column("queue", sa.Text, primary_key=True),
        sa.Column("queued_until", long, nullable=False),
        sa.Column("is_listed", sa.Boolean, nullable=False),
    )
    op.create_table(
        "signatures",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("target", sa.Text, nullable=False),
        sa.Column("kept_until", sa.DateTime, nullable=False, index=True),
    )
