"""The real service and store on a frozen clock, for tests that read as timelines."""

import json
import uuid
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest import mock

import sqlalchemy as sa

from coupling_fsm import wiring
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.inputs.parsing import parse_typed_input
from coupling_fsm.market_time import TICK, local, parse_day
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.scenario.trace import trace_of
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.desk.previews import Action
from coupling_fsm.service.ingest import events
from coupling_fsm.service.monitoring import delivery_alerts, reminders
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.store import sessions
from coupling_fsm.store.mail.outbox import MARKET, PENDING, SENT
from coupling_fsm.store.opening import connect
from coupling_fsm.store.schema import deliveries, outbox
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import history, journal
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.testing.freezing import frozen_clock
from coupling_fsm.wording.naming import Naming
from tests.support.setup import BORDERS, DELIVERY_DAY, TRADING_DAY, ZONE, at
from tests.support.smtp import Received
from tests.support.timing import WHEN_FROZEN
from tests.support.words import open_alerts, raised, words

_LONGEST_SLEEP = timedelta(hours=3)


def hhmm(instant):
    return local(instant, ZONE).time().isoformat("seconds").removesuffix(":00")


class FrozenService:
    def __init__(self, setup):
        self.setup = setup
        self.trading_day, self.auction, self.delivery_day = TRADING_DAY, "da", DELIVERY_DAY
        self.writer = self._freezer = None
        self.wall_is_ahead_by = timedelta()
        self.feeds_have_worked = True
        """As if the partners had reported each event to this database on an earlier day."""

    def start(self, time="07:00", **settings):
        """Start it, or kill it and start it again."""
        self.kill()
        self.config = config = self.setup.load(**settings)
        self.setup.create_tables()
        self.database = connect(config.settings.database, WHEN_FROZEN.database)
        self.database.migrate()
        self.database.claim_for_service()
        self.jump(time)
        self.status, self.commits = NodeStatus(WHEN_FROZEN), 0
        previewer, self.writer, start = wiring.core(
            config, self.database, self.status, self._count_commit
        )
        self.previewer, self.participants = previewer, previewer.participants
        start()
        return self

    def _count_commit(self, _):
        self.commits += 1

    def kill(self):
        if self.writer:
            self.database.close()
        self.writer = None

    def end(self):
        self.kill()
        if self._freezer:
            self._patch.stop()
            self._past.stop()
            self._freezer.__exit__(None, None, None)

    def jump(self, time):
        """Move the clock while the service stands still. It takes a long jump for an outage."""
        instant = time if isinstance(time, datetime) else at(time, self.trading_day)
        if self._freezer:
            self._clock.move_to(instant.isoformat())
        else:
            self._freezer = frozen_clock(instant)
            self._clock = self._freezer.__enter__()
            # freezegun cannot reach a PostgreSQL server's clock.
            self._patch = mock.patch.object(
                service_state, "wall_time", side_effect=lambda _: self.now + self.wall_is_ahead_by
            )
            self._patch.start()
            really = journal.has_been_reported
            self._past = mock.patch.object(
                journal, "has_been_reported", lambda *of: self.feeds_have_worked or really(*of)
            )
            self._past.start()

    def at(self, time):
        """Let time pass. As in `serve`, it sleeps until each stored deadline, and ticks."""
        target = time if isinstance(time, datetime) else at(time, self.trading_day)
        while (now := datetime.now(UTC)) < target:
            seconds = min(self.status.seconds_to_deadline(), _LONGEST_SLEEP.total_seconds())
            self.idle_until(min(target, now + timedelta(seconds=max(seconds, 0)) + TICK))
            self.tick()
        return self

    def idle_until(self, instant):
        """Move the clock, and leave the trace of the ticks that would have found nothing to do."""
        slept = instant - self.now
        self.jump(instant)
        with self.database.writing() as db:
            state = service_state.read(db)
            service_state.write(db, replace(state, real_seen=state.real_seen + slept))

    def tick(self):
        self.writer.write(reminders.check)
        if changes := self.ask(delivery_alerts.changes, self.participants.current, self.status):
            self.writer.write(changes.apply)

    def post(self, kind, timestamp=None, partner=0, **fields):
        data = {"auction": self.auction, "delivery_day": self.delivery_day} | fields
        body = json.dumps({"type": kind, "timestamp": timestamp, "data": data}, default=str)
        sender = self.config.settings.partners[partner]
        webhook = events.Submission(sender, uuid.uuid4().hex, body.encode())
        return self.writer.write(lambda transaction: events.receive(transaction, webhook)).status

    def post_atc(self, borders=BORDERS):
        return [self.post("atc.published", border=border) for border in borders]

    def desk(self, kind, **fields):
        day = parse_day(self.delivery_day)
        with self.writer.transaction() as transaction:
            stored = session_for(transaction, self.auction, day)
            given = parse_typed_input(stored.auction, day, kind, fields)
            received = transaction.apply_input(stored, given, Origin("operator", "a test"))
        return words(received.ignored_because)

    def action(self, kind, by="eva", **fields):
        about = (self.auction, parse_day(self.delivery_day))
        return Action(kind, by, *about, fields, "a test")

    def preview(self, kind, by="eva", **fields):
        return self.ask(self.previewer.preview, self.action(kind, by, **fields))

    def confirm(self, kind, by="eva", token=None, **fields):
        """As the page does it, with all that a preview fills in."""
        action = self.action(kind, by, **fields)
        return self.writer.write(lambda it: actions.perform(it, self.previewer, action, token))

    def on_the_card(self, question):
        def answer(snapshot):
            board = Board(snapshot, self.previewer, self.config.settings.partners)
            return question(board.card(self.stored))

        return self.ask(answer)

    def leaving(self):
        """The market's mail that a working relay would take now, each with its count."""
        query = sa.select(outbox.c.content, sa.func.count()).join(deliveries)
        pending = query.where(outbox.c.channel == MARKET, deliveries.c.status == PENDING)
        rows = self.read(lambda db: db.execute(pending.group_by(outbox.c.id)).all())
        return [(read_letter(content), count) for content, count in rows]

    def deliver(self):
        with self.database.writing() as db:
            db.execute(deliveries.update().filter_by(status=PENDING).values(status=SENT))

    def ask(self, question, *arguments):
        with self.database.reading() as db:
            return question(Snapshot.of(db, self.database), *arguments)

    def read(self, query, *arguments):
        with self.database.reading() as db:
            return query(db, *arguments)

    @property
    def now(self):
        return datetime.now(UTC)

    @property
    def stored(self):
        return self.read(sessions.find, self.auction, parse_day(self.delivery_day))

    @property
    def session(self):
        return self.stored.session

    @property
    def trace(self):
        return trace_of(self.session, self.effects(object), Naming.of(self.stored.auction))

    def effects(self, kind):
        return [e for e in self.read(history.of_stream, self.stored.stream) if isinstance(e, kind)]

    @property
    def messages(self):
        return [f"{hhmm(message.at)} {message.id}" for message in self.effects(Message)]

    @property
    def windows(self):
        return [f"{w.kind} {hhmm(w.opens)}-{hhmm(w.closes)}" for w in self.session.windows]

    @property
    def raised(self):
        return [raised(each, Naming.of(self.stored.auction)) for each in self.effects(AlertRaised)]

    @property
    def alerts(self):
        return [f"{hhmm(alert.at)} {alert.cause}" for alert in self.raised]

    @property
    def open_alerts(self):
        return self.read(open_alerts)

    def mail_to(self, address):
        query = outbox.select().join(deliveries).where(deliveries.c.recipient == address)
        as_first_written = query.where(outbox.c.rewritten.is_(None)).order_by(outbox.c.id)
        rows = self.read(lambda db: db.execute(as_first_written).all())
        return [Received([address], row.content) for row in rows]
