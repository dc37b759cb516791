"""Starts a node: sets its clock, accounts for the time away, and follows a changed config."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from coupling_fsm.config import running
from coupling_fsm.config.loader import Config
from coupling_fsm.describe.changes import changes_between
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.effects import HaltChanged, Restored
from coupling_fsm.errors import InputError, Problem, counted
from coupling_fsm.inputs import ApprovalRequired, Input, OutageBegan
from coupling_fsm.market_time import day_and_time, iso
from coupling_fsm.service.delivery import subscribers
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.clock import Clock, read_clock
from coupling_fsm.service.writing.sessions import (
    adopt_running,
    create_new_sessions,
    for_each_running,
)
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.mail import outbox, sent_mail
from coupling_fsm.store.service import service_state
from coupling_fsm.store.service.service_state import ServiceState
from coupling_fsm.store.sessions import SessionRecord, rulebooks
from coupling_fsm.streams import SERVICE_STREAM, MarketStream

_MOST_CHANGES = 100
_AFTER_A_RESTORE = (
    "Every running session is held, and so is each that begins in the next week. Ask the partners "
    "what they sent in that time, and enter it. Check which markets are halted, since halts and "
    "resumptions are lost too. A message that went out then would go again, so close its session."
)


@dataclass(frozen=True)
class Drill:
    """The clock of a drill: the market time at which it starts, and how fast it runs."""

    start: datetime
    speed: float = 1


@dataclass
class Startup:
    """The opening of a node's first transaction."""

    config: Config
    drill: Drill | None
    database: Database
    status: NodeStatus
    participants: Participants
    router: Router
    is_restored: bool = False
    """Whether the administrator has said so. A database that `backup` wrote knows it itself."""
    _last: ServiceState | None = None
    _joins: bool = False

    def clock(self, db: sa.Connection) -> Clock:
        self._last = last = service_state.read(db)
        now = (reading := read_clock(db, last)).real
        self._joins = bool(last and not last.is_backup and self._finds_another_node(db, last, now))
        state = self._state_after(last, now, joins=self._joins)
        for rulebook in self.config.rulebooks:
            rulebooks.keep(db, rulebook)
        service_state.write(db, state)
        return Clock(state, reading, self.status.in_flight)

    def catch_up(self, transaction: Transaction) -> None:
        last = self._last
        transaction.clock.move_on(sessions.next_wake(transaction.db) if self._joins else None)
        self.participants.adopt(transaction, self.config.participants)
        subscribers.follow_config(self.router, transaction)
        if last:
            (create_new_sessions if self._joins else outages.begin)(transaction)
            _follow_config(transaction, last)
        why = "withdrawn, because the config no longer names it"
        queues = [queue for channel in self.router.channels for queue in channel.queues]
        sent_mail.withdraw(transaction.db, why, but=queues)
        outages.end(transaction)
        adopt_running(transaction)
        if last and (last.is_backup or self.is_restored):
            _hold_everything(transaction)
        transaction.approach_next_deadline()  # The folders are yet to be read.

    def _finds_another_node(self, db: sa.Connection, last: ServiceState, now: datetime) -> bool:
        """Whether one that has been committing is still attached."""
        is_recent = last.seconds_unseen(now) <= self.status.timing.outage_limit
        return is_recent and not self.database.attached_nodes(db).isdisjoint(last.read_until)

    def _state_after(
        self, last: ServiceState | None, now: datetime, *, joins: bool
    ) -> ServiceState:
        """The state of this run. A node that joins others takes their clock as it finds it."""
        config, drill = self.config, self.drill
        if last:
            self._require_same_clock(last, joins=joins)
        terms: dict[str, Any] = {
            "mode": config.settings.mode,
            "rulebook": config.rulebooks.first.digest,
            "rulebook_from": {str(day): each.digest for day, each in config.rulebooks.later},
            "auctions": config.auctions,
            "approval": config.approval,
            "settings": running.as_stored(config.settings),
            "folders": {
                r.digest: [str(each.resolve()) for each in r.folders] for r in config.rulebooks
            },
        }
        if last and joins:
            return replace(last, **terms)
        if drill:
            terms |= {"drill_start": drill.start, "drill_anchor": now, "drill_speed": drill.speed}
        if last:
            kept = ("market_seen", "real_seen", "heard", "clock_offset", "clock_confirmed")
            more = ("down_since", "back_at", "real_back_at", "restored_at")
            return ServiceState(**terms, **{name: getattr(last, name) for name in (*kept, *more)})
        if not drill:  # The time before the first start is a long outage.
            terms |= {"back_at": now, "real_back_at": now}
        return ServiceState(**terms, market_seen=drill.start if drill else now, real_seen=now)

    def _require_same_clock(self, last: ServiceState, *, joins: bool) -> None:
        """A database is live or a drill's for good, and its time never goes back."""
        if last.is_drill and not self.drill:
            cause = "is a drill's database"
            fix = "Give --drill-start, or name another database for live use."
        elif self.drill and not last.is_drill:
            cause, fix = "is a live database", "Name another database for the drill."
        elif self.drill and not joins and self.drill.start < last.market_seen:
            reached = iso(last.market_seen, self.config.rulebooks.zone)
            cause = f"has a drill that already reached {reached}"
            fix = "Give a later --drill-start, or name a new database."
        else:
            return
        raise InputError(Problem(cause, fix, self.database.name))


