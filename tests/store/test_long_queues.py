"""A long queue holds up neither the writer nor the senders on PostgreSQL."""

from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from coupling_fsm.store.mail import outbox, queued_mail
from coupling_fsm.store.sessions import history

pytestmark = pytest.mark.integration

TRADERS = [f"trader-{number}@example.org" for number in range(2000)]
WANTED = outbox.Wanted(outbox.MAIL, 100, takes_deferred=True, busy=[])
BLOCKS_READ = sa.text(
    "SELECT sum(pg_stat_get_xact_blocks_fetched(oid)) FROM pg_class WHERE relname ~ 'deliveries'"
)


@pytest.fixture
def backend():
    return "postgres"


@pytest.fixture
def database(frozen):
    """It has sent one message to all, has been analysed, and now owes two more."""
    frozen.start("07:00").at("11:30")

    def queue(db):
        number = history.last_of(db, frozen.stored.stream, "message")
        mail = {"queue": outbox.MARKET, "stream": "da", "history_id": number, "label": "UMM_03"}
        for half in (TRADERS[::2], TRADERS[1::2]):
            outbox.add(db, half, **mail, content=b"", now=frozen.now, mail_id=None)

    with frozen.database.writing() as db:
        db.exec_driver_sql("ALTER TABLE deliveries SET (autovacuum_enabled = off)")
        queue(db)
        db.exec_driver_sql("UPDATE deliveries SET status = 'sent'; ANALYZE")
        queue(db)
        queue(db)
    return frozen.database


def with_its_cost(db, query, *arguments):
    before = db.scalar(BLOCKS_READ)
    return query(db, *arguments), db.scalar(BLOCKS_READ) - before


def test_a_batch_is_found_without_comparing_each_recipient_with_every_other(database):
    with database.leasing() as db:
        batch, blocks = with_its_cost(db, outbox.next_batch, WANTED, datetime.now(UTC))
    assert [*batch.attempts] == sorted(TRADERS[::2])[:100]
    assert blocks < len(TRADERS)


def test_the_writer_finds_the_queued_mail_without_reading_its_recipients(database):
    with database.writing() as db:
        queued_mail.all_queued(db)  # The first reader marks the index's dead entries.
        found, blocks = with_its_cost(db, queued_mail.all_queued)
    assert (len(found), blocks < 100) == (4, True), blocks


def test_a_sender_neither_waits_for_nor_takes_what_is_being_withdrawn(database):
    now = datetime.now(UTC)
    with database.leasing() as db:
        outbox.take_lease(db, batch := outbox.next_batch(db, WANTED, now), now)
    with database.writing() as writers:
        for mail in queued_mail.all_queued(writers):
            queued_mail.withdraw(writers, mail, "it is no longer true", mail.queued_at)
        with database.leasing() as db:
            assert not outbox.renew_lease(db, batch, now)
            assert outbox.next_batch(db, WANTED, now) is None
