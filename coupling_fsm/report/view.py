"""Loads all that is stored about one session or market, for its report and its page."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from coupling_fsm.engine.effects import Effect, Message
from coupling_fsm.market.clearing import deadlines
from coupling_fsm.market_time import iso
from coupling_fsm.scenario.trace import Trace, trace_of
from coupling_fsm.service.queries.messages import why_not_to_the_market
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.queries.voidable import Voidable, voidable_in
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.sessions import SessionRecord, history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import Stream
from coupling_fsm.wording.naming import Naming


@dataclass(frozen=True)
class StreamView:
    """A history with its mail."""

    stream: Stream
    naming: Naming
    records: list[Record]
    all_deliveries: list[sent_mail.Delivery]
    """With those that a resend has followed."""
    is_drill: bool

    @property
    def zone(self) -> str:
        return self.naming.zone

    @cached_property
    def deliveries(self) -> list[sent_mail.Delivery]:
        return sent_mail.that_count(self.all_deliveries)

    @cached_property
    def not_to_the_market(self) -> dict[int, str]:
        """By number, the messages that the market was not sent for real, each with the reason."""
        return {
            record.id: why
            for record in self.records
            if isinstance(record.effect, Message)
            and (why := why_not_to_the_market(record.is_observed, self.is_drill))
        }

    @cached_property
    def history(self) -> list[Effect]:
        return [record.effect for record in self.records]

    @cached_property
    def voidable(self) -> Voidable:
        return voidable_in(self.records)


@dataclass(frozen=True)
class SessionView(StreamView):
    """A session with its history and its mail."""

    stored: SessionRecord

    @property
    def trace(self) -> Trace:
        marks = self.not_to_the_market
        mail = [
            {"id": each.label, "to": each.recipient, "status": each.status, "reply": each.reply}
            | {"number": each.history_id, "not_to_the_market": marks.get(each.history_id)}
            for each in self.deliveries
        ]
        zone = self.stored.auction.zone
        trace = trace_of(self.stored.session, self.history, self.naming)
        marked = [
            {"at": iso(effect.at, zone), "id": effect.id, "because": marks[record.id]}
            for record in self.records
            if record.id in marks and isinstance(effect := record.effect, Message)
        ]
        return trace | {"deliveries": mail, "not_to_the_market": marked, "clearing": self.clearing}

    @property
    def clearing(self) -> dict[str, Any] | None:
        rulebook, session = self.stored.rulebook, self.stored.session
        if session.outcome and rulebook.clearing and rulebook.clearing.auction == session.auction:
            return deadlines(rulebook, session.delivery_day, session.outcome)
        return None


def view_of(snapshot: Snapshot, stored: SessionRecord) -> SessionView:
    records = history.records_of(snapshot.db, stored.stream)
    deliveries = sent_mail.of_stream(snapshot.db, stored.stream)
    naming, is_drill = Naming.of(stored.auction), snapshot.state.is_drill
    return SessionView(stored.stream, naming, records, deliveries, is_drill, stored)
