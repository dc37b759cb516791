"""The tables as they are now. `migrations` brings an older database here."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from coupling_fsm.streams import Stream, parse_stream


class Instant(sa.TypeDecorator[datetime]):
    """A column type for instants. It stores UTC with no offset, since SQLite would drop one."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, _: sa.Dialect) -> datetime | None:
        return value.astimezone(UTC).replace(tzinfo=None) if value else None

    def process_result_value(self, value: datetime | None, _: sa.Dialect) -> datetime | None:
        return value.replace(tzinfo=UTC) if value else None


class StreamName(sa.TypeDecorator[Stream]):
    """A column type for streams."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Stream | None, _: sa.Dialect) -> str:
        return str(value)

    def process_result_value(self, value: str | None, _: sa.Dialect) -> Stream:
        return parse_stream(value or "")


def numbered_insert(table: sa.Table) -> sa.Executable:
    """Adds a row under the next id, and returns that. The write lock keeps the ids free of gaps."""
    following = sa.select(sa.func.coalesce(sa.func.max(table.c.id), 0) + 1).scalar_subquery()
    return table.insert().values(id=following).returning(table.c.id)


metadata = sa.MetaData()
_LONG = sa.BigInteger().with_variant(sa.Integer, "sqlite")

write_lock = sa.Table(
    "write_lock", metadata, sa.Column("id", sa.Integer, primary_key=True, autoincrement=False)
)
"""Its one row is what PostgreSQL's writers take turns on."""

