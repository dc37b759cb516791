"""Tables for documents, notifications and the last good participant list."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "documents",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("webhook_id", sa.Text(), nullable=False),
        sa.Column("filing", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_documents_stream", "documents", ["stream"])
    op.create_index("ix_documents_webhook", "documents", ["actor", "webhook_id"], unique=True)
    op.create_table(
        "notifications",
        sa.Column("sequence", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("content", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("sequence"),
    )
    op.create_index("ix_notifications_type", "notifications", ["type", "sequence"])
    op.create_table(
        "participants",
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("language", sa.Text(), nullable=False),
        sa.Column("follows", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("email", "language"),
    )
    op.drop_index("ix_deliveries_status", table_name="deliveries")
    op.create_index("ix_deliveries_status", "deliveries", ["status", "recipient", "outbox_id"])
    op.create_index("ix_deliveries_order", "deliveries", ["status", "outbox_id", "recipient"])
    op.add_column(
        "presence", sa.Column("rulebook_from", sa.JSON(), server_default="{}", nullable=False)
    )