def _follow_config(transaction: Transaction, last: ServiceState) -> None:
    went_live = last.mode == "observe" != transaction.state.mode
    for_each_running(transaction, partial(_update_session, transaction, went_live=went_live))
    _tell_of_changed_rules(transaction, last)
    if went_live:
        for change in subscribers.tell_of_unannounced_halts(transaction):
            _warn_of_an_unannounced_halt(transaction, change)
    elif last.mode != transaction.state.mode:
        _withdraw_live_mail(transaction)


def _update_session(transaction: Transaction, stored: SessionRecord, *, went_live: bool) -> None:
    approval = stored.rulebook.needing_approval(transaction.state.approval)
    if stored.session.needs_approval != frozenset(approval):
        transaction.apply_input(stored, ApprovalRequired(messages=approval))
    if stored.session.auction not in transaction.state.auctions and not stored.session.is_down:
        transaction.apply_input(stored, OutageBegan(since=transaction.now))
    # The market has not heard what the desk heard, so it cannot just be told the rest.
    if went_live and stored.is_under_watch(transaction.now) and not stored.session.hold:
        origin = replace(SERVICE, reason="the mode changed from observe to live")
        transaction.apply_input(stored, Input(type="desk.held"), origin)


def _tell_of_changed_rules(transaction: Transaction, last: ServiceState) -> None:
    """An upgrade can change a shipped rulebook, with no change to the config."""
    before, now = rulebooks.in_force(transaction.db, last), transaction.rulebooks
    days = [*now.days_near(transaction.now), *(day for day, _ in before.later)]
    sections: dict[str, dict[str, None]] = defaultdict(dict)
    for old, new in dict.fromkeys((before.on(day), now.on(day)) for day in days):
        for section, lines in changes_between(old, new).items() if old.digest != new.digest else ():
            for line in lines:
                sections[line][section] = None
    if not sections:
        return
    listed = [f"{', '.join(names)}: {line}" for line, names in sections.items()]
    if (more := len(listed) - _MOST_CHANGES) > 0:
        listed[_MOST_CHANGES:] = [f"And {more} more."]
    text = (
        f"The rulebook has changed in {counted(len(sections), 'way')}, and is now "
        f"{transaction.rulebook.name}. Sessions that have begun keep the old rules."
    )
    advice = "\n".join(["Check their deadlines, and postpone or hold if one is wrong.", *listed])
    alert = Worded(name="rulebook_changed", about=now.first.digest[:12], text=text, advice=advice)
    alert_once(transaction, SERVICE_STREAM, alert)


def _warn_of_an_unannounced_halt(transaction: Transaction, change: HaltChanged) -> None:
    state = "is halted" if change.halt else "trades again"
    text = f"{change.market} {state}, and in observe mode the members were not told so."
    advice = "The trading systems have now been told. If the members do not know, tell them."
    alert = Worded(name="halt_unannounced", text=text, advice=advice)
    alert_once(transaction, MarketStream(change.market), alert)


def _withdraw_live_mail(transaction: Transaction) -> None:
    db, why = transaction.db, "withdrawn, because the mode changed to observe"
    sent_mail.withdraw(db, why, but=outbox.MAIL)
    if count := sent_mail.withdraw(db, why, but=[outbox.DESK]):
        text = f"Market mail was still owed ({count} copies). It is {why}."
        advice = "Each session's page shows who was not told."
        alert_once(
            transaction, SERVICE_STREAM, Worded(name="mail_withdrawn", text=text, advice=advice)
        )


def _hold_everything(transaction: Transaction) -> None:
    """After a restore. Unlike in an outage, partners were told "stored", so none retries."""

    def hold(stored: SessionRecord) -> None:
        if not stored.session.hold:
            origin = replace(SERVICE, reason="the database was restored")
            transaction.apply_input(stored, Input(type="desk.held"), origin)

    now, since = transaction.now, transaction.state.market_seen
    for_each_running(transaction, hold)
    transaction.change_state(restored_at=now)
    transaction.record(SERVICE_STREAM, Restored(now, since))
    first, last = (day_and_time(each, transaction.rulebooks.zone) for each in (since, now))
    text = f"The database was restored. All from {first} to {last} is lost, halts included."
    alert = Worded(name="restored", text=text, advice=_AFTER_A_RESTORE, repeats=True)
    alert_once(transaction, SERVICE_STREAM, alert)