presence = sa.Table(
    "presence",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("mode", sa.Text, nullable=False),
    sa.Column("rulebook", sa.Text, sa.ForeignKey("rulebooks.digest"), nullable=False),
    sa.Column("auctions", sa.JSON, nullable=False),
    sa.Column("approval", sa.JSON, nullable=False),
    sa.Column("market_seen", Instant, nullable=False),
    sa.Column("real_seen", Instant, nullable=False),
    sa.Column("drill_start", Instant),
    sa.Column("drill_anchor", Instant),
    sa.Column("drill_speed", sa.Double),
    sa.Column("drill_stops_at", Instant),
    sa.Column("is_missed", sa.Boolean, nullable=False),
    sa.Column("rulebook_from", sa.JSON, nullable=False, server_default="{}"),
    sa.Column("read_until", sa.JSON, nullable=False, server_default="{}"),
    sa.Column("deaf", sa.JSON, nullable=False, server_default="{}"),
    sa.Column("heard", sa.JSON, nullable=False, server_default="{}"),
    sa.Column("folders", sa.JSON, nullable=False, server_default="{}"),
    sa.Column("clock_offset", sa.Double, nullable=False, server_default="0"),
    sa.Column("clock_confirmed", sa.Double, nullable=False, server_default="0"),
    sa.Column("is_backup", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("arriving_since", sa.JSON, nullable=False, server_default="{}"),
    sa.Column("down_since", Instant),
    sa.Column("back_at", Instant),
    sa.Column("real_back_at", Instant),
    sa.Column("restored_at", Instant),
    sa.Column("settings", sa.JSON, nullable=False, server_default="{}"),
)

rulebooks = sa.Table(
    "rulebooks",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("format", sa.Integer, nullable=False),
    sa.Column("content", sa.Text, nullable=False),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("stream", StreamName, primary_key=True),
    sa.Column("auction", sa.Text, nullable=False),
    sa.Column("delivery_day", sa.Date, nullable=False, index=True),
    sa.Column("rulebook", sa.Text, sa.ForeignKey("rulebooks.digest"), nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("outcome", sa.Text, index=True),
    sa.Column("wakes_at", Instant, index=True),
    sa.Column("failed_at", Instant),
    sa.Column("version", sa.Text, nullable=False, server_default="0.1.0"),
    sa.Column("is_running", sa.Boolean, nullable=False, server_default=sa.false(), index=True),
)

halts = sa.Table(
    "halts",
    metadata,
    sa.Column("market", sa.Text, primary_key=True),
    sa.Column("state", sa.Text, nullable=False),
)

journal = sa.Table(
    "journal",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("stream", StreamName, nullable=False),
    sa.Column("sequence", sa.Integer, nullable=False),
    sa.Column("at", Instant, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("input", sa.Text, nullable=False),
    sa.Column("webhook_id", sa.Text),
    sa.Column("body", sa.LargeBinary),
    sa.Column("hash", sa.Text, nullable=False),
    sa.Index("ix_journal_stream", "stream", "sequence", unique=True),
    sa.Index("ix_journal_webhook", "actor", "webhook_id", unique=True),
)

history = sa.Table(
    "history",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("stream", StreamName, nullable=False, index=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("effect", sa.Text, nullable=False),
    sa.Column("next_step_at", Instant),
    sa.Column("next_step", sa.Text),
    sa.Column("is_observed", sa.Boolean, nullable=False, server_default=sa.false()),
)

alerts = sa.Table(
    "alerts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("stream", StreamName, nullable=False),
    sa.Column("key", sa.Text, nullable=False),
    sa.Column("content", sa.Text, nullable=False),
    sa.Column("one_off", sa.Boolean, nullable=False),
    sa.Column("raised_at", Instant, nullable=False),
    sa.Column("repeats_at", Instant, index=True),
    sa.Column("acknowledged_by", sa.Text),
    sa.Column("cleared_at", Instant),
    sa.Index("ix_alerts_open", "cleared_at", "stream"),
)

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("channel", sa.Text, nullable=False),
    sa.Column("stream", StreamName, nullable=False, index=True),
    sa.Column("history_id", sa.Integer, sa.ForeignKey("history.id"), nullable=False),
    sa.Column("label", sa.Text, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.Column("queued_at", Instant, nullable=False, index=True),
    sa.Column("rewritten", sa.Text),
    sa.Column("mail_id", sa.Text, index=True),
)

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("outbox_id", sa.Integer, sa.ForeignKey("outbox.id"), primary_key=True),
    sa.Column("recipient", sa.Text, primary_key=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("is_deferred", sa.Boolean, nullable=False),
    sa.Column("due_at", Instant, nullable=False),
    sa.Column("lease", sa.Text),
    sa.Column("tried_at", Instant),
    sa.Column("reply", sa.Text),
    sa.Column("answered_at", Instant),
    sa.Column("is_replaced", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Index("ix_deliveries_status", "status", "recipient", "outbox_id"),
    sa.Index("ix_deliveries_order", "status", "outbox_id", "recipient"),
)

operators = sa.Table(
    "operators",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("password_hash", sa.Text, nullable=False),
    sa.Column("subject", sa.Text),
)

logins = sa.Table(
    "logins",
    metadata,
    sa.Column("token_hash", sa.Text, primary_key=True),
    sa.Column("operator", sa.Text, sa.ForeignKey("operators.name"), nullable=False),
    sa.Column("csrf", sa.Text, nullable=False),
    sa.Column("expires_at", Instant, nullable=False),
    sa.Column("role", sa.Text),
)

documents = sa.Table(
    "documents",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("stream", StreamName, nullable=False, index=True),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("webhook_id", sa.Text, nullable=False),
    sa.Column("filing", sa.Text, nullable=False),
    sa.Index("ix_documents_webhook", "actor", "webhook_id", unique=True),
)

notifications = sa.Table(
    "notifications",
    metadata,
    sa.Column("sequence", _LONG, primary_key=True, autoincrement=False),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("content", sa.Text, nullable=False),
    sa.Index("ix_notifications_type", "type", "sequence"),
)

subscriptions = sa.Table(
    "subscriptions",
    metadata,
    sa.Column("queue", sa.Text, primary_key=True),
    sa.Column("queued_until", _LONG, nullable=False),
    sa.Column("is_listed", sa.Boolean, nullable=False),
)

signatures = sa.Table(
    "signatures",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("target", sa.Text, nullable=False),
    sa.Column("kept_until", Instant, nullable=False, index=True),
)

participant_list = sa.Table(
    "participant_list",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("content", sa.Text, nullable=False),
)
"""One row, so that a list of any length is saved in one short statement."""


class _Items(FunctionElement[str]):
    name = "items"
    inherit_cache = True


@compiles(_Items)
def _as_sql(items: _Items, compiler: SQLCompiler, **options: Any) -> str:
    function = "json_each" if compiler.dialect.name == "sqlite" else "json_array_elements_text"
    return f"{function}({compiler.process(items.clauses, **options)})"


def each_of(parameter: str) -> sa.Select[str]:
    """A query that gives each text of the list that is passed under this name."""
    return sa.select(_Items(sa.bindparam(parameter, type_=sa.JSON)).table_valued("value").c.value)
