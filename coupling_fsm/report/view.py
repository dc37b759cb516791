"""Loads all that is stored about one session, for its report and its page."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from coupling_fsm.engine.effects import Effect
from coupling_fsm.market.clearing import deadlines
from coupling_fsm.scenario.trace import Trace, trace_of
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import history, sent_mail
from coupling_fsm.store.history import Record
from coupling_fsm.store.sessions import SessionRecord


@dataclass(frozen=True)
class SessionView:
    """A session with its history and its mail."""

    stored: SessionRecord
    records: list[Record]
    deliveries: list[sent_mail.Delivery]

    @cached_property
    def history(self) -> list[Effect]:
        return [record.effect for record in self.records]

    @property
    def trace(self) -> Trace:
        mail = [
            {"id": each.label, "to": each.recipient, "status": each.status, "reply": each.reply}
            for each in self.deliveries
        ]
        zone = self.stored.auction.zone
        trace = trace_of(self.stored.session, self.history, zone)
        return trace | {"deliveries": mail, "clearing": self.clearing}

    @property
    def clearing(self) -> dict[str, Any] | None:
        rulebook, session = self.stored.rulebook, self.stored.session
        if session.outcome and rulebook.clearing and rulebook.clearing.auction == session.auction:
            return deadlines(rulebook, session.delivery_day, session.outcome)
        return None


def view_of(snapshot: Snapshot, stored: SessionRecord) -> SessionView:
    deliveries = sent_mail.market_deliveries(snapshot.db, stored.stream)
    return SessionView(stored, history.records_of(snapshot.db, stored.stream), deliveries)
