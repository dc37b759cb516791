"""Members' names, the market time of each answer, bounces, and what was only observed."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column(
        "history", sa.Column("is_observed", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.add_column("alerts", sa.Column("subjects", sa.JSON(), server_default="[]", nullable=False))
    op.add_column("outbox", sa.Column("mail_id", sa.Text()))
    op.create_index("ix_outbox_mail_id", "outbox", ["mail_id"])
    op.create_index("ix_outbox_queued_at", "outbox", ["queued_at"])
    op.add_column("deliveries", sa.Column("answered_at", sa.DateTime()))
    op.add_column(
        "deliveries",
        sa.Column("is_replaced", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
    # On a drill's clock, the market time of an old answer cannot be known.
    op.execute(
        "UPDATE deliveries SET answered_at = tried_at"
        " WHERE EXISTS (SELECT 1 FROM presence WHERE drill_start IS NULL)"
    )
    _mark_observed_messages()
    _move_the_list()


def _mark_observed_messages() -> None:
    """Their subjects say so. With no desk there was no mail, and only the mode is left to go by."""
    db = op.get_bind()
    mails = db.execute(sa.text("SELECT history_id, content FROM outbox WHERE channel = 'market'"))
    marks = (b"Subject: [OBSERVE]", b"Subject: [DRILL] [OBSERVE]")
    if observed := [
        {"number": number}
        for number, content in mails
        if any(
            line.startswith(marks) for line in bytes(content).partition(b"\r\n\r\n")[0].splitlines()
        )
    ]:
        db.execute(sa.text("UPDATE history SET is_observed = true WHERE id = :number"), observed)
    op.execute(
        "UPDATE history SET is_observed = true WHERE kind = 'message'"
        " AND id NOT IN (SELECT history_id FROM outbox)"
        " AND EXISTS (SELECT 1 FROM presence WHERE mode = 'observe')"
    )


def _move_the_list() -> None:
    new = op.create_table(
        "participant_list",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("content", sa.Text(), nullable=False),
    )
    columns = [sa.column("email"), sa.column("language"), sa.column("follows", sa.JSON)]
    rows = op.get_bind().execute(sa.table("participants", *columns).select()).mappings()
    if listed := [dict(row) for row in rows]:
        op.bulk_insert(new, [{"digest": "", "content": json.dumps({"listed": listed})}])
    op.drop_table("participants")
